"""The time that each row covers, and the years, quarters or months on which the rows are counted."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hivbayes.tables.block import Block
from hivbayes.tables.dates import date_readings, parse_dates
from hivbayes.tables.grid import Caution, CellError, Stored, row_list, shown
from hivbayes.tables.numbers import readings
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.periods import (
    UNITS,
    Period,
    has_remark,
    parse_half,
    parse_month,
    parse_period,
    parse_quarter,
    plain,
)

PARTS: dict[str, tuple[int, Callable[[str], int | None]]] = {
    "quarter": (4, parse_quarter),
    "month": (12, parse_month),
}
# Working columns of a table whose rows are yet to be added up into longer periods.
START, MONTHS = " start", " months"
_LENGTHS = {"year": 12, "quarter": 3, "month": 1}
_DAYS_IN_MONTH = 365.25 / 12


@dataclass
class Spans:
    """When each row begins, in months since the year 0, and how many months it covers."""

    start: np.ndarray
    months: np.ndarray

    def without(self, rows: Sequence[int]) -> "Spans":
        return Spans(np.delete(self.start, rows), np.delete(self.months, rows))


def read_spans(block: Block, found: Mapping[str, int], allowed: Sequence[str], options: ReadOptions) -> Spans:
    """However the file spreads the period over the columns `year`, `quarter` and `month`."""
    parts = {name: _parts(block, found[name], name) for name in PARTS if name in found and name in allowed}
    with block.column(found["year"]) as cells:
        if parts and not all(cells):
            _fill_years_down(cells, parts.get("month", parts.get("quarter", np.empty(0))))
            block.notes.append("A year written once applies to the rows under it.")
        distinct = list(dict.fromkeys(cells))
        try:
            spans, notes = _parse_column(distinct, options)
        except CellError as error:
            raise CellError(cells.index(distinct[error.position]), str(error)) from None
        codes = pd.Index(distinct).get_indexer(pd.Index(cells))
        start, months = spans.start[codes], spans.months[codes]
        if remarked := [cell for cell in distinct if has_remark(cell)]:
            rows = row_list([n for n, cell in zip(block.numbers, cells, strict=True) if cell in remarked])
            periods = ", ".join(str(parse_period(cell) or cell) for cell in remarked[:6])
            text = f"The period has a remark or mark ({periods}) in {rows}. Check that its count is complete."
            block.notes.append(Caution(text))
        for name, numbers in parts.items():
            length = _LENGTHS[name]
            own = start // 12 * 12 + (numbers - 1) * length
            longer = np.maximum(months, length)
            if (differs := (own // longer != start // longer) & (numbers > 0)).any():
                raise CellError(
                    int(differs.argmax()),
                    "the month is not in the quarter given. Correct one of them."
                    if len(parts) == 2
                    else f"the period disagrees with the {name} column. Correct one.",
                )
            finer = (months > length) & (numbers > 0)
            start, months = np.where(finer, own, start), np.where(finer, length, months)
    block.notes += [type(note)(f"In {block.headers[found['year']]!r}, {note}.") for note in notes]
    for name in parts:
        with block.column(found[name]) as cells:
            for position, (cell, year) in enumerate(zip(cells, (start // 12).tolist(), strict=True)):
                if len(cell) > 3 and (period := parse_period(cell)) and period.year != year:
                    raise CellError(position, f"{shown(cell)} is not in {year:.0f}. Correct one of them.")
    return Spans(start, months)


def _parse_column(cells: Sequence[str], options: ReadOptions) -> tuple[Spans, list[str]]:
    _refuse_false_months(cells)
    try:
        return _parse(cells, options.date_order, options)
    except CellError:
        if options.date_order:
            raise
        # 1/1/1987, 2/1/1987, ... is a series of months under only one order.
        series = []
        for candidate in ("dmy", "mdy"):
            with suppress(CellError):
                series.append(_parse(cells, candidate, options.model_copy(update={"per": None})))
        if len(series) == 1 and len(set(series[0][0].start // 12)) > 1:
            return series[0]
        raise


def _refuse_false_months(cells: Sequence[str]) -> None:
    """2010/11 may be a financial year, and 1987-3 a quarter or 1987-2 a half."""
    matches = [re.fullmatch(r"(\d{4}) ?[-/._ ] ?(\d\d?)", plain(cell)) for cell in cells]
    pairs = [(int(match[1]), int(match[2])) for match in matches if match]
    if len(pairs) < len(matches) or len({year for year, _ in pairs}) < 2:
        return
    if all((year + 1) % 100 == part for year, part in pairs):
        raise CellError(0, f"{shown(cells[0])} seems to span two years. Label each row with one year.")
    if {part for _, part in pairs} in ({1, 2}, {1, 2, 3, 4}):
        raise CellError(
            0, f"{shown(cells[0])} could be a month, a quarter or a half. Write Mar 1987, 1987Q3 or 1987H1."
        )


def _spelled(cell: str) -> tuple[float, float] | None:
    if period := parse_period(cell):
        return period.index * 12 // period.frequency, 12 // period.frequency
    return None if (half := parse_half(cell)) is None else (half * 6, 6)


def _parse(cells: Sequence[str], order: str | None, options: ReadOptions) -> tuple[Spans, list[str]]:
    spelled = [_spelled(cell) for cell in cells]
    for position, cell in enumerate(cells):
        decimal = re.fullmatch(r"\d{4}[.,]\d*[1-9]\d*", cell) and isinstance(cell, Stored)
        if decimal or not (spelled[position] or date_readings(cell)):
            what = f"{shown(cell)} is not a period" if cell else "the period is missing"
            raise CellError(
                position,
                f"{what}. Write 1987, 1987Q3 or 1987-07, or leave it out with --where COLUMN!=VALUE.",
            )
    dates, notes = parse_dates(["" if s else cell for s, cell in zip(spelled, cells, strict=True)], order)
    pairs = [s or (_month_of(date), 1) for s, date in zip(spelled, dates, strict=True)]
    start, months = np.array(pairs, dtype=float).T
    days: dict[float, int] = {}
    for position, date in enumerate(dates):
        if date and days.setdefault(start[position], date.day) != date.day:
            if options.per is None or any(spelled):
                raise CellError(
                    position,
                    f"{date:%Y-%m} has several dates. Add the counts up with --per month (or quarter, or "
                    "year); if day and month are swapped, change --date-order.",
                )
            step = np.median(np.diff(sorted({date.toordinal() for date in dates if date})))
            within = np.array([(date.day - 1) / 31 if date else 0 for date in dates])
            return Spans(start + within, months * min(step / _DAYS_IN_MONTH, 0.99)), notes
    distinct = np.unique(start).astype(int)
    step = int(np.gcd.reduce([12, *np.diff(distinct)]))
    if (months == 1).all() and step > 1 and len(distinct) > {12: 1, 3: 2, 6: 2}.get(step, 5):
        if step in (3, 12):
            notes.append(f"one month in each {UNITS[12 // step]} stands for that {UNITS[12 // step]}")
        else:
            notes.append(Caution(f"the periods are {step} months apart, so each is read as {step} months"))
        return Spans(start // step * step, months * step), notes
    return Spans(start, months), notes


def _month_of(date: dt.datetime | None) -> int:
    assert date is not None
    return date.year * 12 + date.month - 1


def _parts(block: Block, position: int, name: str) -> np.ndarray:
    """The number of each row's quarter or month, and 0 where a blank leaves the whole year."""
    frequency, parse = PARTS[name]
    with block.column(position) as cells:
        known: dict[str, int | None] = {"": 0}
        for cell in filter(None, dict.fromkeys(cells)):
            whole = parse_period(cell)
            known[cell] = (
                whole.index % frequency + 1 if whole and whole.frequency == frequency else parse(cell)
            )
            if known[cell] is None and readings(cell).get(".") in range(1, frequency + 1):
                known[cell] = int(readings(cell)["."])
            if known[cell] is None:
                message = f"{shown(cell)} is not a {name}. Write a number from 1 to {frequency}."
                raise CellError(cells.index(cell), message)
    return pd.Series(cells).map(known).to_numpy(dtype=np.int64)


