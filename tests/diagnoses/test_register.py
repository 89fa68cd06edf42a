"""Lists with a row for each person: how they are counted, what is refused, and what is never saved."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from hivbayes import InputError, analyse
from hivbayes.diagnoses.data import prepare, read
from hivbayes.diagnoses.histories import middle_age, pace_at, settle
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.register import rules
from hivbayes.diagnoses.stages import BANDS
from hivbayes.tables.people import day_of, partial_date

DEFAULTS = DiagnosesOptions()
PEOPLE = """id,diagnosis_date,cd4,cd4_date,aids_date,death_date,arrival_date,previously_diagnosed
a,2010-01-02,500,,,,,0
b,2010-06-01,499,2010-08-30,,,,NA
c,2010-06-01,499,2010-08-31,,,,
d,2010-12-30,350,,2011-03-30,2011,,0
e,2011-Q1,199,,2011-Q4,,,0
f,2011-W07,200,2010-01,,,2011,UNK
g,2005,600,,,,2011-05,
h,2011-12-29,UNK,,,,,1
i,2011-12-30,<20,,,,,0
j,2011-07,,,2011-01,,,0
"""


def people(*extra):
    return ("people.csv", "\n".join([PEOPLE.strip(), *extra]).encode())


def test_each_rule_of_counting():
    records = read(people(), DEFAULTS)
    assert records.frame.set_index("year").to_dict("list") == {
        "hiv": [4, 4],
        "cd4_500plus": [1, 0],
        "cd4_350_499": [1, 0],
        "cd4_200_349": [0, 1],
        "cd4_under200": [0, 2],
        "hiv_with_aids": [1, 1],
        "aids": [0, 3],
        "deaths": [0, 1],
        "previously_diagnosed": [0, 2],
    }
    moved = rules(records.people).set_index("rule")["rows"]
    assert moved.filter(regex="before arrival|^AIDS at|^CD4 count over|^In a CD4").tolist() == [2, 2, 1, 5]


def test_without_migration_everyone_is_a_new_diagnosis():
    counts = read(people(), DiagnosesOptions(migration=False)).frame.set_index("year")
    assert counts["hiv"][[2005, 2010, 2011]].tolist() == [1, 4, 5] and "previously_diagnosed" not in counts


@pytest.mark.parametrize(
    ("text", "middle"),
    [
        ("2010", (7, 2)),
        ("2010-Q1", (2, 15)),
        ("Q3-2010", (8, 15)),
        ("02-2010", (2, 15)),
        ("2010-02-00", (2, 15)),
        ("2010-W07", (2, 18)),
    ],
)
def test_a_partial_date_stands_for_its_middle(text, middle):
    assert partial_date(text)[0] == day_of(2010, *middle)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("zq7,2011-03-17,,,,2011-02-13,,", "after the death"),
        ("zq7,2011-02-30,,,,,,", "not a date that exists"),
        ("zq7,2011-03-17,,,2011-13-13,,,", "not a date that exists"),
        ("zq7,2011-03-17,,,,2099-02-13,,", "future"),
        ("zq7,2011-03-17,9999,,,,,", "--missing"),
        ("zq7,2011-03-17,,,,,,zq7", "neither yes nor no"),
        ("a,2011-03-17,,,,,,", "repeat the id"),
    ],
)
def test_a_faulty_row_is_named_by_its_number_alone(row, words):
    with pytest.raises(InputError, match=words) as caught:
        read(people(row), DEFAULTS)
    message = str(caught.value)
    assert "row 12" in message and not any(cell in message for cell in row.split(",") if len(cell) > 1)


def test_the_counts_of_a_register_are_those_that_pandas_gives(register):
    table = register.table
    counts = read(table, DEFAULTS).frame.set_index("year").loc[2000:]
    new = table[table["previously_diagnosed"] == 0]
    year = new["diagnosis_date"].str[:4].astype(int)
    expected = {
        "hiv": year,
        "cd4_200_349": year[new["cd4"].between(200, 349).fillna(False) & new["aids_date"].isna()],
        "recent": year[new["recent"].eq(1).fillna(False)],
        "deaths": table["death_date"].dropna().str[:4].astype(int),
        "emigrated": table["emigration_date"].dropna().str[:4].astype(int),
    }
    for name, years in expected.items():
        assert counts[name].tolist() == years.value_counts().reindex(counts.index, fill_value=0).tolist()


def test_a_workbook_a_zip_and_another_order_give_the_same_counts(register, tmp_path):
    table = register.table.iloc[::8]
    table.to_excel(tmp_path / "list.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "list.zip", "w") as archive:
        archive.writestr("export/list.csv", table.sample(frac=1, random_state=1).to_csv(index=False, sep=";"))
    expected = read(table, DEFAULTS).frame.to_numpy()
    for name in ("list.xlsx", "list.zip"):
        np.testing.assert_array_equal(read(tmp_path / name, DEFAULTS).frame.to_numpy(), expected)


def test_the_tessy_list_gives_its_reference_counts(reference):
    folder = reference / "surveillance"
    expected = pd.read_csv(folder / "tessy_dummy_aggregated.csv")
    assert read(folder / "tessy_dummy_line_list.zip", DEFAULTS).frame.to_dict("list") == expected.to_dict(
        "list"
    )


def test_groups_add_up_and_nothing_of_a_person_is_saved(register, tmp_path):
    table = register.table.assign(id=[f"zq{n}x" for n in register.table["id"]])
    table["sex"] = np.resize(["m", "f", "m", "f", None], len(table))
    table.to_csv(source := tmp_path / "list.csv", index=False)
    result = analyse("diagnoses", source, by="sex", baseline_only=True, report=False, out=tmp_path / "out")
    assert set(result.groups) == {"m", "f", "unknown"}
    total = sum(group.tables["counts"]["hiv"].sum() for group in result.groups.values())
    assert total == read(table, DEFAULTS).frame["hiv"].sum()
    saved = "".join(file.read_text("utf-8") for file in (tmp_path / "out").rglob("*") if file.is_file())
    dates = table.filter(like="_date").stack().dropna()
    assert "zq" not in saved and not [date for date in set(dates) if len(date) > 7 and date in saved]
    for column in ("id", "death_date"):
        with pytest.raises(InputError, match="each person or date"):
            analyse("diagnoses", source, by=column, baseline_only=True)


def test_the_delay_is_half_the_mean_window_since_a_negative_test():
    days = pd.Series(pd.date_range("2010-01-01", "2019-12-31", periods=400).round("D"))
    kind = np.arange(400) % 4
    table = pd.DataFrame(
        {
            "diagnosis_date": days,
            "last_negative_date": (days - pd.Timedelta(days=1461)).where(kind < 2),
            "ever_tested": np.array([1, 1, 0, np.nan])[kind],
            "age": 26,
        }
    )
    records = read(table, DEFAULTS)
    options, (suggestion,) = settle(records, DEFAULTS)
    assert options.delay == pytest.approx((4 + 4 + 10) / 3 / 2) and "25%" in suggestion.warning
    with pytest.raises(InputError, match="--delay"):
        prepare(records, settle(records, DiagnosesOptions(negative_tests=False))[0])


def test_negative_tests_give_the_undiagnosed_of_people_who_test_at_random(normal_draws):
    random = np.random.default_rng(1)
    infected = random.uniform(1980, 2020, 20_000)
    since, wait = random.exponential(2, (2, len(infected)))
    table = pd.DataFrame({"diagnosis_date": (infected + wait).round(3), "years_since_negative": since + wait})
    draws = normal_draws(table[table["diagnosis_date"].between(2005, 2020, "left")])["undiagnosed"]
    truth = ((infected < 2016) & (infected + wait > 2016)).sum()
    assert float(draws.sel(time="2015").median()) == pytest.approx(truth, rel=0.12)


def test_each_age_group_has_its_own_pace_and_the_result_cites_its_source(table):
    groups = pd.concat(table.assign(age_group=label) for label in ("15-24", "55+"))
    young, old = analyse("diagnoses", groups, by="age_group", baseline_only=True, jobs=1).groups.values()
    assert f"{9.5 / 11.3:.2f} times" in young.methods and f"{9.5 / 6.1:.2f} times" in old.methods
    delays = [group.select("years_to_diagnosis", "mle").loc["2015", "estimate"] for group in (young, old)]
    assert delays[0] > 1.3 * delays[1]
    assert [entry.split()[0] for entry in old.references].count("Glaubius") == 1


def test_king_countys_histories_give_the_published_delay(reference):
    records = read(reference / "surveillance" / "king_county_simulated_line_list.csv", DEFAULTS)
    assert settle(records, DEFAULTS)[0].delay == pytest.approx(1.91, abs=0.005)
    assert records.frame["hiv"].sum() == 1522


def test_the_old_progress_faster_unless_a_pace_is_stated(register):
    assert [middle_age(label) for label in ("25-34", "50+", "<25", "unknown")] == [30, 58, 21, None]
    assert pace_at(np.array([43.0])) == pytest.approx(9.5 / 7.7)
    records = read(register.table.assign(age=60), DEFAULTS)
    assert settle(records, DEFAULTS)[0].pace_prior.median == pytest.approx(9.5 / 6.1, abs=0.001)
    for given in ({"age_progression": False}, {"pace": "1"}, {"progression_sd": 0}):
        assert settle(records, DiagnosesOptions(**given))[0].pace_prior.median == 1


def test_a_table_by_place_of_birth_is_read_as_the_list_is(register, prepared):
    listed = prepared(register.table)
    groups = register.table.drop(columns="notification_date").groupby("born")
    table = pd.concat(read(rows, DEFAULTS).frame.assign(born=born) for born, rows in groups)
    counted = prepared(("counts.csv", table.query("year >= 2003").to_csv(index=False).encode()))
    np.testing.assert_array_equal(counted.origins.born[-21:], listed.origins.born[-21:])
    columns = ["hiv", *BANDS, "previously_diagnosed", "recent"]
    pd.testing.assert_frame_equal(counted.counts.loc[2003:, columns], listed.counts.loc[2003:, columns])
    with pytest.raises(InputError, match=r"row 2.*place of birth"):
        prepared(pd.read_csv(io.StringIO(table.replace({"abroad": "Peru"}).to_csv(index=False))))
