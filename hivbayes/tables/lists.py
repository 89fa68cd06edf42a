"""A list with one row for each case, as counts by year."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column, match_columns, quoted
from hivbayes.tables.dates import SERIAL, date_readings, is_period
from hivbayes.tables.grid import Caution
from hivbayes.tables.numbers import NumberStyle, is_missing, readings
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.people import (
    DECIMAL_YEAR,
    SLACK,
    day_of,
    is_unknown_date,
    partial_date,
    period_of,
    read_dates,
    read_details,
)
from hivbayes.tables.periods import Period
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

    A command that reads more of each person names those `details`. From them, `entry` gives the day by which
    each person is counted and its slack, `reach` the day up to which the list is known to run, and `tally`
    makes the counts in place of `count_cases`.
    """

    count: str
    dates: tuple[str, ...] = ()
    classify: Callable[[Table], tuple[Table, dict[str, list[str]]]] | None = None
    details: tuple[Column, ...] = ()
    entry: Callable[[pd.DataFrame], tuple[np.ndarray, np.ndarray]] | None = None
    reach: Callable[[pd.DataFrame], float] | None = None
    tally: Callable[[Table, pd.DataFrame], Table] | None = None

    @property
    def headers(self) -> list[Column]:
        """The columns by which the row of headers may be known."""
        return [replace(DATE, aliases=(*DATE.aliases, *self.dates)), *self.details] if self.details else []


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
    personal = match_columns(
        [c for c in cases.details if c.kind == "date" or c.name in ("cd4", "years_since_negative")],
        block.headers,
        named,
    )
    aged = bool({"age", "age_group"} & found.keys() or personal or (cases.details and own))
    named_people = person_column(block) is not None and not _numeric_columns(
        block, {*found.values(), position}
    )
    timed = any(is_period(cell) or partial_date(cell) or DECIMAL_YEAR.fullmatch(cell) for cell in cells)
    return position if dated or (timed and (aged or named_people)) else None


def person_column(block: Block) -> int | None:
    return next((i for i, header in enumerate(block.headers) if key(header) in HEADERS["person"]), None)


def personal_columns(block: Block, found: Mapping[str, int], details: Sequence[Column]) -> set[int]:
    """The columns whose cells could identify someone: the id and the dates."""
    dates = [found.get(column.name) for column in details if column.kind == "date"]
    return {position for position in (person_column(block), found["year"], *dates) if position is not None}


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
    block: Block,
    found: Mapping[str, int],
    cases: CaseList,
    options: ReadOptions,
    style: NumberStyle,
    flagged: bool,
) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """The `year` of each row, and the people's details. A part-year is `flagged`, or else left out."""
    position, header = found["year"], block.headers[found["year"]]
    blank = {cell for cell in set(block.cells(position)) if is_unknown_date(cell, options.missing)}
    if rows := [r for r, cell in enumerate(block.cells(position)) if cell in blank]:
        if len(rows) == len(block.rows):
            raise block.error(
                "no row has a date. Name another column with --column diagnosis_date=HEADER.", 0, position
            )
        where = block.leave_out(rows, "rows without a date")
        block.notes.append(Caution(f"{len(rows):,} rows have no {header!r}, and are not counted ({where})."))
    with block.column(position) as cells:
        days, slack, notes = read_dates(cells, options)
    block.notes += [f"In {header!r}, {note}." for note in notes]
    if options.repeats == "once" and (person := person_column(block)) is not None:
        ids = pd.Series(block.cells(person))[np.argsort(days, kind="stable")]
        later = ids.index[ids.duplicated() & ~ids.map(is_missing)]
        where = block.leave_out(later.tolist(), "later rows of the same person")
        block.notes += [f"Each person counts once, at the earliest date; left out: {where}."] * bool(
            len(later)
        )
        days, slack = np.delete(days, later), np.delete(slack, later)
    text = (
        f"Each of the {len(days):,} rows is read as one case, and they are counted by the year of {header!r}."
    )
    details = read_details(block, cases.details, found, options, style)
    people = pd.DataFrame({DATE.name: days, DATE.name + SLACK: slack} | details)
    sure = cases.count in options.column or bool(details.keys() - {"age", "born"})
    block.notes.append(text if sure else _vouch(block, found, cases.count, _stamps(days), text))
    days, slack = cases.entry(people) if cases.entry else (days, slack)
    years, short = period_of(days), _part_years(days, slack, cases.reach(people) if cases.reach else -np.inf)
    for year, remark in short.items():
        block.notes.append(Caution(f"The list {remark}, so {year} is not a whole year and is left out."))
    partial = np.isin(years, list(short))
    if flagged or cases.tally or partial.all():
        return {"year": years} | ({INCOMPLETE: partial} if short else {}), people
    block.leave_out(np.flatnonzero(partial).tolist(), "parts of periods that are not whole")
    return {"year": years[~partial]}, people[~partial]


def _stamps(days: np.ndarray) -> pd.Series:
    return pd.Series(days.astype("datetime64[D]"))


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


def _part_years(days: np.ndarray, slack: np.ndarray, reach: float) -> dict[int, str]:
    """The first and last year, if a month or more of it is emptier than chance explains."""
    found, ends, dated = {}, period_of(np.array([days.min(), days.max()])).tolist(), slack < 100
    days, slack, years = days[dated], slack[dated], period_of(days[dated])
    for year, word in zip(ends, ("begins", "ends"), strict=True):
        cases, beside = (int((years == year + step).sum()) for step in (0, -1))
        if not cases:
            continue
        # The first year of an epidemic may well fill late. The last is also held against the one before.
        if word == "begins":
            day, empty, weight = days.min(), (days - slack).min() - day_of(year), cases / 3
        else:
            day, weight = days.max(), max(cases, beside / 2)
            empty = day_of(year, 12, 31) - max((days + slack).max(), reach)
        if empty > 365 / 12 - 1 and (1 - empty / 366) ** weight < 0.005:
            frequency = 4 if slack[days == day].min() > 16 else 12
            found[year] = f"{word} in {Period(frequency, period_of(np.array([day]), frequency)[0])}"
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
