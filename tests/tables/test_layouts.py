"""Tables laid out as agencies lay them out. All the numbers are made up."""

import numpy as np
import pandas as pd
import pytest

from hivbayes.errors import InputError
from hivbayes.tables import Caution, Column

YEARS = {"2001": 12, "2002": 30, "2003": 1450}
QUARTERS = {"2001Q3": 5, "2001Q4": 6, "2002Q1": 7, "2002Q2": 8}
PLAIN = "year,cases\n2001,12\n2002,30\n2003,1450\n"
SEXES = "year,sex,cases\n2001,m,7\n2001,f,5\n2002,m,20\n2002,f,10\n2003,m,1000\n2003,f,450\n"
TWO_ROWS = "Country,2001,,2002,,2003,\n,Rate,N,Rate,N,Rate,N\nA,0.1,12,0.3,30,9.5,1450\nB,1.1,1,2.2,2,3.3,3\n"

SAME_SERIES = {
    "titles and notes": ("AIDS, 2001 to 2003\n\n" + PLAIN + "\nSource: ministry, 2004\n* provisional\n", {}),
    "total row": (PLAIN + "Total,1492\n", {}),
    "total row first": ("year,cases\nВсего,1492\n" + PLAIN[11:], {}),
    "empty rows and columns": (",,\n,year,cases\n,2001,12\n,,\n,2002,30\n,2003,1450\n", {}),
    "russian": ("Год;Число случаев СПИДа\n2001 г.;12\n2002 г.;30\n2003 г.;1 450\nИтого;1 492\n", {}),
    "chinese": ("年份,发病数\n2001年,12\n2002年,30\n2003年,1450\n合计,1492\n注：数据来源\n", {}),
    "units row": ("year,cases\n,(persons)\n" + PLAIN[11:], {}),
    "repeated header": ("year,cases\n2001,12\nyear,cases\n2002,30\n2003,1450\n", {}),
    "years across": ("region,2001,2002,2003,Total\nA,12,30,1450,1492\n", {}),
    "years across, bare": ("2001,2002,2003\n12,30,1450\n", {}),
    "on its side": ("Year,2001,2002,2003\nDeaths,1,2,3\nCases,12,30,1450\n", {}),
    "indicator rows": ("What,2001,2002,2003\nHIV,12,30,1450\nAIDS,1,2,3\n", {"where": "What=HIV"}),
    "numbered columns": ("Регион;2001;2002;2003\nА;1;2;3\nТува;12;30;1450\n", {}),
    "measures under years": (TWO_ROWS, {"where": ["Country=A", "subheader=N"]}),
    "measures under years, names below": (
        TWO_ROWS.replace("Country,", ",").replace("\n,Rate", "\nCountry,Rate"),
        {"where": ["Country=A", "subheader=N"]},
    ),
    "measures over years": (
        ",Rate,,,Cases,,\nCountry,2001,2002,2003,2001,2002,2003\nA,0.1,0.3,9.5,12,30,1450\n",
        {"where": "subheader=Cases"},
    ),
    "share before number": (
        "Year,AIDS,\n,%,N\n2001,1,12\n2002,2,30\n2003,97,1450\n",
        {"column": "cases=AIDS N"},
    ),
    "pivot table": (
        "region,year,cases\nA,2001,12\n,2002,30\n,2003,1450\nB,2001,1\n,2002,2\n",
        {"where": "region=A"},
    ),
    "units under years": (",2001,2002,2003\nPlace,N,N,N\nA,12,30,1450\n", {"where": "Place=A"}),
    "year written once": (
        SEXES.replace("\n2001,f", "\n,f").replace("\n2002,f", "\n,f").replace("\n2003,f", "\n,f"),
        {"sum_over": "sex"},
    ),
    "years, then quarters": (
        "year,quarter,cases\n2001,,12\n2002,,30\n2003,1,50\n2003,2,400\n2003,3,500\n2003,4,500\n",
        {},
    ),
    "a last half-year": (
        "date,cases\n2001-12-31,12\n2002-12-31,30\n2003-12-31,1450\n2004-06-30,9\n",
        {"per": "year"},
    ),
    "a number as a label": (
        "adult,year,cases\n0.0,2001,1\n1.0,2001,12\n1.0,2002,30\n1.0,2003,1450\n",
        {"where": "adult=1"},
    ),
    "summed": (SEXES, {"sum_over": "sex"}),
    "summed beside totals": (SEXES + "2001,All,12\n2002,All,30\n2003,All,1450\n", {"sum_over": "sex"}),
    "excluded row": (PLAIN + "Unknown,4\n", {"where": "year!=Unknown"}),
    "range of years": (PLAIN + "2004,1\n2000,3\n", {"where": ["year>=2001", "year<=2003"]}),
    "thousands": ("Cases, thousands\nx;2001;2002;2003\nA;0,012;0,03;1,45\n", {"multiply": "cases=1000"}),
    "like CDC WONDER": (
        '"Notes"\t"Year Diagnosed"\t"Year Diagnosed Code"\tCases\n'
        + "".join(f'\t"{year}"\t"{year}"\t{count}\n' for year, count in YEARS.items())
        + '"Total"\t\t\t1492\n"---"\n"Dataset: AIDS Public Use, 2001 - 2003"\n"Query Parameters:"\n"---"\n'
        '"1. Counts for 2003 are provisional."\n',
        {},
    ),
    "like TabNet": (
        ' Casos de aids\nPeríodo:2001-2003\n"Ano Diagnóstico";"Masculino";"Feminino";"Total"\n'
        '"2001";12;-;12\n"2002";20;10;30\n"2003";1000;450;1450\n"Total";1032;460;1492\n'
        " Fonte: MS/SVS\n Notas:\n (1) Casos notificados até 30/06/2004;\n&\n",
        {"column": "cases=Total"},
    ),
    "like the World Bank": (
        '"Data Source","Indicators",\n\n"Last Updated Date","2004-06-28",\n\n'
        '"Country Name","Country Code","2001","2002","2003",\n"A","AAA","12","30","1450",\n'
        '"B","BBB","","","",\n',
        {"where": "Country Code=AAA"},
    ),
}


