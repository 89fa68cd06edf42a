"""Agencies' own files, against their printed totals and against a plain reading with the csv module."""

import csv

import pandas as pd
import pytest

from hivbayes.errors import InputError
from hivbayes.tables import Column

BY_AGE = "cdc_atlasplus_hiv_diagnoses_by_age.csv"
PERNAMBUCO = "datasus_tabnet_aids_pernambuco_2015_by_age.csv"


@pytest.fixture
def published(reference):
    return reference / "as-published"


def plainly(path, skip=0, encoding="utf-8-sig", **dialect):
    return list(csv.DictReader(path.read_text(encoding).splitlines()[skip:], **dialect))


def cells(table, *keys):
    known = table.frame.dropna(subset="cases")
    return dict(zip(known[list(keys)].itertuples(index=False, name=None), known["cases"], strict=True))


def test_atlasplus_by_age(published, read, series):
    rows = plainly(published / BY_AGE, skip=8)
    expected = {(int(row["Year"]), row["Age Group"]): int(row["Cases"].replace(",", "")) for row in rows}
    assert cells(read(published / BY_AGE, "age_group"), "year", "age_group") == expected
    assert series(published / BY_AGE, sum_over="Age Group")["2019"] == 3814 + 4887 + 7114 + 13075 + 7638
    with pytest.raises(InputError, match="They differ in 'Age Group'"):
        series(published / BY_AGE)


def test_atlasplus_suppressed_cells_are_missing_and_zeros_are_zero(published, read):
    path = published / "cdc_atlasplus_states_suppressed.csv"
    rows, table = plainly(path), read(path, "Geography")
    expected = {
        (row["Geography"], int(row["Year"][:4])): int(row["Cases"].replace(",", ""))
        for row in rows
        if not row["Cases"].startswith("Data ")
    }
    assert "Data suppressed" in {row["Cases"] for row in rows}
    assert 0 in expected.values()
    assert cells(table, "Geography", "year") == expected
    assert len(table.frame) == len(rows)


def test_datasus_adds_up_to_its_printed_totals(published, read, series):
    *places, total = plainly(published / PERNAMBUCO, skip=9, encoding="latin-1", delimiter=";")
    place, *ages, _ = total
    options = {"across": "age_group", "constant": "year=2015"}
    table = read(published / PERNAMBUCO, "age_group", place, **options)
    assert cells(table, place, "age_group") == {(r[place], age): int(r[age]) for r in places for age in ages}
    by_age = read(published / PERNAMBUCO, "age_group", sum_over=place, **options)
    assert cells(by_age, "age_group") == {(age,): int(total[age]) for age in ages}
    whole = series(published / PERNAMBUCO, column="cases=Total", constant="year=2015", where=f"{place}=Total")
    assert whole == {"2015": 1785}


def test_unaids_years_across_with_footnote_columns(published, read, series):
    path = published / "unaids_aidsinfo_on_art.csv"
    expected = {
        (row["Country"], year): int(row[str(year)].replace(" ", ""))
        for row in plainly(path, skipinitialspace=True)
        for year in range(2010, 2021)
        if row[str(year)] != "..." and row["Country"] != "Global"
    }
    assert cells(read(path, "Country"), "Country", "year") == expected
    assert series(path, where="Country=Global")["2020"] == 27_500_000


def test_rosstat_names_and_values_on_alternate_rows(published, reference, read):
    columns = [Column("year", "integer"), Column("cases", "count", missing_ok=True), Column("region", "text")]
    table = read(published / "rosstat_population_by_region.xlsx", columns=columns, column="region=column 1")
    tidy = pd.read_csv(reference / "russia" / "population_by_region.csv").dropna(subset="population")
    found = cells(table, "region", "year")
    expected = {(row.region, row.year): row.population for row in tidy.itertuples()}
    assert len(expected) > 2000
    assert {key: found.get(key) for key in expected} == expected
