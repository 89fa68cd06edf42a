"""Rows that are no period's own cases: the file's totals, which check the sums, and cases without a date."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hivbayes.tables.account import amount
from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column
from hivbayes.tables.dates import is_period
from hivbayes.tables.grid import Caution, CellError, RowError, row_list
from hivbayes.tables.numbers import NumberStyle, parse_numbers, readings
from hivbayes.tables.periods import parse_period
from hivbayes.tables.timing import Spans
from hivbayes.tables.vocabulary import FLOWS, FREE_TEXT, PERIOD, is_total, is_undated

TOTALS = "totals"
_YEAR = re.compile(r"\d{4}")


@dataclass(frozen=True)
class Comparison:
    """One of the file's totals beside the sum of its parts, which lies from `low` to `high`.

    `over` names the columns along which the total runs, and `last` is its last part.
    """

    column: str
    over: tuple[str, ...]
    row: int
    label: str
    total: float
    low: float
    high: float
    last: float
    agrees: bool


def drop_totals(
    block: Block, columns: Sequence[Column], found: Mapping[str, int], chosen: set[int], style: NumberStyle
) -> list[Comparison]:
    """Leave out rows labelled as totals, unless they are all there is or were `chosen` by a filter."""
    needed = [found[c.name] for c in columns if c.name in found and c.required and not c.missing_ok]
    labels = {i for name, i in found.items() if name not in FREE_TEXT}
    # Without counts, a text that may be blank is something said of the row, and no label of a sum.
    counts = [column for column in columns if column.kind == "count"]
    said = {found.get(c.name) for c in columns if c.kind == "text" and c.missing_ok and not counts}
    totals: dict[int, str] = {}
    for position in set(range(len(block.headers))) - chosen - said - {found.get("answer")}:
        cells = block.cells(position)
        words = {cell for cell in set(cells) if is_total(cell)}
        marked = [r for r, cell in enumerate(cells) if cell in words] if words else []
        if not marked or len(marked) == len(cells):
            continue
        lines = {block.numbers[r] for r in marked}
        lone = lines in ({block.numbers[0]}, {block.numbers[-1]}) and len(set(block.numbers)) > 2
        for r in marked:
            row = block.rows[r]
            if position in labels or (lone and not any(row[:position])) or not all(row[i] for i in needed):
                totals[r] = row[position]
    if not totals or len(totals) == len(block.rows):
        return []
    if "year" in found:
        _refuse_lone_totals(block, set(totals), found["year"])
    keys = _key_columns(columns, found)
    kinds: dict[tuple[str, ...], dict[int, str]] = defaultdict(dict)
    for r, label in totals.items():
        row = block.rows[r]
        over = [name for name, i in keys.items() if not row[i] or is_total(row[i])]
        if "year" in over and len(_YEAR.findall(row[keys["year"]])) == 1:  # "Total 1987" among quarters
            over[over.index("year")] = "month"
        kinds[tuple(over)][r] = label
    parts = [r for r in range(len(block.rows)) if r not in totals]
    comparisons = []
    for along, rows in kinds.items():
        same = [i for name, i in keys.items() if name not in along]
        year = keys.get("year") if {"quarter", "month"} & set(along) else None

        def key(r: int, same: list[int] = same, year: int | None = year) -> Hashable:
            row = block.rows[r]
            return tuple("".join(_YEAR.findall(row[i])) if i == year else row[i].casefold() for i in same)

        comparisons += _compare(block, counts, found, style, along, rows, parts, key)
    block.notes.append(f"Left out as totals: {block.leave_out(totals, TOTALS)} (--where can select a total).")
    return comparisons


def drop_period_totals(
    block: Block, columns: Sequence[Column], found: Mapping[str, int], spans: Spans, style: NumberStyle
) -> tuple[Spans, list[Comparison]]:
    """Leave out the row of a year or quarter whose own quarters or months have rows too."""
    comparisons: list[Comparison] = []
    same = [i for name, i in _key_columns(columns, found).items() if name not in PERIOD]
    counts = [column for column in columns if column.kind == "count"]
    for length in np.unique(spans.months)[:0:-1]:

        def key(r: int, index: np.ndarray = spans.start // length) -> Hashable:
            return (index[r], *(block.rows[r][i] for i in same))

        divided = set(map(key, np.flatnonzero(spans.months < length).tolist()))
        cells = block.cells(found["year"])
        rows = {r: cells[r] for r in np.flatnonzero(spans.months == length).tolist() if key(r) in divided}
        if rows:
            finest = np.flatnonzero(spans.months == spans.months.min()).tolist()
            comparisons += _compare(block, counts, found, style, ("month",), rows, finest, key)
            block.notes.append(f"Left out as totals of shorter periods: {block.leave_out(rows, TOTALS)}.")
            spans = spans.without(list(rows))
    return spans, comparisons


def _key_columns(columns: Sequence[Column], found: Mapping[str, int]) -> dict[str, int]:
    kinds = ("text", "integer")
    return {
        c.name: found[c.name] for c in columns if c.name in found and (c.kind in kinds or "delay" in c.name)
    }


def _compare(
    block: Block,
    counts: Sequence[Column],
    found: Mapping[str, int],
    style: NumberStyle,
    over: tuple[str, ...],
    totals: Mapping[int, str],
    parts: Sequence[int],
    key: Callable[[int], Hashable],
) -> list[Comparison]:
    """Subtotals may share a key with the grand total. The sum agrees if it is one label's, or all of them."""
    members, rivals = defaultdict(list), defaultdict(list)
    for r in totals:
        rivals[key(r)].append(r)
    for r in parts:
        members[key(r)].append(r)
    comparisons = []
    for column in counts:
        if column.name not in found or not over or (column.name not in FLOWS and set(over) & set(PERIOD)):
            continue
        try:
            numbers = parse_numbers(block.cells(found[column.name]), column, style)
        except CellError:  # It is refused later, unless it is a total.
            continue
        lower, upper = np.nan_to_num(numbers.lower), np.nan_to_num(numbers.upper, nan=np.inf, posinf=np.inf)
        known = numbers.values[numbers.values > 0]
        # Published estimates are rounded, each on its own.
        slack = 0.01 if (known % 1).any() else 0.05 if len(known) > 3 and not (known % 10).any() else 0.0
        for place, rows in rivals.items():
            stated: dict[str, float] = defaultdict(float)
            for r in rows:
                stated[totals[r]] += numbers.values[r]
            if not (own := members[place]) or np.isnan(whole := sum(stated.values())):
                continue
            low, high, label = lower[own].sum(), upper[own].sum(), max(stated, key=stated.__getitem__)
            agrees = any(low * (1 - slack) <= t <= high * (1 + slack) for t in (whole, *stated.values()))
            row = block.numbers[next(r for r in rows if totals[r] == label)]
            last = lower[own].max()
            comparisons.append(
                Comparison(column.name, over, row, label, stated[label], low, high, last, agrees)
            )
    return comparisons


