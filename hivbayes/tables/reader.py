"""The one reader that serves every command."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.tables.columns import Column, listed, match_columns, quoted
from hivbayes.tables.convert import convert_columns
from hivbayes.tables.dates import is_period
from hivbayes.tables.delimited import read_delimited
from hivbayes.tables.grid import MAX_BYTES, Grid, RowError, located, row_list
from hivbayes.tables.layout import Block, cut_block, locate_header
from hivbayes.tables.numbers import NumberStyle, decimal_marks, is_value
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.reshape import drop_totals, filter_rows, melt
from hivbayes.tables.table import Table
from hivbayes.tables.vocabulary import key
from hivbayes.tables.workbooks import frame_grid, is_workbook, read_workbook

Source = str | os.PathLike[str] | pd.DataFrame | tuple[str, bytes]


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
    find_header = partial(locate_header, columns=columns, options=options)
    name = "DataFrame"
    try:
        if isinstance(source, pd.DataFrame):
            grid, header = frame_grid(source), 0
            data = repr(grid.rows).encode()
        else:
            name = (
                PurePosixPath(source[0]).name
                if isinstance(source, tuple)
                else Path(source).name or str(source)
            )
            data = _check_length(source[1]) if isinstance(source, tuple) else _load(Path(source))
            if is_workbook(data):
                grid = read_workbook(data, options.sheet, find_header)
            else:
                grid = read_delimited(data, options, find_header)
            header = find_header(grid)[0]
        block = cut_block(grid, header)
        return _build(block, grid, columns, options, keep_others, name, hashlib.sha256(data).hexdigest())
    except RowError as error:
        raise located(name, str(error), error.row, error.column) from None
    except InputError as error:
        raise located(name, str(error)) from None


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


def _canonical(name: str, columns: Sequence[Column], option: str) -> str:
    names = [column.name for column in columns]
    same = [n for n in names if n == name] or [n for n in names if key(n) == key(name)]
    if not same and key(name) in ("period", "date") and "year" in names:
        return "year"
    if not same:
        raise unknown_name(f"column in {option}", name, names)
    return same[0]


def _arrange(block: Block, columns: list[Column], options: ReadOptions) -> tuple[Block, dict[str, int]]:
    """The block with one row per observation, and the position of each wanted column in it."""
    named = {_canonical(name, columns, "--column"): header for name, header in options.column.items()}
    found = match_columns(columns, block.headers, named)
    for name, value in options.constant.items():
        name = _canonical(name, columns, "--constant")
        if name in found:
            raise InputError(
                f"--constant gives {name!r}, but the file has that column. Use --where to pick rows."
            )
        found[name] = len(block.headers)
        block.headers.append(name)
        block.rows = [[*row, value] for row in block.rows]
        block.notes.append(f"{name!r} is the same in every row, as given by --constant.")
    needs_year = any(column.name == "year" and column.required for column in columns)
    if options.across:
        across = _canonical(options.across, columns, "--across")
        melted = melt(block, columns, {n: i for n, i in found.items() if n != across}, across, options.where)
        if melted is None:
            raise InputError(
                f"--across {across} finds no columns to take it from. Found: {listed(block.headers)}."
            )
        return melted
    if needs_year and "year" not in found:
        for part in ("month", "quarter"):
            if part in found and is_period(block.rows[0][found[part]]):
                found["year"] = found.pop(part)
                return block, found
    if needs_year and not ("year" in found and any(map(is_period, block.cells(found["year"])[:50]))):
        rest = {name: i for name, i in found.items() if name != "year"}
        return melt(block, columns, rest, "year", options.where) or (block, found)
    return block, found


def _require(columns: list[Column], block: Block, found: dict[str, int], doubt: str | None) -> None:
    absent = [column.name for column in columns if column.required and column.name not in found]
    if not absent:
        return
    if doubt and not "".join(block.headers).isascii():
        raise InputError(doubt)
    if all(is_value(header) or is_period(header) for header in block.headers):
        raise InputError(f"no row of headers. Add one above the data, naming {listed(absent)}.")
    free = [header for i, header in enumerate(block.headers) if i not in found.values()]
    near = [header for header in free if key(absent[0]) in key(header)] or ["HEADER"]
    raise InputError(
        f"no column for {listed(absent)}. Found: {listed(block.headers)}. "
        f"Rename a header, or name it with --column {quoted(f'{absent[0]}={near[0]}')}."
    )


def _number_style(block: Block, grid: Grid, options: ReadOptions, labels: set[int]) -> NumberStyle:
    proven: set[str] = set()
    for position in set(range(len(block.headers))) - labels:
        cells = [cell for cell in block.cells(position)[:5000] if cell]
        if all(map(is_value, set(cells))) and not all(map(is_period, cells)):
            proven |= decimal_marks(cells)
    return NumberStyle(
        options.decimal, grid.separator, options.dash == "zero", frozenset(proven), grid.formats_known
    )


def _build(
    block: Block,
    grid: Grid,
    columns: list[Column],
    options: ReadOptions,
    keep_others: bool,
    name: str,
    checksum: str,
) -> Table:
    block, found = _arrange(block, columns, options)
    _require(columns, block, found, grid.doubt)
    labels = {found[c.name] for c in columns if c.name in found and c.kind in ("text", "date")}
    style = _number_style(block, grid, options, labels)
    if grid.doubt and not "".join(options.where.values()).isascii():
        raise InputError(grid.doubt)
    drop_totals(block, columns, found, filter_rows(block, found, options.where))

    for column in columns:
        if column.name in found and not column.required and not any(block.cells(found[column.name])):
            block.notes.append(f"The column {block.headers[found.pop(column.name)]!r} is empty.")
    headers = {label: block.headers[position] for label, position in found.items()}
    if renamed := [
        f"{header!r} as {label}" for label, header in headers.items() if key(header) != key(label)
    ]:
        block.notes.append(f"Columns read: {', '.join(renamed)}.")
    data, bounds = convert_columns(block, columns, found, style, options.date_order)

    texts = {c.name: found[c.name] for c in columns if c.kind == "text" and c.name in found}
    others = _other_columns(block, found, {column.name for column in columns})
    raw = {
        label: np.array(block.cells(position), dtype=object) for label, position in (texts | others).items()
    }
    if keep_others:
        data |= {label: np.array([str(cell) for cell in raw[label]], dtype=object) for label in others}
    elif others:
        block.notes.append(f"Columns not used: {listed(list(others))}.")
    if grid.doubt and not all("".join(raw[label]).isascii() for label in raw if label in data):
        raise InputError(grid.doubt)
    frame = pd.DataFrame(data, index=pd.Index(block.numbers, name="row"))
    notes = (*block.notes, *_unlabelled_totals(frame, columns))
    return Table(frame, name, checksum, notes, bounds, raw, headers, style)


def _other_columns(block: Block, found: dict[str, int], reserved: set[str]) -> dict[str, int]:
    others: dict[str, int] = {}
    for position, header in enumerate(block.headers):
        unnamed = f"column {position + 1}"
        if position not in found.values() and (header != unnamed or any(block.cells(position))):
            others[f"{header} ({unnamed})" if header in others or header in reserved else header] = position
    return others


def _unlabelled_totals(frame: pd.DataFrame, columns: list[Column]) -> Iterator[str]:
    """Point out a group, such as a country among its provinces, that is the sum of the others."""
    counts = [c.name for c in columns if c.kind == "count" and c.name in frame]
    for label in (c.name for c in columns if c.kind == "text" and c.name in frame and counts):
        sums = frame[counts[0]].groupby(frame[label].to_numpy()).sum()
        if len(sums) > 3 and sums.max() > 100 and np.isclose(2 * sums.max(), sums.sum(), rtol=1e-6):
            rows = row_list(list(frame.index[frame[label] == sums.idxmax()]))
            yield f"The {label!r} of {rows} equals the sum of the others. If it is their total, remove it."
