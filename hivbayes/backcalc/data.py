"""AIDS cases as they are read; and as a series or a reporting triangle, on the periods of the model."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hivbayes.backcalc.cohorts.ages import AGE_COLUMNS
from hivbayes.backcalc.cohorts.line_list import classify_ages
from hivbayes.backcalc.delay import Delay, absent_cells, drift, fit_delay
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.distributions.incubation import Law
from hivbayes.tables import PERIOD_COLUMNS, CaseList, Column, Period, Table, period_range, read_table

MAX_PERIODS = 900
MAX_DELAYS = 120
FEWEST_COUNTS = 3
WIDEST_CENSORING = 100
_LEAD_IN_YEARS = (2.0, 20.0)
AGES = tuple(Column(name, "text", required=False, missing_ok=True) for name in AGE_COLUMNS)
CASES = Column("cases", "count", aliases=("aids_cases", "aids"), maximum=1e9, missing_ok=True)
COLUMNS = (
    *PERIOD_COLUMNS,
    CASES,
    *AGES,
    Column("delay_months", required=False, minimum=0),
    Column("incomplete", "flag", required=False, missing_ok=True),
)
AIDS_DATES = ("aids date", "date of aids", "date of aids diagnosis", "aids diagnosis date", "дата спид")


@dataclass(frozen=True)
class Cells:
    """Counts from `low` to `high`, each with its place among the periods and among the delays."""

    period: np.ndarray
    delay: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Cases:
    """`periods` run from the first with infections; the file's own begin at the place `first`.

    `delays` are a triangle's bands in months, and empty for a series. `notes` say what was left out.
    """

    periods: list[Period]
    first: int
    delays: np.ndarray
    exact: Cells
    censored: Cells
    notes: tuple[str, ...] = ()
    delay_trend: bool = False

    @property
    def frequency(self) -> int:
        return self.periods[0].frequency

    @property
    def labels(self) -> list[str]:
        return [str(period) for period in self.periods]

    @property
    def cells(self) -> Cells:
        """The exact cells, and then the censored."""
        return Cells(*map(np.append, astuple(self.exact), astuple(self.censored)))

    @property
    def cell_labels(self) -> list[str]:
        """Of the exact cells: the period, and in a triangle the delay, as in 1987Q3+6."""
        delays = [f"+{months:g}" for months in self.delays] or [""]
        return [
            f"{self.periods[p]}{delays[d]}" for p, d in zip(self.exact.period, self.exact.delay, strict=True)
        ]

    @property
    def drifts(self) -> np.ndarray:
        places = np.arange(len(self.periods))
        return drift((places - places[self.first :].mean()) / self.frequency, self.delays)

    def fit_delay(self, trend: bool) -> Delay:
        counts = np.full((len(self.periods), len(self.delays)), np.nan)
        counts[self.exact.period, self.exact.delay] = self.exact.low
        return fit_delay(counts, self.drifts * trend)

    @property
    def joins_late(self) -> bool:
        """Whether a lead-in precedes counts that open at a quarter of their peak or more."""
        _, counts, shares = self.totals
        yearly = np.convolve(counts / shares, np.ones(min(self.frequency, len(counts))), "valid")
        return bool(self.first > self.frequency and yearly[0] >= max(10, yearly.max() / 4))

    @cached_property
    def delay(self) -> Delay:
        return self.fit_delay(self.delay_trend)

    @property
    def are_large(self) -> bool:
        return self.totals[1].max() >= 20_000

    @cached_property
    def totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The places of the periods with exact counts, their sums, and the share of cases that those hold."""
        places, index = np.unique(self.exact.period, return_inverse=True)
        shares = self.delay.shares[self.exact.period, self.exact.delay] if len(self.delays) else None
        return places, np.bincount(index, self.exact.low), np.bincount(index, shares).astype(float)


def read(source: Any, options: BackcalcOptions, extra_columns: Sequence[Column]) -> Table:
    """A table of counts. A file with no column for them may be a list of cases, which is counted."""
    cases = CaseList(
        "cases", AIDS_DATES, partial(classify_ages, by=[column.name for column in extra_columns])
    )
    return read_table(source, [*COLUMNS, *extra_columns], options, cases=cases)


