"""The one reader that serves every command."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from hivbayes.errors import InputError
from hivbayes.tables.assembly import build
from hivbayes.tables.columns import Column
from hivbayes.tables.delimited import read_delimited
from hivbayes.tables.grid import MAX_BYTES, RowError, located
from hivbayes.tables.layout import cut_block, locate_header
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.table import Table
from hivbayes.tables.totals import add_up, check_hidden_total
from hivbayes.tables.vocabulary import FREE_TEXT
from hivbayes.tables.workbooks import frame_grid, is_workbook, read_workbook

type Source = str | os.PathLike[str] | pd.DataFrame | tuple[str, bytes]


def read_table(
    source: Source,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    *,
    keep_others: bool = False,
) -> Table:
    """Read `columns` from a CSV, TSV, xlsx, xls or ods file, a DataFrame, or a pair of name and bytes.

    Titles, footnotes, totals and empty rows are left out, and `Table.notes` says so. Whatever
    could be read in two ways raises an InputError that names the option which settles it.
    With `keep_others`, the remaining columns are kept as text under their own headers.
    """
    options = options or ReadOptions()
    columns = _distinct(columns)
    locate = partial(locate_header, columns=columns, options=options)
    name = "DataFrame"
    try:
        if isinstance(source, pd.DataFrame):
            grid, header = frame_grid(source), 0
            data = repr(grid.rows).encode()
        else:
            path, content = source if isinstance(source, tuple) else (source, None)
            name = Path(path).name or str(path)
            data = _load(Path(path).expanduser()) if content is None else _check_length(content)
            if is_workbook(data):
                grid = read_workbook(data, options.sheet, locate)
            else:
                grid = read_delimited(data, options, locate)
            header = locate(grid)[0]
        block = cut_block(grid, header)
        # The space keeps these names apart from those of the command's own columns.
        parts = [Column(f"{header} ", "text") for header in dict.fromkeys(options.sum_over)]
        table, chosen = build(block, grid, columns, parts, options, keep_others)
    except RowError as error:
        raise located(name, str(error), error.row, error.column) from None
    except InputError as error:
        raise located(name, str(error)) from None
    table = replace(table, name=name, checksum=hashlib.sha256(data).hexdigest())
    counts = [column.name for column in columns if column.kind == "count" and column.name in table]
    for column in (*columns, *parts) if counts else ():
        if column.kind == "text" and column.name in table and column.name not in (*chosen, *FREE_TEXT):
            table = check_hidden_total(table, column.name, counts[0], column in parts)
    if parts and not counts:
        raise table.error("--sum-over adds up counts, and this command reads none. Use --where or --by.")
    return add_up(table, [part.name for part in parts], counts) if parts else table


def _distinct(columns: Sequence[Column]) -> list[Column]:
    """A column listed again, as by --by, takes the place of an optional one of that name."""
    kept: dict[str, Column] = {}
    for column in columns:
        if column.name in kept and kept[column.name].required and kept[column.name] != column:
            raise InputError(f"The model itself needs the column {column.name!r}. Give --by another column.")
        kept[column.name] = column
    return list(kept.values())


def _load(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("this is a folder. Name a CSV file or a workbook.")
    try:
        with path.open("rb") as file:
            return _check_length(file.read(MAX_BYTES + 1))
    except FileNotFoundError:
        raise InputError(
            f"no such file in {str(path.parent.absolute())!r}. Check the name and the folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot be opened ({error.strerror}). Check the path and its permissions."
        ) from None


def _check_length(data: bytes) -> bytes:
    if len(data) > MAX_BYTES:
        raise InputError(
            f"larger than {MAX_BYTES // 10**6} MB, the limit. Save only the rows and columns needed."
        )
    return data
