"""A block's cells to typed, checked columns."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column
from hivbayes.tables.dates import parse_dates
from hivbayes.tables.grid import Caution, CellError, shown
from hivbayes.tables.numbers import NumberStyle, is_missing, parse_numbers, readings
from hivbayes.tables.periods import plain
from hivbayes.tables.vocabulary import FLAGS, FREE_TEXT, is_total


def convert_columns(
    block: Block,
    columns: Sequence[Column],
    found: Mapping[str, int],
    style: NumberStyle,
    date_order: str | None,
    factors: Mapping[str, float],
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each column's values, and the bounds of the columns that have censored cells."""
    data, bounds = {}, {}
    for column in (column for column in columns if column.name in found):
        header = block.headers[found[column.name]]
        with block.column(found[column.name]) as cells:
            if column.name in ("age", "age_group") and not column.required and all(map(is_total, set(cells))):
                block.notes.append(f"{header!r} is a total in every row.")
                continue
            data[column.name], limits, notes = convert(
                cells, column, style, date_order, factors.get(column.name, 1)
            )
        if notes:
            kind = Caution if any(isinstance(note, Caution) for note in notes) else str
            block.notes.append(kind(f"In {header!r}, {'; '.join(notes)}."))
        if limits is not None:
            bounds[column.name] = limits
    return data, bounds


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
            raise CellError(
                position,
                f"{shown(cells[position])} {cause}. Correct it, or name it with --missing if it is a code.",
            )
