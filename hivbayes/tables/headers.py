"""Headers that take more than one row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from hivbayes.tables.dates import date_readings, is_period
from hivbayes.tables.numbers import is_value, readings
from hivbayes.tables.periods import parse_half, parse_period
from hivbayes.tables.vocabulary import is_total, is_undated

SUBHEADER = "subheader"


@dataclass
class Headers:
    """One name for each column. Where a period heads several columns, `subheaders` tells them apart."""

    names: list[str]
    subheaders: list[str] = field(default_factory=list)


def periods_across(row: Sequence[str]) -> list[int]:
    """The positions of the periods in a header that has them across its columns, in order of time."""
    found = [i for i, cell in enumerate(row) if is_period(cell)]
    if len(found) < 2 or any(
        readings(cell) for i, cell in enumerate(row) if i > found[0] and not is_period(cell)
    ):
        return []
    years = [year_of(row[i]) for i in found]
    steps = [b - a for a, b in pairwise(years)]
    repeats = 2 * len(set(years)) <= len(years)
    return found if min(steps) >= 0 or max(steps) <= 0 or len(found) > 4 or repeats else []


def year_of(cell: str) -> int:
    """The year of a cell that `is_period`."""
    named = parse_period(cell) or next(iter(date_readings(cell).values()), None)
    return named.year if named else (parse_half(cell) or 0) // 2


def joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Two rows of headers as one. What heads every column alike tells none apart, and is left off."""
    width = max(len(upper), len(lower))
    upper, lower = _spanned(_padded(upper, width), _padded(lower, width)), _padded(lower, width)
    common = len(set(upper) - {""}) == 1
    pairs = zip(upper, lower, strict=True)
    return [
        (below or above) if common else " ".join(dict.fromkeys(filter(None, (above, below))))
        for above, below in pairs
    ]


def names_columns(row: Sequence[str], data: Sequence[Sequence[str]]) -> bool:
    """Whether a row has no number, but words above at least two columns of numbers."""
    if any(readings(cell) or is_period(cell) for cell in row):
        return False
    typed = [
        cell for i, cell in enumerate(row) if any(i < len(cells) and readings(cells[i]) for cells in data)
    ]
    return sum(bool(cell) and not is_value(cell) for cell in typed) >= 2


def with_row_above(above: Sequence[str], row: Sequence[str]) -> Headers:
    """Periods across the columns may have the other names, and captions for runs of them, one row up."""
    names, periods = list(row), periods_across(row)
    if not periods or len(set(above) - {""}) < 2:
        return Headers(names)
    above = _padded(above, len(names))
    first = periods[0]
    names[:first] = [own or upper for own, upper in zip(names[:first], above, strict=False)]
    if len({row[i] for i in periods}) == len(periods):
        return Headers(names)
    return Headers(names, [""] * first + _spanned(above[first:], row[first:]))


def with_row_below(row: Sequence[str], below: Sequence[str], data: Sequence[Sequence[str]]) -> Headers | None:
    """The names that two rows give together, if `row` has cells that span those of `below`."""
    width = max(len(row), len(below))
    row, below = _padded(row, width), _padded(below, width)
    spanned = _spanned(row, below)
    spans = any(below[i] and spanned[i] and spanned[i] == spanned[i - 1] for i in range(1, width))
    periods = periods_across(spanned)
    if not spans:
        return None
    if periods and (parts := _numbered_parts([spanned[i] for i in periods], [below[i] for i in periods])):
        below = [parts[periods.index(i)] if i in periods else cell for i, cell in enumerate(below)]
    if not names_columns(below, data):
        return None
    names = [" ".join(dict.fromkeys(filter(None, pair))) for pair in zip(spanned, below, strict=True)]
    finer = [i for i in periods if (period := parse_period(names[i])) and period.frequency > 1]
    if not periods or 2 * len(finer) > len(periods):
        return Headers(names)
    periods += [i for i in range(periods[0], width) if is_total(spanned[i]) or is_undated(spanned[i])]
    return Headers(
        [spanned[i] if i in periods else name for i, name in enumerate(names)],
        [cell if i in periods else "" for i, cell in enumerate(below)],
    )


def _padded(row: Sequence[str], width: int) -> list[str]:
    return [*row[:width], *[""] * (width - len(row))]


def _spanned(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """A merged cell is stored once, at its left: carry it on for as long as there are cells under it."""
    filled: list[str] = []
    for i, (cell, under) in enumerate(zip(upper, lower, strict=True)):
        filled.append(cell or (filled[-1] if i and under and lower[i - 1] else ""))
    return filled


def _numbered_parts(years: list[str], cells: list[str]) -> list[str] | None:
    """Quarters or months written as bare numbers, which start again at 1 under each new year."""
    if not all(cell.isdecimal() for cell in cells) or (most := max(map(int, cells))) not in (4, 12):
        return None
    for (year, cell), (next_year, next_cell) in pairwise(zip(years, cells, strict=True)):
        if int(next_cell) != (int(cell) + 1 if year == next_year else 1):
            return None
    return [f"{'Q' if most == 4 else 'M'}{int(cell)}" for cell in cells]


def numbers_the_columns(row: Sequence[str], headers: Sequence[str]) -> bool:
    """Russian forms put 1, 2, 3, ... or А, Б, 1, 2, ... under the headers."""
    cells = [cell for cell in row if cell]
    letters = next((n for n in (2, 1) if cells[:n] == ["А", "Б"][:n]), 0)
    counted = cells[letters:] == [str(n + 1) for n in range(len(cells) - letters)]
    enough = len(cells) >= (3 if periods_across(headers) else 4)
    return counted and enough and len(cells) == sum(map(bool, headers))
