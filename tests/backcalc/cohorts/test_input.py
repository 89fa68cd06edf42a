import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hivbayes
from hivbayes.backcalc.cohorts.ages import OPEN, UNKNOWN, Ages, parse_ages
from hivbayes.errors import InputError


def classical(source, **options):
    return hivbayes.analyse("backcalc", source, **{"start": 1982, "baseline_only": True} | options)


@pytest.mark.parametrize(
    ("labels", "ages"),
    [
        (["34", "34.0", "34,7", "34 years", "34 года"], (34, 34)),
        (
            ["15-19", "15–19", "15 - 19", "15 to 19", "aged 15-19 years", "[15, 20)", "15-19岁", "15-19 лет"],
            (15, 19),
        ),
        (
            [
                "60+",
                "60 +",
                "≥60",
                ">=60",
                "60 and over",
                "60 years or older",
                "60 и старше",
                "60 e mais",
                ">59",
            ],
            (60, OPEN),
        ),
        (["<20", "under 20", "≤19", "< 20 years", "до 20 лет"], (-1, 19)),
        (["unknown", "Unknown age", "", "NA", "not stated", "неизвестно"], UNKNOWN),
        (["Oct-14", "19-15", "999", "-3", "adults", "<0"], None),
    ],
)
def test_labels(labels, ages):
    assert [parse_ages(label) for label in labels] == [ages] * len(labels)


@given(st.integers(-1, 100), st.integers(0, 20) | st.none())
def test_a_label_reads_back(low, width):
    ages = Ages(low, OPEN if width is None else max(low, 0) + width)
    assert parse_ages(str(ages)) == ages


@pytest.mark.parametrize(
    "names",
    [
        ["<20", "20-24", "25-29", "30-34", "35-39", ">40"],
        ["15-20", "20-25", "25-30", "30-35", "35-40", "40+"],
        ["15-19", "20-24", "25-29", "30-34", "35-39", ">39"],
    ],
)
def test_neighbours_explain_a_label(grouped, posed, names):
    renamed = grouped.replace({"age_group": dict(zip(grouped["age_group"].unique(), names, strict=True))})
    found, expected = (posed(frame)[0] for frame in (renamed, grouped))
    assert found.cases.groups == expected.cases.groups
    np.testing.assert_allclose(found.expected(found.even_shares), expected.expected(expected.even_shares))


