"""From a block of cells to a table of the command's columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.tables.columns import Column, find_header, listed, match_columns, quoted, recognises
from hivbayes.tables.convert import convert_columns
from hivbayes.tables.dates import is_period
from hivbayes.tables.doubts import check_meaning, overlooked
from hivbayes.tables.filters import filter_rows
from hivbayes.tables.grid import Grid
from hivbayes.tables.layout import Block
from hivbayes.tables.numbers import NumberStyle, decimal_marks, is_value
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.reshape import fill_labels_down, melt
from hivbayes.tables.table import Table
from hivbayes.tables.totals import drop_totals
from hivbayes.tables.vocabulary import FREE_TEXT, key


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
    labels = {found[c.name] for c in columns if c.name in found and c.kind == "text"}
    asked = {
        find_header(name, block.headers)
        for name in (*options.where, *options.sum_over)
        if name[-1:] not in "!<>"
    }
    # Where a command allows a blank, or the cell is a person's own words, a blank is not the cell above.
    own = {
        found[c.name]
        for c in columns
        if c.name in found and (c.missing_ok or c.kind != "text" or c.name in FREE_TEXT)
    }
    fill_labels_down(block, {i for i in (labels | asked) - own if i is not None})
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
        if melted := melt(block, columns, rest, "year", options.where):
            return melted
    if len(block.headers) - len(labels) <= 2:  # the title can be about nothing else
        block.captions = {i: [*block.captions.get(i, ()), *block.titles] for i in found.values()}
    return block, found


def _find_parts(block: Block, columns: list[Column], found: dict[str, int], parts: list[Column]) -> None:
    """Give the columns of --sum-over their positions. One that the command could use is then not its."""
    for part in parts:
        name = part.name.strip()
        position = find_header(name, block.headers)
        position = found.get(name) if position is None else position
        if position is None:
            raise InputError(
                f"--sum-over names {name!r}, which is not a column. Found: {listed(block.headers)}."
            )
        for column in (c for c in columns if found.get(c.name) == position):
            if column.required:
                raise InputError(
                    f"--sum-over {quoted(name)} names a column that this run needs. Leave it out."
                )
            del found[column.name]
        found[part.name] = position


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
    constant = " For a file of one year, give --constant year=YEAR." if absent[0] == "year" else ""
    raise InputError(
        f"no column for {listed(absent)}. Found: {listed(block.headers)}. "
        f"Rename a header, or name it with --column {quoted(f'{absent[0]}={near[0]}')}.{constant}"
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


def build(
    block: Block,
    grid: Grid,
    columns: list[Column],
    parts: list[Column],
    options: ReadOptions,
    keep_others: bool,
) -> tuple[Table, set[str]]:
    """The table, as yet without its file's name, and the columns in which the user picked the rows."""
    block, found = _arrange(block, columns, options)
    _require(columns, block, found, grid.doubt)
    declined = {_canonical(name, columns, "--column") for name in options.column}
    declined |= {column.name for column in columns if column.name in found}
    _find_parts(block, columns, found, parts)
    columns = [*columns, *parts]
    labels = {found[c.name] for c in columns if c.name in found and c.kind in ("text", "date")}
    style = _number_style(block, grid, options, labels)
    if grid.doubt and not "".join(options.where.values()).isascii():
        raise InputError(grid.doubt)
    picked = filter_rows(block, found, options.where)
    drop_totals(block, columns, found, picked)

    for column in columns:
        if column.name in found and not column.required and not any(block.cells(found[column.name])):
            block.notes.append(f"The column {block.headers[found.pop(column.name)]!r} is empty.")
    headers = {label: block.headers[position] for label, position in found.items()}
    renamed = [f"{header!r} as {label}" for label, header in headers.items() if key(header) != key(label)]
    if renamed:
        block.notes.append(f"Columns read: {', '.join(renamed)}.")
    data, bounds = _convert(block, columns, found, style, options)

    texts = {c.name: found[c.name] for c in columns if c.kind == "text" and c.name in data}
    others = _other_columns(block, found, {column.name for column in columns})
    raw = {label: np.array(block.cells(i), dtype=object) for label, i in (texts | others).items()}
    if keep_others and not parts:
        data |= {label: np.array([str(cell) for cell in raw[label]], dtype=object) for label in others}
    elif others:
        block.notes.append(f"Columns not used: {listed(list(others))}.")
        unasked = [header for header, position in others.items() if position not in picked]
        unasked = [header for header in unasked if not any(recognises(c, header) for c in columns)]
        block.notes += overlooked([c for c in columns if c.name not in declined], found, unasked)
    if grid.doubt and not all("".join(raw[label]).isascii() for label in raw if label in data):
        raise InputError(grid.doubt)
    frame = pd.DataFrame(data, index=pd.Index(block.numbers, name="row"))
    table = Table(frame, "", "", tuple(block.notes), bounds, raw, headers, style)
    return table, {label for label, position in found.items() if position in picked}


def _convert(
    block: Block, columns: list[Column], found: dict[str, int], style: NumberStyle, options: ReadOptions
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    measures = [c for c in columns if c.kind in ("count", "number") and c.name in found]
    factors = {_canonical(name, measures, "--multiply"): factor for name, factor in options.multiply.items()}
    data, bounds = convert_columns(block, columns, found, style, options.date_order, factors)
    for column in measures:
        check_meaning(block, column, found[column.name], data[column.name], column.name in factors)
    block.notes += [f"{name!r} is multiplied by {factor:g}." for name, factor in factors.items()]
    return data, bounds


def _other_columns(block: Block, found: dict[str, int], reserved: set[str]) -> dict[str, int]:
    others: dict[str, int] = {}
    for position, header in enumerate(block.headers):
        unnamed = f"column {position + 1}"
        if position not in found.values() and (header != unnamed or any(block.cells(position))):
            others[f"{header} ({unnamed})" if header in others or header in reserved else header] = position
    return others