def _refuse_lone_totals(block: Block, totals: set[int], year: int) -> None:
    """A year that has a total and nothing else would vanish with it."""
    years = block.cells(year)
    detailed = map(parse_period, {cell for r, cell in enumerate(years) if r not in totals})
    detailed_years = {period.year for period in detailed if period}
    for r in sorted(totals):
        if (period := parse_period(years[r])) and detailed_years and period.year not in detailed_years:
            raise RowError(
                f"{period.year} has only a total, while other years have its parts. "
                "Choose the totals or the parts with --where COLUMN=VALUE.",
                block.numbers[r],
            )


def drop_undated(block: Block, found: Mapping[str, int], counts: Sequence[str], across: bool) -> None:
    """Leave out, with a warning, cases of an unknown period, and those from before or over several years.

    Where periods ran `across` the columns, any other column of counts among them is such a one.
    """
    for name in (name for name in PERIOD if name in found):
        cells = block.cells(found[name])
        others = {cell for cell in set(cells) if is_undated(cell) or (across and name == "year")}
        odd: dict[str, list[int]] = {cell: [] for cell in sorted(others) if not is_period(cell)}
        if not odd or (2 * len(odd) > len(set(cells)) and not across):
            continue
        for r, cell in enumerate(cells):
            if cell in odd:
                odd[cell].append(r)
        for label, rows in odd.items():
            columns = [[block.rows[r][found[count]] for r in rows] for count in counts]
            values = next((own for own in columns if re.search("[1-9]", "".join(own))), [])
            cases = sum(max(readings(value).values(), default=0) for value in values)
            size = f"{amount(cases, cases)} " if cases else ""
            where = row_list(block.numbers[r] for r in rows)
            text = (
                f"The {size}cases under {label[:40]!r} belong to no single period, and are left out "
                f"({where})."
            )
            block.notes.append(Caution(text) if values else text)
        block.leave_out([r for rows in odd.values() for r in rows], "cases that belong to no single period")