def test_groups_are_sums_over_single_ages(everyone, grouped, infections, posed):
    by_age = posed(everyone, oldest=44)[0]
    means = by_age.cases.cells.assign(mean=by_age.expected(infections))
    summed = means.groupby(["year", np.minimum(means["youngest"] // 5, 8)])["mean"].sum()
    np.testing.assert_allclose(posed(grouped, oldest=44)[0].expected(infections), summed)


def test_cases_of_unknown_age_count(grouped, infections, posed):
    unknown = grouped.groupby("year", as_index=False)["cases"].sum().assign(age_group="unknown")
    thinned = pd.concat(
        [grouped.assign(cases=0.75 * grouped["cases"]), unknown.assign(cases=unknown["cases"] / 4)]
    )
    whole, part = posed(grouped, oldest=44)[0], posed(thinned, oldest=44)[0]
    np.testing.assert_allclose(
        part.yearly @ part.expected(infections), whole.yearly @ whole.expected(infections)
    )
    found, expected = (
        classical(frame).select("infections", "tikhonov")["estimate"] for frame in (thinned, grouped)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=0.5)


def test_an_absent_row_is_missing_unless_called_zero(single, posed):
    sparse = single[single["cases"] > 0]
    problem, warnings = posed(sparse)
    assert problem.cases.counts.min() > 0
    assert any("--absent zero" in text for text in warnings)
    filled, warnings = posed(sparse, absent="zero")
    assert not any("missing" in text for text in warnings)
    spanned = (single["year"] >= sparse["year"].min()) & (single["age"] >= sparse["age"].min())
    np.testing.assert_array_equal(filled.cases.counts, single["cases"][spanned])


def test_blank_flagged_and_censored_cells(grouped, posed):
    frame = grouped.astype({"cases": object}).assign(incomplete=0)
    frame.loc[20, "cases"], frame.loc[21, "incomplete"], frame.loc[1, "cases"] = "", 1, "<5"
    problem, warnings = posed(frame)
    assert len(problem.cases.counts) == len(frame) - 3
    assert problem.cases.cells.iloc[-1][["low", "high"]].tolist() == [0, 4]
    assert "age 25-29 in 1985, age 30-34 in 1985" in warnings[0]


def test_quarters_add_up_to_whole_years(grouped, posed):
    quarters = grouped.assign(cases=grouped["cases"] / 4).merge(
        pd.DataFrame({"quarter": [1, 2, 3, 4]}), how="cross"
    )
    problem, warnings = posed(quarters, end="1993Q2")
    np.testing.assert_array_equal(problem.cases.counts, grouped.query("year < 1993")["cases"])
    assert any("no usable count for 1993" in text for text in warnings)


@pytest.fixture(scope="module")
def people(single):
    rows = single.loc[single.index.repeat(single["cases"] // 3)].query("year > 1983")
    days = pd.to_timedelta(np.random.default_rng(1).integers(0, 365, len(rows)), "D")
    dates = pd.to_datetime(rows["year"].astype(str)) + days
    return pd.DataFrame(
        {"id": range(len(rows)), "Date of diagnosis": dates.dt.strftime("%Y-%m-%d"), "age": rows["age"] + 0.5}
    )


@pytest.mark.parametrize("dated", [True, False])
def test_a_line_list_is_counted_with_its_zeros(people, single, posed, dated):
    years = people.assign(year=people["Date of diagnosis"].str[:4]).drop(columns="Date of diagnosis")
    cases = posed(people if dated else years)[0].cases
    assert cases.single
    np.testing.assert_array_equal(
        cases.counts[cases.cells["oldest"] < OPEN], single.query("year > 1983")["cases"] // 3
    )
    assert not cases.counts[cases.cells["oldest"] == OPEN].any()


def test_a_list_that_ends_in_june_loses_that_year(people):
    result = classical(people[people["Date of diagnosis"] < "1993-07"])
    assert result.options["end"] == "1992"
    assert any("1993 is not a whole year" in text for text in result.warnings)


def test_a_list_without_its_ages_is_a_series(people):
    counts = classical(people, column="age=").tables["counts"]
    assert counts["reported"].sum() == len(people)


def test_a_list_by_group(people):
    result = classical(people.assign(sex=np.where(people["id"] % 3, "men", "women")), by="sex", jobs=1)
    assert sum(group.tables["counts"]["reported"].sum() for group in result.groups.values()) == len(people)
    assert "women/1960" in set(result.estimates["group"])


def test_a_file_that_begins_in_mid_life_gets_younger_infections(single, grouped, posed):
    for adults in (single.query("age >= 20"), grouped[grouped["age_group"] != "15-19"]):
        assert posed(adults)[0].cases.ages[0] == 15
    problem, warnings = posed(single.query("age >= 20"), youngest=20)
    assert problem.cases.ages[0] == 20
    assert "lower --youngest" in warnings[0]
    assert posed(single)[1] == posed(grouped)[1] == []


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.replace("20-24", "Oct-14"), {}, "row 3, column 'age_group'.*not an age"),
        (lambda f: f.replace("20-24", "18-24"), {}, "overlap in 1982"),
        (lambda f: f.replace("20-24", "15 to 19"), {}, "given twice"),
        (lambda f: f.assign(age_group=f["age_group"].str[:2]), {}, "as if they stood for groups"),
        (lambda f: f.rename(columns={"cases": "zzz"}), {}, "no column for 'cases'"),
        (lambda f: f.query("cases > 100").rename(columns={"cases": "zzz"}), {}, "no column for 'cases'"),
        (lambda f: pd.concat([f, f.groupby("year", as_index=False)["cases"].sum()]), {}, "seem to be totals"),
        (lambda f: f.assign(delay_months=0), {}, "reporting delay"),
        (lambda f: f.assign(cases=0), {}, "all counts are zero"),
        (
            lambda f: f.assign(age_group=f["age_group"].where(f.index % 6 == 0)),
            {"where": "age_group=15-19"},
            "two different",
        ),
        (lambda f: f, {"delay_trend": True}, "--delay-trend"),
        (lambda f: f, {"likelihood": "relative"}, "no relative error"),
        (lambda f: f, {"youngest": 22}, "can be a case of age 15-19"),
        (lambda f: f, {"start": 1985}, "cases before 1985"),
        (lambda f: f, {"forecast": 100}, "80 years"),
        (lambda f: f, {"baselines": "entropy"}, "age groups mix cohorts"),
        (lambda f: f, {"cohort_alpha": "weighted"}, "age groups mix cohorts"),
        (lambda f: f, {"show_cohorts": 1850}, "cohorts run from"),
        (lambda f: f, {"sum_over": "age_group", "youngest": 15}, "--youngest needs a column age"),
    ],
)
def test_refusals(grouped, change, options, message):
    with pytest.raises(InputError, match=message):
        classical(change(grouped), **options)