def _fill_years_down(cells: list[str], parts: np.ndarray) -> None:
    """A blank year is the one above only while the quarter or month goes on rising."""
    for position in range(1, len(cells)):
        if not cells[position] and parts[position] > parts[position - 1]:
            cells[position] = cells[position - 1]


def wider_years(spans: Spans) -> dict[int, int]:
    """Runs of years whose rows lie further apart than they seem long, with the months between those rows.

    Such are years that are each dated 31 December, in a series that goes on by quarters.
    """
    length = int(spans.months[0])
    if length not in (1, 3, 6) or (spans.months != length).any():
        return {}
    slots: dict[int, list[int]] = {}
    for start in np.unique(spans.start).astype(int).tolist():
        slots.setdefault(start // 12, []).append(start % 12)
    return {
        year: step
        for year, own in slots.items()
        for step in (3, 6, 12)
        if step > length
        and own in (list(range(0, 12, step)), list(range(step - length, 12, step)))
        and own in (slots.get(year - 1), slots.get(year + 1))
    }


def place_rows(
    block: Block, year: int, spans: Spans, allowed: Sequence[str], options: ReadOptions, additive: bool
) -> dict[str, np.ndarray]:
    """`year` and `quarter` or `month` for each row, with `START` and `MONTHS` if rows are to be added up.

    Periods of several lengths go into the longest, and those of an odd length into years.
    """
    if (options.per or spans.months[0] == 6) and options.absent == "missing":
        for wide, step in wider_years(spans).items():
            rows = spans.start // 12 == wide
            spans.start[rows], spans.months[rows] = spans.start[rows] // step * step, step
    lengths, longest = set(np.unique(spans.months).tolist()), int(spans.months.argmax())
    target = next(n for n in (1, 3, 12) if all(length < 1 or n % length == 0 for length in lengths))
    with block.column(year) as cells:
        if options.per and _LENGTHS[options.per] < target:
            raise CellError(longest, f"{shown(cells[longest])} is longer than a {options.per}. Change --per.")
        target = _LENGTHS[options.per] if options.per else target
        unit = UNITS[12 // target]
        if unit not in allowed:
            cure = "Add the counts up with --per year." if additive else "Give one row a year."
            raise CellError(0, f"{shown(cells[0])} is a {unit}, but whole years are needed. {cure}")
        if lengths != {target} and not additive:
            odd = int(spans.months.argmin())
            raise CellError(
                odd,
                f"{shown(cells[odd])} is not a whole {unit}, and only counts of new cases can be added up. "
                "Keep one kind of period; remove subtotals.",
            )
    working = {}
    if lengths != {target}:
        spans = _drop_short(block, spans, target, options.absent == "zero")
        working = {START: spans.start, MONTHS: spans.months}
    index = (spans.start // target).astype(np.int64)
    part = {unit: index % (12 // target) + 1} if target < 12 else {}
    return {"year": index // (12 // target)} | part | working


def is_covered(months: pd.Series, shortest: pd.Series, target: int) -> pd.Series:
    """Whether rows of so many months in all fill a period. Weeks and days fill it only roughly."""
    return months >= target - np.where(shortest < 1, shortest + 0.1, 0)


def _drop_short(block: Block, spans: Spans, target: int, sparse: bool) -> Spans:
    index = (spans.start // target).astype(int)
    frame = pd.DataFrame({"index": index, "start": spans.start, "months": spans.months}).drop_duplicates()
    groups = frame.groupby("index")["months"]
    covered = is_covered(groups.sum(), groups.min(), target)
    if sparse:
        if (spans.start + spans.months).max() < (index.max() + 1) * target - 0.5:
            last = Period(12 // target, index.max())
            block.notes.append(Caution(f"The rows stop before the end of {last}. Check that it is whole."))
        return spans
    if covered.all():
        return spans
    short = covered.index[~covered]
    names = ", ".join(str(Period(12 // target, i)) for i in short[:6]) + ", ..." * (len(short) > 6)
    rows = np.flatnonzero(np.isin(index, short)).tolist()
    if len(rows) == len(index):
        raise block.error(
            f"no {UNITS[12 // target]} is whole. If absent rows are zero, give --absent zero.", 0, 0
        )
    where = block.leave_out(rows, "parts of periods that are not whole")
    block.notes.append(Caution(f"The file holds only a part of {names}, which is left out ({where})."))
    return spans.without(rows)