def prepare(table: Table, options: BackcalcOptions, law: Law) -> Cases:
    table.require_unique("year", "quarter", "month", "delay_months")
    periods = table.periods()
    frequency, index = periods[0].frequency, np.array([period.index for period in periods])
    low, high = table.bounds("cases")
    flagged = table.frame["incomplete"].to_numpy() == 1 if "incomplete" in table else np.zeros(len(low), bool)
    months = table.frame["delay_months"].to_numpy() if "delay_months" in table else np.zeros(len(low))
    complete, notes = ~flagged & ~np.isnan(high), []
    # Counting a list of cases gives a triangle with counts of 1 or 2, and none of 0.
    if "delay_months" in table and (options.absent == "zero" or 0 < high[complete].min(initial=3) <= 2):
        when, late = absent_cells(index, months, complete, frequency)
        index, months = np.append(index, when), np.append(months, late)
        low, high, flagged = (np.pad(values, (0, len(when))) for values in (low, high, flagged))
        if len(when) and options.absent != "zero":
            notes.append(
                f"The triangle has no count of zero, and {len(when):,} of its cells have no row. They are "
                "taken as zero, as when a list of cases is counted. If a count is unknown, give its row "
                "with a blank."
            )
    within = index <= last_used(table, options, frequency, index)
    usable = within & ~flagged & (high - low <= WIDEST_CENSORING)
    delays = np.unique(months[usable & (low == high)])
    unseen = np.setdiff1d(months[within], delays) if "delay_months" in table else np.empty(0)
    usable &= np.isin(months, delays)
    exact = usable & (low == high)
    require_counts(table, options, index[exact], low[exact], "periods")
    if options.likelihood == "relative" and not low[exact].all():
        raise table.error(
            "a count of zero has no relative error. Choose another --likelihood.", column="cases"
        )
    if options.delay_trend and len(delays) < 2:
        raise table.error("--delay-trend needs a reporting triangle, with a column delay_months.")
    if len(delays) > MAX_DELAYS:
        raise table.error(
            f"{len(delays)} different delays, and the limit is {MAX_DELAYS}. Group them in bands."
        )

    totals = np.bincount(index[exact] - index.min(), low[exact])[np.unique(index[exact]) - index.min()]
    start = first_infected(table, options, law, frequency, np.unique(index[exact]), totals)
    first, last = max(int(index[usable].min()), start.index), int(index[usable].max())
    if last - start.index >= MAX_PERIODS:
        raise table.error(
            f"{start} to {Period(frequency, last)} is {last - start.index + 1:,} periods, and the limit is "
            f"{MAX_PERIODS}. Check the years, or shorten the span with --start and --end."
        )
    if (before := np.flatnonzero(usable & (index < start.index) & (low > 0))).size:
        raise table.error(
            f"there are cases before {start}. Give an earlier --start.", row=table.frame.index[before[0]]
        )
    usable &= index >= start.index

    def cells(rows: np.ndarray) -> Cells:
        rows = np.flatnonzero(rows)[np.lexsort((months[rows], index[rows]))]
        return Cells(index[rows] - start.index, np.searchsorted(delays, months[rows]), low[rows], high[rows])

    gaps = np.setdiff1d(np.arange(first, index[within].max() + 1), index[usable])
    notes += [gap_note([str(Period(frequency, gap)) for gap in gaps], 6, " periods")] if len(gaps) else []
    if len(unseen):
        notes.append(
            f"No complete cell has a delay of {', '.join(f'{months:g}' for months in unseen)} months. "
            "Cases reported that late are not counted."
        )
    return Cases(
        period_range(start, Period(frequency, last)),
        first - start.index,
        delays if "delay_months" in table else delays[:0],
        cells(usable & exact),
        cells(usable & ~exact),
        tuple(notes),
        options.delay_trend,
    )


def last_used(table: Table, options: BackcalcOptions, frequency: int, index: np.ndarray) -> int:
    """The index of the last period that lies wholly within --end."""
    if options.end is None:
        return int(index.max())
    last = options.end.last(frequency)
    if last.end > options.end.end + 1e-9:
        raise table.error(f"--end {options.end} falls within the period {last}. Give a whole period.")
    if last.index < index.min():
        raise table.error(
            f"--end {options.end} is before the first period, {Period(frequency, index.min())}."
        )
    return last.index


def first_infected(
    table: Table, options: BackcalcOptions, law: Law, frequency: int, index: np.ndarray, counts: np.ndarray
) -> Period:
    """--start, or else the beginning of a year that leaves room for the infections behind the first cases.

    The cube roots of the first counts are extended back, in a line, to zero. Before that comes the time in
    which 5% of the infected fall ill. Counts that do not grow get the time in which 95% do, at most 20 years.
    """
    if options.start is not None:
        start = options.start.first(frequency)
        if start.index > index[-FEWEST_COUNTS]:
            raise table.error(f"--start {options.start} leaves too few counts. Give an earlier --start.")
        return start
    onset = int(np.argmax(counts > 0))
    early = slice(onset, onset + max(5, 3 * frequency))
    years = (index[early] - index[onset]) / frequency
    growth = 0.0
    if onset == 0 and counts[0] > 3:
        slope, level = np.polyfit(years, np.cbrt(counts[early]), 1)
        growth = max(level, 0) / slope if slope > 0 else np.inf
    lead_in = np.clip(min(growth + law.quantile(0.05), law.quantile(0.95)), *_LEAD_IN_YEARS)
    year = int(np.floor(index[onset] / frequency - lead_in + 1e-9))
    return Period(frequency, min(year * frequency, int(index[0])))


def require_counts(table: Table, options: BackcalcOptions, times: Any, counts: Any, unit: str) -> None:
    scope = f" up to {options.end}" if options.end else ""
    if (found := len(np.unique(times))) < FEWEST_COUNTS:
        raise table.error(
            f"only {found} of the {unit}{scope} have an exact, complete count. At least {FEWEST_COUNTS} "
            "must.",
            column="cases",
        )
    if not counts.any():
        raise table.error(f"all counts{scope} are zero, so they say nothing of infections.", column="cases")


def gap_note(labels: list[str], shown: int, unit: str = "") -> str:
    more = f" and {len(labels) - shown} more{unit}" * (len(labels) > shown)
    listed = ", ".join(labels[:shown]) + more
    return f"There is no usable count for {listed}. That is taken as missing, not as zero."
