"""A list with one row for each case, as counts by year."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column, match_columns, quoted
from hivbayes.tables.dates import SERIAL, date_readings, is_period, parse_dates
from hivbayes.tables.grid import Caution
from hivbayes.tables.numbers import is_missing, readings
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.periods import parse_period
from hivbayes.tables.sums import fill_zeros
from hivbayes.tables.table import Table
from hivbayes.tables.vocabulary import HEADERS, INCOMPLETE, key

DATE = Column(
    "diagnosis_date",
    "date",
    aliases=("date", "date_of_diagnosis", "date_diagnosed", "dx_date", "дата", "дата диагноза"),
)
_SAMPLE = 500


@dataclass(frozen=True)
class CaseList:
    """How a command reads a file that has no column `count`, but a row for each case.

    `dates` are headers that name the very event to be counted, and go before a plain date of diagnosis.
    `classify` may relabel a column of the rows, as ages into groups, and gives all that column's labels.
    """

    count: str
    dates: tuple[str, ...] = ()
    classify: Callable[[Table], tuple[Table, dict[str, list[str]]]] | None = None


def find_dates(
    block: Block, cases: CaseList, found: Mapping[str, int], named: Mapping[str, str]
) -> int | None:
    """The column that dates the cases, or None if the rows do not seem to be people."""
    own = [i for i, header in enumerate(block.headers) if key(header) in map(key, cases.dates)]
    if DATE.name in named or "year" in named:
        own = []
    position = own[0] if own else match_columns([DATE], block.headers, named).get(DATE.name)
    position = found.get("year") if position is None or "year" in named else position
    if position is None:
        return None
    cells = [cell for cell in block.cells(position) if cell][:_SAMPLE]
    # A spreadsheet's serial numbers are dates too, and get their own message later.
    dated = 2 * sum(bool(date_readings(cell) or SERIAL.fullmatch(cell)) for cell in cells) > len(cells)
    aged = bool({"age", "age_group"} & found.keys())
    named_people = person_column(block) is not None and not _numeric_columns(
        block, {*found.values(), position}
    )
    return position if dated or (any(map(is_period, cells)) and (aged or named_people)) else None


def person_column(block: Block) -> int | None:
    return next((i for i, header in enumerate(block.headers) if key(header) in HEADERS["person"]), None)


def _numeric_columns(block: Block, taken: set[int]) -> list[str]:
    """The headers of unused columns that could hold counts."""
    sample = block.rows[:_SAMPLE]
    return [
        header
        for i, header in enumerate(block.headers)
        if i not in taken
        and key(header) not in HEADERS["person"] | HEADERS["age"] | {"age", f"column{i + 1}"}
        and "cd4" not in key(header)
        and 2 * sum(bool(readings(row[i])) for row in sample) > len(sample)
        and not all(is_period(row[i]) for row in sample)
    ]


def date_cases(
    block: Block, found: Mapping[str, int], count: str, options: ReadOptions, flagged: bool
) -> dict[str, np.ndarray]:
    """The `year` of each row. A year that is not whole is `flagged` as incomplete, or else left out."""
    position, header = found["year"], block.headers[found["year"]]
    blank = {cell for cell in set(block.cells(position)) if is_missing(cell)}
    if rows := [r for r, cell in enumerate(block.cells(position)) if cell in blank]:
        if len(rows) == len(block.rows):
            raise block.error(
                "no row has a date. Name another column with --column diagnosis_date=HEADER.", 0, position
            )
        where = block.leave_out(rows, "rows without a date")
        block.notes.append(Caution(f"{len(rows):,} rows have no {header!r}, and are not counted ({where})."))
    with block.column(position) as cells:
        periods = {cell: parse_period(cell) for cell in set(cells)}
        dates, notes = parse_dates(["" if periods[cell] else cell for cell in cells], options.date_order)
    block.notes += [f"In {header!r}, {note}." for note in notes]
    middles = {
        cell: dt.datetime(period.year, 1, 1) + dt.timedelta(365 * ((period.start + period.end) / 2 % 1))
        for cell, period in periods.items()
        if period
    }
    when = pd.Series([date or middles[cell] for date, cell in zip(dates, cells, strict=True)])
    if options.repeats == "once" and (person := person_column(block)) is not None:
        people = pd.Series(block.cells(person))[when.sort_values(kind="stable").index]
        later = people.index[people.duplicated() & ~people.map(is_missing)]
        where = block.leave_out(later.tolist(), "later rows of the same person")
        block.notes += [f"Each person counts once, at the earliest date; left out: {where}."] * bool(
            len(later)
        )
        when = when.drop(later).reset_index(drop=True)
    text = (
        f"Each of the {len(when):,} rows is read as one case, and they are counted by the year of {header!r}."
    )
    block.notes.append(text if count in options.column else _vouch(block, found, count, when, text))
    years = when.dt.year.to_numpy(np.int64)
    exact = all(period is None or period.frequency == 12 for period in periods.values())
    short = _part_years(when) if exact else {}
    for year, remark in short.items():
        block.notes.append(Caution(f"The list {remark}, so {year} is not a whole year and is left out."))
    partial = np.isin(years, list(short))
    if flagged or partial.all():
        return {"year": years} | ({INCOMPLETE: partial} if short else {})
    block.leave_out(np.flatnonzero(partial).tolist(), "parts of periods that are not whole")
    return {"year": years[~partial]}


def _vouch(block: Block, found: Mapping[str, int], count: str, when: pd.Series, note: str) -> str:
    """One row for each period and group is a table of counts under another header, and no list."""
    numeric = _numeric_columns(block, set(found.values()))
    cure = f"--column {quoted(f'{count}={numeric[0] if numeric else "HEADER"}')}"
    steps, people = np.diff(np.unique(when)), person_column(block) is not None
    regular = when.dt.day.nunique() <= 4 or bool(numeric and len(steps) > 3 and len(set(steps)) == 1)
    if regular:
        keys = pd.DataFrame({i: block.cells(i) for i in found.values()})
        repeats = keys.value_counts()
        full = len(repeats) > 0.7 * keys.nunique().prod()
        if repeats.max() == 1 or (full and (repeats == repeats.mode()[0]).mean() > 0.9):
            raise InputError(
                f"no column for {count!r}, and the rows are too regular to be one for each case. Name the "
                f"column of counts with {cure}, or say that there is none with --column {count}=."
            )
    if (regular and numeric) or ((regular or numeric) and not people):
        return Caution(f"{note} If a column holds counts, give {cure}; if none does, --column {count}=.")
    return note


def _part_years(dates: pd.Series) -> dict[int, str]:
    """The first and last year, if a month or more of it is emptier than chance explains."""
    found, years = {}, dates.dt.year
    for date, word in ((dates.min(), "begins"), (dates.max(), "ends")):
        empty = (date.day_of_year - 1 if word == "begins" else 365 - date.day_of_year) / 365
        cases, beside = (int((years == date.year + step).sum()) for step in (0, -1))
        # The first year of an epidemic may well fill late. The last is also held against the one before.
        chance = (1 - empty) ** max(cases, beside / 2) if word == "ends" else (1 - empty) ** (cases / 3)
        if empty > 1 / 12 and chance < 0.005:
            found[date.year] = f"{word} in {date:%Y-%m}"
    return found


def count_cases(rows: Table, cases: CaseList) -> Table:
    """Every year and group gets a row, since what a list does not hold is zero."""
    rows, levels = cases.classify(rows) if cases.classify else (rows, {})
    groups = rows.frame.groupby(list(rows.frame), sort=False).ngroup().to_numpy()
    counted = rows.take(np.unique(groups, return_index=True)[1])
    counted = replace(
        counted,
        frame=counted.frame.assign(**{cases.count: np.bincount(groups).astype(float)}),
        counts=(cases.count,),
        _cells={},
    )
    return fill_zeros(counted.take(np.argsort(counted.period_index, kind="stable")), levels)


def other_dates(block: Block, taken: Sequence[int]) -> list[str]:
    """The headers of unused columns of dates by which the cases could have been counted."""
    return [
        header
        for i, header in enumerate(block.headers)
        if i not in taken
        and not any(word in key(header) for word in ("birth", "dob", "death", "died", "рожд", "смерт"))
        and (cells := [cell for cell in block.cells(i) if cell][:50])
        and 2 * sum(bool(date_readings(cell)) for cell in cells) > len(cells)
    ]
