"""Numbers, periods, dates and encodings."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivbayes.errors import InputError
from hivbayes.tables import Column, Period

MARKS = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\u00a0", ","), ("'", ".")]


@given(
    counts=st.lists(st.integers(0, 10**9), min_size=1, max_size=6),
    marks=st.sampled_from(MARKS),
    decimals=st.sampled_from([0, 1, 2, 3]),
    separator=st.sampled_from(",;\t|"),
)
def test_numbers_are_read_rightly_or_refused_and_the_option_settles_it(
    series, counts, marks, decimals, separator
):
    if (separator, marks[1], decimals) == (",", ",", 3):
        return  # "1,234" between commas is a thousand: see the next test
    values = [count / 10**decimals for count in counts]
    swap = str.maketrans({",": marks[0], ".": marks[1]})
    cells = [f"{value:,.{decimals}f}".translate(swap) for value in values]
    text = f"year{separator}cases\n" + "".join(f'{2000 + i}{separator}"{c}"\n' for i, c in enumerate(cells))
    assert list(series(text, decimal=marks[1]).values()) == values
    try:
        assert list(series(text).values()) == values
    except InputError as error:
        assert "--decimal" in str(error)


def test_a_comma_in_a_count_between_commas_marks_thousands_and_is_noted(read):
    table = read('year,cases\n2001,"1,234"\n')
    assert list(table.frame["cases"]) == [1234]
    assert "commas mark thousands" in " ".join(table.notes)


@pytest.mark.parametrize(
    "text", ["year;cases\n2001;1,234\n", "year,cases\n2001,1.234\n", "no;year;cases\n2.1;2001;1.234\n"]
)
def test_an_ambiguous_number_stops_the_reading(read, text):
    with pytest.raises(InputError, match=r"row 2, column 'cases'.*ambiguous.*--decimal"):
        read(text)


@pytest.mark.parametrize(
    ("cell", "lower", "upper"),
    [("<5", 0, 4), ("≤5", 0, 5), ("1-4", 1, 4), (">100", 101, np.inf), ("менее 5", 0, 4)]
    + [(cell, np.nan, np.nan) for cell in ("", "...", "…", "Data suppressed", "NA", "-", "*", "нет данных")],
)
def test_a_hidden_count_is_never_zero(read, cell, lower, upper):
    table = read(f"year,cases\n2001,7\n2002,{cell}\n2003,0\n")
    np.testing.assert_equal(table.frame["cases"].to_numpy(), [7, np.nan, 0])
    np.testing.assert_equal(table.bounds("cases"), ([7, lower, 0], [7, upper, 0]))


def test_a_dash_is_zero_only_when_the_user_says_so(series):
    assert series("year,cases\n2001,-\n2002,3\n", dash="zero") == {"2001": 0, "2002": 3}


@pytest.mark.parametrize("cell", ["-3", "12%", "1e999", "12 34", "12²", "1.2 million", "#REF!"])
def test_what_is_not_a_count_is_refused(read, cell):
    with pytest.raises(InputError, match="row 3, column 'cases'"):
        read(f"year,cases\n2001,7\n2002,{cell}\n2003,8\n")


@pytest.mark.parametrize(
    ("period", "spellings"),
    [
        ("1987", ["1987.0", "1987 г.", "1987年", "X1987", "1987*", "1987 [YR1987]"]),
        (
            "1987Q3",
            ["1987 q3", "Q3 1987", "1987-Q3", "III кв. 1987 г.", "3rd quarter 1987", "1987年第三季度"],
        ),
        (
            "1987-07",
            ["1987/7", "07.1987", "Jul 1987", "Jul-87", "июль 1987", "1987M07", "198707", "1987年7月"],
        ),
    ],
)
def test_spellings_of_periods(period, spellings):
    assert {str(Period.parse(text)) for text in spellings} == {period}


@given(st.sampled_from([1, 4, 12]), st.integers(1900, 2100), st.integers(0, 40))
def test_periods_print_parse_and_count(frequency, year, steps):
    first = Period(frequency, year * frequency)
    later = Period.parse(str(first + steps))
    assert later - first == steps
    assert later.start == pytest.approx(year + steps / frequency)


DATE = [Column("date", "date")]


@pytest.mark.parametrize(
    "cell", ["2024-02-01", "01.02.2024", "1 Feb 2024", "Feb 1st 2024", "1 февраля 2024 г."]
)
def test_spellings_of_dates(read, cell):
    assert read(f"id;date\na;{cell}\n", columns=DATE).frame["date"].iloc[0] == dt.datetime(2024, 2, 1)


def test_day_and_month_are_never_guessed(read):
    text = "id,date\na,01/02/2024\n"
    with pytest.raises(InputError, match="--date-order"):
        read(text, columns=DATE)
    assert read(text, columns=DATE, date_order="mdy").frame["date"].iloc[0].month == 1
    assert read(text + "b,13/02/2024\n", columns=DATE).frame["date"].iloc[0].month == 2


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *((name, ["Москва", "云南"]) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("cp1251", ["Москва", "Тверская область"]),
        ("latin-1", ["São Paulo", "Québec"]),
        ("gb18030", ["云南省", "新疆维吾尔自治区"]),
    ],
)
def test_encodings(read, encoding, names):
    text = "region,year,cases\r\n" + "".join(f"{name},2001,5\r\n" for name in names)
    assert list(read(text.encode(encoding), "region").frame["region"]) == names


@pytest.mark.parametrize(("encoding", "names"), [("koi8-r", ["Москва", "Тверь"]), ("cp949", ["서울 남부"])])
def test_an_unusual_code_page_is_asked_for_not_guessed(read, encoding, names):
    data = ("region,year,cases\n" + "".join(f"{name},2001,5\n" for name in names)).encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        read(data, "region")
    assert list(read(data, "region", encoding=encoding).frame["region"]) == names


CELLS = ["year", "cases", "2001", "2002", "5", "1,5", "", "Total", "Q1", "<5", "r", "a b c", '"', "#", "N"]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=7),
    st.sampled_from([{}, {"sum_over": "r"}, {"where": "r!=N"}, {"across": "quarter"}, {"header_row": 2}]),
)
def test_any_jumble_gives_counts_that_are_in_it_or_a_message(read, rows, options):
    try:
        table = read("\n".join(";".join(row) for row in rows), **options)
    except InputError as error:
        assert str(error).startswith("file.csv")
    else:
        assert "sum_over" in options or set(table.frame["cases"].dropna()) <= {2001, 2002, 5, 1.5}