@pytest.mark.parametrize("name", SAME_SERIES)
def test_reads_the_same_series(series, name):
    text, options = SAME_SERIES[name]
    assert series(text, **options) == pytest.approx(YEARS)


@pytest.mark.parametrize(
    "text",
    [
        "year,quarter,cases\n2001,III,5\n,IV,6\n2002,I,7\n,II,8\n",
        "period,cases\n2001-07-01,5\n2001-10-01,6\n2002-01-01,7\n2002-04-01,8\n",
        "region,2001 Q3,2001 Q4,2002 Q1,2002 Q2\nA,5,6,7,8\n",
        "region,2001,,,2002,\n,Q3,Q4,Total,Q1,Q2\nA,5,6,11,7,8\n",
        "region,2001,,2002,\n,3,4,1,2\nA,5,6,7,8\n",
    ],
)
def test_quarters(series, text):
    assert series(text) == QUARTERS


def test_weeks_add_up_to_the_years_that_they_fill(series):
    weeks = pd.date_range("2001-01-03", periods=120, freq="7D")
    text = "date,cases\n" + "".join(f"{week:%Y-%m-%d},2\n" for week in weeks)
    assert series(text, per="year") == {"2001": 104, "2002": 104}


def test_months_across_and_years_down(series):
    found = series("Year,Jan,Feb,Total\n2001,1,2,3\n2002,4,5,9\n", across="month")
    assert found == {"2001-01": 1, "2001-02": 2, "2002-01": 4, "2002-02": 5}


REFUSED = [
    (TWO_ROWS, {"where": "Country=A"}, "--where subheader=Rate"),
    ("region,2001,,2002,\nA,1,2,3,4\n", {}, "has no header"),
    (
        "r,Year,AIDS,\n,,Men,Women\nA,2001,1,2\nA,2002,3,4\n",
        {"where": "r=A"},
        "Found: .*'AIDS Men', 'AIDS Women'",
    ),
    ("year,cases,Cases\n2001,1,2\n", {"column": "cases=CASES"}, "both headed"),
    ("year,AIDS cases,AIDS diagnoses\n2001,1,2\n", {}, "could be 'cases'"),
    ("year,cases\n2001,1,5\n2002,2\n", {}, "row 2: 3 cells under 2 headers"),
    ('year,cases\n2001,"1\n2002,2\n', {}, "never closed"),
    ("2001,12,1\n2002,30,2\n2003,31,3\n", {}, "no row of headers.*year=column 1"),
    ("year,cases\n", {}, "no data"),
    ("", {}, "empty"),
    ("<html><table></table></html>", {}, "web page"),
    (SEXES, {}, "rows 2 and 3 both have year 2001.*--sum-over sex"),
    (SEXES, {"where": "sex=x"}, "one of 'm', 'f'"),
    (SEXES[: SEXES.rindex("2003")], {"sum_over": "sex"}, "year 2003 has no row for 'f'"),
    (SEXES + "2003,f,1\n", {"sum_over": "sex"}, "rows 7 and 8"),
    (SEXES + "2001,x,12\n2002,x,30\n2003,x,1450\n", {"sum_over": "sex"}, "counted twice"),
    (SEXES, {"sum_over": "year"}, "needs"),
    (SEXES + "2004,Total,9\n", {"sum_over": "sex"}, "2004 has only a total"),
    ("Население, тыс. человек\nx;2001;2002\nA;1,5;2,5\n", {}, "--multiply cases=1000"),
    ("year,cases\n,(thousands)\n2001,2\n", {}, "--multiply cases=1000"),
    ("AIDS cases per 100 000\nx,2001,2002\nA,1.5,2.5\n", {}, "seem to be rates"),
    ("year,new,cases\n2001,5,5\n2002,9,14\n2003,20,34\n2004,31,65\n2005,28,93\n", {}, "values of 'new'"),
    ("date,cases\n2001-01-03,1\n2001-01-10,2\n", {}, "several dates.*--per month"),
    ("year,cases\n2001/02,1\n2002/03,2\n", {}, "span two years"),
]


