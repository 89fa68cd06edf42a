"""A block's cells to typed, checked columns."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from hivbayes.tables.columns import Column
from hivbayes.tables.dates import parse_dates, parse_periods
from hivbayes.tables.grid import Caution, CellError, row_list, shown
from hivbayes.tables.layout import Block
from hivbayes.tables.numbers import NumberStyle, is_missing, parse_numbers, readings
from hivbayes.tables.periods import UNITS, has_remark, parse_month, parse_period, parse_quarter, plain
from hivbayes.tables.vocabulary import FLAGS, FREE_TEXT, is_total

_PARTS: dict[str, tuple[int, Callable[[str], int | None]]] = {
    "quarter": (4, parse_quarter),
    "month": (12, parse_month),
}


def convert_columns(
    block: Block,
    columns: Sequence[Column],
    found: Mapping[str, int],
    style: NumberStyle,
    date_order: str | None,
    factors: Mapping[str, float],
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each column's values, and the bounds of the columns that have censored cells."""
    integers = {column.name for column in columns if column.kind == "integer" and not column.missing_ok}
    calendar = [name for name in ("year", *_PARTS) if name in integers and "year" in integers & found.keys()]
    data = convert_periods(block, found, calendar, date_order) if calendar else {}
    bounds = {}
    for column in columns:
        if column.name in found and column.name not in calendar:
            with in_column(block, found[column.name]) as cells:
                if column.name == "age_group" and not column.required and all(map(is_total, set(cells))):
                    block.notes.append(f"{block.headers[found[column.name]]!r} is a total in every row.")
                    continue
                data[column.name], limits, notes = convert(
                    cells, column, style, date_order, factors.get(column.name, 1)
                )
            if notes:
                kind = Caution if any(isinstance(note, Caution) for note in notes) else str
                block.notes.append(kind(f"In {block.headers[found[column.name]]!r}, {'; '.join(notes)}."))
            if limits is not None:
                bounds[column.name] = limits
    return data, bounds


@contextmanager
def in_column(block: Block, position: int) -> Iterator[list[str]]:
    """Give a column's cells, and put the row and header on any error in one of them."""
    try:
        yield block.cells(position)
    except CellError as error:
        raise block.error(str(error), error.position, position) from None


def convert(
    cells: Sequence[str], column: Column, style: NumberStyle, date_order: str | None, factor: float = 1
) -> tuple[np.ndarray, np.ndarray | None, list[str]]:
    """A column's values, the bounds of its censored cells if it has any, and notes."""
    bounds, notes = None, []
    if column.kind == "text":
        values = np.array([unicodedata.normalize("NFC", cell).replace("\xa0", " ") for cell in cells], object)
        absent = values == ""
        if column.name not in FREE_TEXT and (merged := _unify_labels(values)):
            notes.append(f"{_cells_are(merged)} joined to a label that differs only in case or spacing")
    elif column.kind == "date":
        dates, notes = parse_dates(cells, date_order)
        values = np.array(dates, dtype="datetime64[ns]")
        absent = np.isnat(values)
    elif column.kind == "flag":
        values = np.array([_flag(cell, position) for position, cell in enumerate(cells)])
        absent = np.isnan(values)
    else:
        numbers = parse_numbers(cells, column, style)
        values, notes, absent = numbers.values, numbers.notes, np.isnan(numbers.values)
        values *= factor
        _check_range(values, cells, column)
        if censored := int((absent & ~np.isnan(numbers.lower)).sum()):
            bounds = np.column_stack([numbers.lower, numbers.upper])
            if factor != 1:
                position = int((absent & ~np.isnan(numbers.lower)).argmax())
                raise CellError(
                    position,
                    f"{shown(cells[position])} is a bound, which --multiply cannot scale. Blank it.",
                )
            notes.append(f"{_cells_are(censored)} known only within bounds")
    if absent.any() and not column.missing_ok:
        position = int(absent.argmax())
        what = f"{shown(cells[position])} gives no exact value" if cells[position] else "the cell is blank"
        raise CellError(
            position, f"{what}, but every row needs {column.name!r}. Fill it in or remove the row."
        )
    if missing := int(absent.sum() if bounds is None else np.isnan(bounds[:, 0]).sum()):
        notes.append(f"{_cells_are(missing)} missing")
    if not column.missing_ok and column.kind in ("integer", "flag"):
        values = values.astype(np.int64 if column.kind == "integer" else bool)
    return values, bounds, notes


def _unify_labels(labels: np.ndarray) -> int:
    """Give "URBAN" and "Urban." the commonest spelling, lest one group become three. Counts the changes."""
    usual: dict[str, str] = {}
    spelling = {
        label: usual.setdefault(plain(label).replace("’", "'").removesuffix(".") or label, label)
        for label, _ in Counter(labels).most_common()
    }
    unified = np.array([spelling[label] for label in labels], dtype=object)
    changed = int((unified != labels).sum())
    labels[:] = unified
    return changed


