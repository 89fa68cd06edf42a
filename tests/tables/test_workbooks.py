"""Workbooks, DataFrames and the limits on size."""

import datetime as dt
import io
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pytest
import xlwt

from hivbayes.errors import InputError
from hivbayes.tables import Column
from hivbayes.tables.grid import MAX_BYTES, MAX_COLUMNS, MAX_ROWS

ROWS = [["AIDS cases"], ["Year", "Cases"], [2001, 1.234], [2002, "<5"], [2003, 1450], ["Total", 1451.234]]


def xlsx(rows, change=lambda sheet: None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(buffer)
    return buffer.getvalue()


def xls(rows):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for top, row in enumerate(rows):
        for left, value in enumerate(row):
            sheet.write(top, left, value)
    book.save(buffer)
    return buffer.getvalue()


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            text = value.replace("<", "&lt;")
            return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            '<table:table table:name="Data">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_each_kind_of_workbook(series, save):
    assert series(save(ROWS)) == {"2001": 1.234, "2002": None, "2003": 1450}


def test_stored_dates_are_periods(series):
    rows = [["Month", "Cases"], *([dt.date(2001, month, 1), month] for month in (1, 2, 3))]
    assert series(xlsx(rows)) == {"2001-01": 1, "2001-02": 2, "2001-03": 3}


def test_a_cell_shown_as_a_percentage_is_read_as_shown(read):
    data = xlsx(
        [["prevalence_pct"], [0.17], [0.17]], lambda sheet: setattr(sheet["A2"], "number_format", "0%")
    )
    assert list(read(data, columns=[Column("prevalence_pct")]).frame["prevalence_pct"]) == [17, 0.17]
    with pytest.raises(InputError, match="Save it as xlsx"):
        read(xls([["prevalence_pct"], [0.17]]), columns=[Column("prevalence_pct")])


def test_a_merged_year_belongs_to_each_row_but_a_merged_count_does_not(read):
    rows = [["year", "sex", "cases"], [2001, "m", 2001], [None, "f", None]]
    table = read(xlsx(rows, lambda sheet: [sheet.merge_cells(cells) for cells in ("A2:A3", "C2:C3")]), "sex")
    assert list(table.frame["year"]) == [2001, 2001]
    assert list(table.frame["cases"].isna()) == [False, True]


def test_the_sheet_with_the_columns_is_found_and_two_are_not_chosen_between(series):
    def add(*rows):
        return lambda sheet: list(map(sheet.parent.create_sheet("Other", 0).append, rows))

    assert series(xlsx(ROWS, add(["Read me first"])))["2003"] == 1450
    both = xlsx(ROWS, add(["year", "cases"], [1999, 4]))
    with pytest.raises(InputError, match="--sheet"):
        series(both)
    assert series(both, sheet="other") == series(both, sheet=1) == {"1999": 4}


def test_a_sheet_for_each_year(series):
    def by_year(sheet):
        sheet.title = "2001"
        list(map(sheet.parent.create_sheet("2002").append, [["sex", "cases"], ["m", 20], ["f", 10]]))

    data = xlsx([["sex", "cases"], ["m", 7], ["f", 5]], by_year)
    assert series(data, sum_over="sex") == {"2001": 12, "2002": 30}


def test_a_formula_that_was_never_calculated_is_refused(read):
    with pytest.raises(InputError, match="B3 holds a formula"):
        read(xlsx([["year", "cases"], [2001, 4], [2002, "=B2+1"]]))


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_a_cut_off_workbook_is_refused(read, save):
    with pytest.raises(InputError, match="damaged"):
        read(save(ROWS)[:600])


def test_a_data_frame_with_years_as_its_index(series):
    frame = pd.DataFrame({"cases": [1.234, None]}, index=pd.Index([2001, 2002], name="year"))
    assert series(frame) == {"2001": 1.234, "2002": None}


@pytest.mark.parametrize(
    "make",
    [
        lambda: bytes(MAX_BYTES + 1),
        lambda: "year,cases\n" + "2001,1\n" * (MAX_ROWS + 2),
        lambda: "year,cases" + ",x" * MAX_COLUMNS + "\n2001,1\n",
        lambda: xlsx(ROWS, lambda sheet: sheet.cell(1_000_000, 16_000, 1)),
    ],
    ids=["bytes", "rows", "columns", "one far cell"],
)
def test_a_file_past_the_limits_is_refused(read, make):
    with pytest.raises(InputError, match="the limit"):
        read(make())


def test_a_missing_file_and_a_folder(read, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)