@pytest.mark.parametrize(("text", "options", "message"), REFUSED)
def test_refuses_and_says_why(series, text, options, message):
    with pytest.raises(InputError, match=f"^file.csv.*{message}"):
        series(text, **options)


def cautions(table):
    return " ".join(note for note in table.notes if isinstance(note, Caution))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("2003", "2003 (to June)"), {}, "row 4. Check that its count is complete"),
        ("year,cases\n2001,1\n2002Q1,2\n", {}, "only a part of 2002"),
        ("year,cases,note\n2001,9,\n2002,4,January to June only\n", {}, "2002 may be only part"),
        (PLAIN.replace("1450", "1450*") + "* provisional\n", {}, "2003 may be only part"),
        ("AIDS per 100 000\n" + PLAIN, {}, "seem to be rates"),
        (PLAIN + "2004,1500\n2050,1600\n", {}, "2050 in row 6 lies apart"),
        ("year,cases\n2001,900\n2002,90\n2003,120\n2004,110\n", {}, "over three times"),
        (
            SEXES.replace(",m,", ",HIV,").replace(",f,", ",AIDS,"),
            {"sum_over": "sex"},
            "HIV to counts of AIDS",
        ),
        ("Cumulative AIDS cases\n" + PLAIN, {}, "cumulative"),
        (PLAIN.replace("30", "-"), {}, "--dash zero"),
        ("year,quater,cases\n2001,1,5\n", {}, "--column quarter=quater"),
        ("r,year,cases\nA,2001,1\nA,2002,2\n,2003,3\n", {"where": "r=A"}, "left out row 4"),
    ],
)
def test_warns_of_what_it_cannot_settle(read, text, options, message):
    assert message in cautions(read(text, **options))


def test_a_clean_file_gives_no_warning(read):
    assert not cautions(read(SEXES, "sex"))


def test_a_country_among_its_regions_is_pointed_out(read):
    text = "region,2001,2002,2003\nUtopia,30,70,110\nNorth,10,30,50\nSouth,20,40,60\n"
    assert "row 2 equals the sum of the others" in cautions(read(text, "region"))
    assert not cautions(read(text, "region", where="region!=Utopia"))


def test_a_sum_with_a_censored_part_is_censored_and_with_a_missing_part_missing(read):
    table = read(SEXES.replace(",5\n", ",<5\n").replace(",10\n", ",\n"), sum_over="sex")
    np.testing.assert_equal(table.frame["cases"].to_numpy(), [np.nan, np.nan, 1450])
    np.testing.assert_equal(table.bounds("cases"), ([7, np.nan, 1450], [11, np.nan, 1450]))


def test_sums_stay_within_the_groups_of_by(read):
    text = "r,sex,2001,2002\nA,m,1,2\nA,f,10,20\nB,m,100,200\n"
    groups = read(text, "r", sum_over="sex").split("r")
    assert {name: list(group.frame["cases"]) for name, group in groups.items()} == {
        "A": [11, 22],
        "B": [100, 200],
    }


def test_a_text_that_may_be_blank_is_neither_filled_down_nor_a_total(read):
    columns = [
        Column("respondent", "text"),
        Column("usual", "text", missing_ok=True),
        Column("answer", "text"),
    ]
    table = read("respondent,usual,answer\na,всё,today\nb,,all\nc,,never\n", columns=columns)
    assert table.frame.to_numpy().tolist() == [["a", "всё", "today"], ["b", "", "all"], ["c", "", "never"]]


def test_an_optional_age_column_loses_its_totals(read):
    columns = [Column("age_group", "text", required=False, missing_ok=True), Column("cases", "count")]
    table = read("age_group,cases\n15-24,1\nAll ages,3\n25+,2\n", columns=columns)
    assert list(table.frame["age_group"]) == ["15-24", "25+"]


def test_an_optional_column_can_be_declined(read):
    columns = [Column("cases", "count"), Column("age", required=False)]
    assert "age" in read("age,cases\n30,1\n", columns=columns)
    assert "age" not in read("age,cases\n30,1\n", columns=columns, column="age=")


def test_an_error_in_a_wide_table_names_the_cell_as_it_lies_in_the_file(read):
    with pytest.raises(InputError, match="row 3, column '2002': 'many' is not a number"):
        read("region,2001,2002\nA,1,2\nB,3,many\n")


def test_notes_say_how_the_file_was_read(read):
    notes = " ".join(read("Заголовок\nГод;Случаи\n2001;1,5\nИтого;1,5\n".encode("cp1251")).notes)
    for fact in (
        "cp1251",
        "semicolons",
        "Headers are in row 2",
        "totals: row 4",
        "'Год' as year",
        "decimal mark",
    ):
        assert fact in notes
