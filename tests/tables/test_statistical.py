"""Stata, SPSS and SAS transport files."""

import io

import numpy as np
import pandas as pd
import pytest

from hivbayes import InputError
from hivbayes.tables import Column, ReadOptions, read_table

COLUMNS = [
    Column("id", "text"),
    Column("arm", "text"),
    Column("last", "text", missing_ok=True),
    Column("times", missing_ok=True),
    Column("share"),
    Column("seen", "date"),
]
FRAME = pd.DataFrame(
    {
        "id": ["А1", "B2", "C3", "D4"],
        "arm": [1, 2, 1, 2],
        "last": [101, 96, 998, 203],
        "times": [0, 3, 99, np.nan],
        "share": np.float32([0.1, 0.25, 0, 1]),
        "seen": pd.to_datetime(["2024-03-01"] * 4),
    }
)
LABELS = {
    "arm": {1: "arm 1", 2: "программа"},
    "last": {101: "days: 1", 96: "never", 998: "Don't know"},
    "times": {0: "none", 99: "Refused"},
}


def stata(frame=FRAME, **options):
    frame.to_stata(buffer := io.BytesIO(), write_index=False, **options)
    return buffer.getvalue()


def check(table):
    frame = table.frame
    assert list(frame.index) == [2, 3, 4, 5]
    assert list(frame["id"]) == list(FRAME["id"])
    assert list(frame["arm"]) == ["arm 1", "программа"] * 2
    assert list(frame["last"]) == ["101", "never", "", "203"]
    np.testing.assert_array_equal(frame["times"], [0, 3, np.nan, np.nan])
    np.testing.assert_allclose(frame["share"], [0.1, 0.25, 0, 1], rtol=1e-7)
    assert (frame["seen"] == "2024-03-01").all()


def test_stata_with_labels_under_any_name():
    check(read_table(("survey.csv", stata(version=118, value_labels=LABELS)), COLUMNS))


def test_spss_with_labels_and_declared_missing_codes(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    coded = FRAME.fillna({"times": 77})
    pyreadstat.write_sav(
        coded, tmp_path / "a.sav", variable_value_labels=LABELS, missing_ranges={"times": [77]}
    )
    check(read_table(tmp_path / "a.sav", COLUMNS))


def test_of_a_wide_file_only_the_wanted_columns_are_read():
    wide = pd.DataFrame(np.arange(3 * 2100).reshape(3, -1)).add_prefix("v")
    options = ReadOptions(column="times=v5", where="v7>=2000")
    assert list(read_table(("a.dta", stata(wide)), [Column("times")], options).frame["times"]) == [2105, 4205]


def test_a_published_sas_file_keeps_its_zeros(reference):
    options = ReadOptions(column="amount=DUQ220Q", missing=["7777", "9999"])
    path = reference / "surveys" / "nhanes_DUQ_J.XPT"
    amount = read_table(path, [Column("SEQN"), Column("amount", missing_ok=True)], options).frame["amount"]
    extract = pd.read_csv(reference / "surveys" / "nhanes_2017_cannabis.csv")["amount"]
    assert (len(amount), (amount == 0).sum(), amount.max()) == (4572, (extract == 0).sum(), extract.max())


@pytest.mark.parametrize("data", [stata(version=118)[:300], b"HEADER RECORD*******LIBV8   HEADER RECORD"])
def test_a_damaged_file_gets_one_message(data):
    with pytest.raises(InputError, match=r"^a: a (Stata|SAS transport) file that cannot be opened"):
        read_table(("a", data), COLUMNS)
