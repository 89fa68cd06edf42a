import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivbayes import InputError
from hivbayes.diagnoses.data import spans
from hivbayes.diagnoses.equations import solve_yearly
from hivbayes.diagnoses.observations import CELLS, observe
from hivbayes.diagnoses.stages import BANDS

BANDS = list(BANDS)


def fitted(data):
    return {name: spans(data.years[data.fitted[name]]) for name in data.fitted}


def change(table, year, **values):
    table.loc[table["year"] == year, list(values)] = list(values.values())
    return table


def test_a_whole_record_needs_no_settings(prepared, table):
    data = prepared(table)
    assert fitted(data) == {
        "hiv": "1980-2023",
        "cd4": "1984-2023",
        "aids": "1980-1995",
        "hiv_with_aids": "1996-2023",
    }
    assert (data.years[0], data.testing_start, data.dips, data.warnings) == (1980, 1984, (2020, 2021), ())


def test_late_surveillance_gets_a_lead_in(prepared, table):
    data = prepared(table[table["year"] >= 2005])
    assert (data.years[0], data.first_fitted) == (1985, 2005)
    assert prepared(table[table["year"] >= 2005], start=1995).years[0] == 1995


def test_missing_years_and_cells_are_not_zero(prepared, table):
    data = prepared(change(table, 2005, hiv=np.nan)[table["year"] != 2001].sample(frac=1, random_state=1))
    assert fitted(data)["hiv"] == "1980-2000, 2002-2004, 2006-2023"
    assert data.counts.loc[2001].isna().all()


def test_the_record_ends_with_its_diagnoses(prepared, table):
    assert prepared(pd.concat([table, pd.DataFrame({"year": [2024], "deaths": [9]})])).years[-1] == 2023
    assert prepared(table, end=2015).years[-1] == 2015


def test_quarters_are_added_and_a_part_of_a_year_can_be_left_out(prepared, table):
    quarters = pd.concat([(table / 4).assign(year=table["year"], quarter=number) for number in (1, 2, 3, 4)])
    data = prepared(quarters.iloc[:-1], part_year=False)
    pd.testing.assert_frame_equal(data.counts, prepared(table, end=2022).counts)


def test_diagnoses_fewer_than_aids_cases_are_set_aside(prepared, table):
    table.loc[table["year"] < 1996, ["hiv", "hiv_with_aids", *BANDS]] *= 0.1
    data = prepared(table)
    assert (fitted(data)["hiv"], fitted(data)["aids"]) == ("1996-2023", "1980-1995")
    assert "before 1996 look incomplete" in data.warnings[0]
    assert fitted(prepared(table, diagnoses_from=1980))["hiv"] == "1980-2023"


def test_zeros_before_reporting_began_are_set_aside(prepared, table):
    table.loc[table["year"] < 2003, ["hiv", "hiv_with_aids", *BANDS]] = 0
    data = prepared(table)
    assert (fitted(data)["hiv"], data.testing_start) == ("2003-2023", 1984)
    assert "before 2003" in data.warnings[0]


def test_the_start_of_testing_follows_the_counts(prepared, table):
    early = table["year"] < 1988
    table.loc[early, BANDS], table.loc[early, "hiv"] = 0, table.loc[early, "hiv_with_aids"]
    assert prepared(table.drop(columns="aids")).testing_start == 1988
    assert prepared(change(table, 1982, hiv=50).drop(columns="aids")).testing_start == 1982


def test_bands_that_hold_every_diagnosis_must_include_aids(prepared, table):
    assert not prepared(table.drop(columns="hiv_with_aids")).cd4_includes_aids
    assert prepared(table.assign(hiv=table[BANDS].sum(axis=1))[["year", "hiv", *BANDS]]).cd4_includes_aids


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda t: change(t, 2000, cd4_500plus=5000), {}, "column 'hiv': in 2000, the CD4 bands come to"),
        (lambda t: change(t, 2000, hiv_with_aids=600), {}, "--cd4-includes-aids"),
        (lambda t: change(t, 2000, hiv_with_aids=4000), {}, "diagnoses with AIDS come to 4000"),
        (lambda t: change(t, 2000, aids=-1), {}, "aids"),
        (lambda t: change(t, 2000, hiv=1e12), {}, "over 100,000,000"),
        (lambda t: pd.concat([t, t.tail(1)]), {}, "both have year 2023"),
        (lambda t: t.tail(4), {}, "at least 5 years"),
        (lambda t: (0 * t).assign(year=t["year"]), {}, "20 diagnoses"),
        (lambda t: t[["year", "hiv"]], {}, "--delay 4"),
        (lambda t: t, {"delay": 4}, "--delay is for diagnoses alone"),
        (lambda t: t, {"delay_sd": 1}, "needs --delay"),
        (lambda t: t, {"start": 1990}, "before the first year with infections"),
        (lambda t: t, {"start": 1900}, "limit is 100 years"),
        (lambda t: t, {"end": 1970}, "no whole year up to 1970"),
        (lambda t: t, {"steps": "2030"}, "--steps 2030 must lie in 1985-2023"),
        (lambda t: t, {"steps": "soon"}, "--steps"),
        (lambda t: t, {"testing_start": 1990}, "under way by 1984"),
        (lambda t: t, {"population": "msm"}, "--where"),
    ],
)
def test_bad_input_is_explained(prepared, table, edit, options, message):
    with pytest.raises(InputError, match=message):
        prepared(edit(table), **options)


@given(st.integers(0, 10_000), st.booleans())
def test_exact_counts_are_their_own_means_whatever_is_missing(prepared, seed, includes_aids):
    """The cells are disjoint and unbiased: each year's add up to its diagnoses, and each equals its mean."""
    random = np.random.default_rng(seed)
    course = solve_yearly(random.uniform(500, 1000, 12), random.uniform(0.1, 0.6, (12, 4)))
    bands = course.diagnoses[:, :4] + includes_aids * np.outer(course.diagnoses[:, 4], [0, 0, 0, 1])
    table = pd.DataFrame(bands * random.uniform(0.1, 1, (12, 1)), columns=BANDS)
    table = table.assign(hiv_with_aids=course.diagnoses[:, 4]).mask(random.random((12, 5)) < 0.2)
    table = table.assign(year=range(2000, 2012), hiv=course.diagnoses.sum(axis=1)).round(6)
    cells = observe(prepared(table, start=2000, cd4_includes_aids=includes_aids, decimal="."))
    np.testing.assert_allclose(cells.means(course), cells.counts, atol=1e-4)
    np.testing.assert_allclose(np.bincount(cells.year, cells.counts), table["hiv"])


def test_the_tools_likelihood_leaves_out_diagnoses_without_cd4(prepared, table):
    data, rest = prepared(table), CELLS.index("without_cd4")
    ours, tool = observe(data), observe(data, as_tool=True)
    assert spans(data.years[ours.year[ours.kind == rest]]) == "1980-2023"
    assert spans(data.years[tool.year[tool.kind == rest]]) == "1980-1983"