def _cells_are(count: int) -> str:
    return "1 cell is" if count == 1 else f"{count} cells are"


def _flag(cell: str, position: int) -> float:
    if (text := plain(cell)) in FLAGS:
        return FLAGS[text]
    if (number := set(readings(cell).values())) in ({0.0}, {1.0}):
        return number.pop()
    # A cross is as often a tick as a mark for "no data".
    if is_missing(cell) and text not in ("x", "х", "*"):
        return np.nan
    raise CellError(position, f"{shown(cell)} is neither yes nor no. Write 1 or 0.")


def _check_range(values: np.ndarray, cells: Sequence[str], column: Column) -> None:
    faults = [(values < 0, "is negative, which a count cannot be")] if column.kind == "count" else []
    if column.kind == "integer":
        faults += [(values % 1 > 0, "is not a whole number"), (abs(values) > 2**53, "is too large")]
    if column.minimum is not None:
        faults.append((values < column.minimum, f"is below {column.minimum:g}, the least allowed"))
    if column.maximum is not None:
        faults.append((values > column.maximum, f"is above {column.maximum:g}, the most allowed"))
    for wrong, cause in faults:
        if wrong.any():
            position = int(wrong.argmax())
            raise CellError(position, f"{shown(cells[position])} {cause}. Correct it.")


def convert_periods(
    block: Block, found: Mapping[str, int], allowed: Sequence[str], date_order: str | None
) -> dict[str, np.ndarray]:
    """Whole numbers for `year` and for `quarter` or `month`, however the file spreads them over columns."""
    parts = {name: _parts(block, found[name], name) for name in _PARTS if name in found and name in allowed}
    with in_column(block, found["year"]) as cells:
        if parts and not all(cells):
            _fill_years_down(cells, parts.get("month", parts.get("quarter", np.empty(0))))
            block.notes.append("A year written once applies to the rows under it.")
        periods, notes = parse_periods(cells, date_order)
        if remarked := {cell for cell in set(cells) if has_remark(cell)}:
            rows = row_list([n for n, cell in zip(block.numbers, cells, strict=True) if cell in remarked])
            block.notes.append(
                Caution(
                    f"The period has a remark or footnote mark in {rows}. Check that its count is complete."
                )
            )
        frequency = periods[0].frequency
        index = np.array([period.index for period in periods], dtype=np.int64)
        if frequency > 1:
            unit = UNITS[frequency]
            if unit not in allowed:
                raise CellError(
                    0, f"{shown(cells[0])} is a {unit}, but whole years are needed. Give one row a year."
                )
            own = index % frequency + 1
            if unit in parts and (differs := parts[unit] != own).any():
                raise CellError(
                    int(differs.argmax()), f"the period disagrees with the {unit} column. Correct one."
                )
            parts[unit] = own
        if len(parts) == 2 and (differs := (parts["month"] + 2) // 3 != parts.pop("quarter")).any():
            raise CellError(
                int(differs.argmax()), "the month is not in the quarter given. Correct one of them."
            )
    block.notes += [f"In {block.headers[found['year']]!r}, {note}." for note in notes]
    years = index // frequency
    for name in parts.keys() & found.keys():
        with in_column(block, found[name]) as cells:
            for position, cell in enumerate(cells):
                if (period := parse_period(cell)) and period.year != years[position]:
                    raise CellError(
                        position, f"{shown(cell)} is not in {years[position]}. Correct one of them."
                    )
    return {"year": years} | parts


def _parts(block: Block, position: int, name: str) -> np.ndarray:
    frequency, parse = _PARTS[name]
    with in_column(block, position) as cells:
        known = {}
        for cell in dict.fromkeys(cells):
            whole = parse_period(cell)
            known[cell] = (
                whole.index % frequency + 1 if whole and whole.frequency == frequency else parse(cell)
            )
            if known[cell] is None and readings(cell).get(".") in range(1, frequency + 1):
                known[cell] = int(readings(cell)["."])
            if known[cell] is None:
                what = f"{shown(cell)} is not a {name}" if cell else f"the {name} is missing"
                raise CellError(cells.index(cell), f"{what}. Write a number from 1 to {frequency}.")
    return pd.Series(cells).map(known).to_numpy(dtype=np.int64)


def _fill_years_down(cells: list[str], parts: np.ndarray) -> None:
    """A blank year is the one above only while the quarter or month goes on rising."""
    for position in range(1, len(cells)):
        if not cells[position] and parts[position] > parts[position - 1]:
            cells[position] = cells[position - 1]
