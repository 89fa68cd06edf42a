"""Workbooks (xlsx, xls, ods) and DataFrames as grids of cells."""

import datetime as dt
import io
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hivbayes.errors import InputError
from hivbayes.tables.archives import Archive
from hivbayes.tables.columns import Column, listed, quoted, recognises
from hivbayes.tables.grid import FindHeader, Grid, Percent, Stored, check_size, trim
from hivbayes.tables.numbers import readings
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.periods import parse_period
from hivbayes.tables.vocabulary import key


def is_workbook(data: bytes) -> bool:
    """Judged by content, since exports often carry the wrong extension."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def as_cell(value: Any) -> str:
    """A stored value as text that can be read in only one way."""
    if isinstance(value, str):
        return trim(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, int | np.integer):
        return Stored(int(value))
    if isinstance(value, Real):
        return "" if value != value else Stored(repr(float(value)).removesuffix(".0"))
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    return trim(str(value))


def frame_grid(frame: pd.DataFrame) -> Grid:
    """A DataFrame's cells, numbered as they would be in its CSV file: the header is row 1."""
    check_size(*frame.shape)
    timed = isinstance(frame.index, pd.PeriodIndex | pd.DatetimeIndex) or (
        frame.index.dtype == int and len(frame) and frame.index.min() > 1900 and frame.index.max() < 2100
    )
    if timed and frame.index.name is None and not any(recognises(Column("year"), str(c)) for c in frame):
        frame = frame.rename_axis("year")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    rows = [[as_cell(name) for name in frame.columns]]
    rows += [[as_cell(value) for value in row] for row in frame.itertuples(index=False, name=None)]
    return Grid(rows, list(range(1, len(rows) + 1)), ["Read from a DataFrame; its first row is row 2."])


def series_grid(series: pd.Series, columns: Sequence[Column]) -> Grid:
    """A Series holds the first measure that a command needs, by the periods of its index."""
    measures = sorted((c for c in columns if c.kind in ("count", "number")), key=lambda c: not c.required)
    named = [c for c in measures if recognises(c, str(series.name))] or measures
    index = [name or "year" for name in series.index.names]
    return frame_grid(series.rename_axis(index).to_frame(named[0].name if named else series.name))


def read_workbook(data: bytes, options: ReadOptions, find_header: FindHeader) -> dict[str, Grid]:
    """The sheet asked for, or else those visible that `choose_sheets` takes."""
    try:
        archive = Archive.open(data) if data.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if options.sheet is not None:
            name = named_sheet(options.sheet, [s.name for s in sheets])
            return {name: _sheet_grid(book, archive, name)}
        grids = {
            s.name: _sheet_grid(book, archive, s.name)
            for s in sheets
            if s.visible == SheetVisibleEnum.Visible
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust parser is not an Exception.
        raise InputError(
            "not a workbook that can be opened: it is damaged, protected by a password, or an archive of "
            "another kind. Save it again as xlsx or CSV."
        ) from error
    return choose_sheets(grids, find_header)


def choose_sheets(grids: dict[str, Grid], find_header: FindHeader) -> dict[str, Grid]:
    """The one sheet that holds the wanted columns, or several if each is named for its year."""
    named = {name: find_header(grid)[1] for name, grid in grids.items() if any(map(any, grid.rows))}
    if not named:
        raise InputError("no visible sheet holds anything. Fill one in, or name a hidden one with --sheet.")
    best = [name for name in named if named[name] == max(named.values())]
    if len(best) > 1 and not all(re.fullmatch(r"(19|20)\d\d", name) for name in best):
        raise InputError(
            f"the data could be on any of the sheets {listed(best)}. "
            f"Choose one, as in --sheet {quoted(best[0])}."
        )
    if others := [name for name in named if name not in best]:
        grids[best[0]].notes.append(f"Sheets not used: {listed(others)}.")
    return {name: grids[name] for name in best}


def named_sheet(wanted: str, names: list[str]) -> str:
    found = [name for name in names if name == wanted] or [name for name in names if key(name) == key(wanted)]
    found = found or [name for number, name in enumerate(names, 1) if str(number) == wanted]
    if not found:
        raise InputError(f"no sheet {wanted!r}. Give --sheet one of {listed(names)}.")
    return found[0]


def _sheet_grid(book: CalamineWorkbook, archive: Archive | None, name: str) -> Grid:
    percentages = archive.survey(name) if archive else set()
    sheet = book.get_sheet_by_name(name)
    if sheet.end:
        check_size(sheet.end[0], sheet.end[1] + 1)
    rows = [[as_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for top, left in percentages:
        if top < len(rows) and left < len(rows[top]) and isinstance(rows[top][left], Stored):
            rows[top][left] = Percent(rows[top][left])
    # A label merged down several rows belongs to each of them; so does a year, but no other number.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        cell = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        leading = cell and not any(isinstance(other, Stored) for other in rows[top][:left])
        if cell and (not readings(cell) or (leading and parse_period(cell))):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = cell
    return Grid(
        rows, list(range(1, len(rows) + 1)), [f"Read from the sheet {name!r}."], formats_known=bool(archive)
    )
