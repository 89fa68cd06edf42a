"""Counts of AIDS cases by year and age, on the years and ages that the model covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hivbayes.backcalc.cohorts.ages import OPEN, UNKNOWN, Ages, age_column, read_ages
from hivbayes.backcalc.cohorts.line_list import ADULT_AGE
from hivbayes.backcalc.cohorts.options import OLDEST
from hivbayes.backcalc.data import WIDEST_CENSORING, first_infected, gap_note, last_used, require_counts
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.distributions.incubation import Law
from hivbayes.tables import Period, Table

MAX_YEARS = 80
# Infections reach at most this many years of age into an open group, or below the file's first age.
_OPEN_WIDTH = 15
_OLD_AGE = 70


@dataclass(frozen=True, eq=False)
class AgeCases:
    """`years` run from the first with infections, and `ages` are those at which people are infected.

    `cells` has a row for each count, the exact ones first: its `year`, its ages `youngest` to `oldest`, its
    bounds `low` and `high`, and the `share` of the cases at those ages that it holds. A count of unknown
    age holds some share of all its year's cases, and the year's other counts hold the rest.
    `covered` are the ages that the file spans, and `whole` the years in which all of them have a count.
    """

    years: np.ndarray
    ages: np.ndarray
    cells: pd.DataFrame
    covered: Ages
    whole: list[int]
    notes: tuple[str, ...] = ()

    @property
    def labels(self) -> list[str]:
        return list(map(str, self.years))

    @property
    def start(self) -> Period:
        return Period(1, self.years[0])

    @property
    def first(self) -> int:
        """The place of the first year with a count."""
        return int(self.cells["year"].min() - self.years[0])

    @cached_property
    def counts(self) -> np.ndarray:
        """The exact counts, which are the first of the cells."""
        return self.cells["low"].to_numpy()[self.cells["low"] == self.cells["high"]]

    @cached_property
    def middles(self) -> np.ndarray:
        """Every cell's count; for a censored one, the middle of its bounds."""
        return ((self.cells["low"] + self.cells["high"]) / 2).to_numpy()

    @cached_property
    def spans(self) -> list[Ages]:
        return [Ages(*ends) for ends in zip(self.cells["youngest"], self.cells["oldest"], strict=True)]

    @cached_property
    def single(self) -> bool:
        """Whether every known age of a case is a single year."""
        pairs = zip(self.spans, self.cells["high"], strict=True)
        return all(ages.low == ages.high or ages == UNKNOWN or high == 0 for ages, high in pairs)

    @cached_property
    def groups(self) -> list[Ages]:
        """Groups to report: the file's, or else bands of five years. Together they hold every age."""
        own = sorted({ages for ages in self.spans if ages != UNKNOWN})
        closed = [ages for ages in own if ages.low >= 0 and ages.high < OPEN]
        grouped = sum(ages.high - ages.low for ages in closed) > len(closed) or len(own) < 5
        starts = {ages.low for ages in own} if grouped else set(range(0, OLDEST, 5))
        lows = [int(self.ages[0]), *sorted(low for low in starts if self.ages[0] < low <= self.ages[-1])]
        ends = [*lows[1:], OPEN + 1 if self.covered.high == OPEN else int(self.ages[-1]) + 1]
        return [Ages(low, end - 1) for low, end in zip(lows, ends, strict=True)]


def prepare(table: Table, options: BackcalcOptions, law: Law) -> AgeCases:
    if options.delay_trend:
        raise table.error("--delay-trend needs a reporting triangle without ages. Leave it out.")
    if "delay_months" in table:
        raise table.error(
            "reporting delay cannot be fitted together with ages. Add the ages up, with --sum-over "
            f"{age_column(table)}, or give counts by year and age that are corrected for delay."
        )
    rows, notes = _yearly_rows(table, options)
    known = sorted(set(rows["ages"]) - {UNKNOWN})
    covered = _covered(table, known)
    _refuse_unnamed_totals(table, rows)
    rows, whole = _fill(table, rows, known, covered, options, notes)
    exact = rows[rows["low"] == rows["high"]]
    totals = exact.groupby("year")["low"].sum()
    require_counts(table, options, totals.index, totals, "years")
    if options.likelihood == "relative" and (doubtful := rows.query("low != high or low == 0")).size:
        raise table.error(
            "a count that is zero or censored has no relative error. Choose another --likelihood.",
            row=doubtful.index[0],
            column="cases",
        )
    start = first_infected(table, options, law, 1, totals.index.to_numpy(), totals.to_numpy()).index
    if (early := rows[(rows["year"] < start) & (rows["low"] > 0)]).size:
        raise table.error(f"there are cases before {start}. Give an earlier --start.", row=early.index[0])
    years = np.arange(start, rows["year"].max() + 1)
    if len(years) + options.forecast > MAX_YEARS:
        raise table.error(
            f"{start} to {years[-1] + options.forecast} is more than the {MAX_YEARS} years that a model with "
            "ages may span. Check the years, or shorten the span with --start, --end or --forecast."
        )
    rows = rows[rows["year"] >= start].assign(censored=lambda rows: rows["low"] < rows["high"])
    rows = rows.sort_values(["censored", "year", "ages"])
    cells = rows[["year", "low", "high", "share"]].assign(
        youngest=[ages.low for ages in rows["ages"]], oldest=[ages.high for ages in rows["ages"]]
    )
    whole = [year for year in whole if year >= start]
    return AgeCases(years, _infection_ages(table, options, rows), cells, covered, whole, tuple(notes))


def _yearly_rows(table: Table, options: BackcalcOptions) -> tuple[pd.DataFrame, list[str]]:
    """Year, ages and bounds of each count up to --end. The bounds of an unusable count are NaN."""
    column = str(age_column(table))
    table.require_unique("year", "quarter", "month", column)
    ages, notes = read_ages(table, column)
    periods = table.periods()
    frequency, index = periods[0].frequency, np.array([period.index for period in periods])
    low, high = table.bounds("cases")
    if "incomplete" in table:
        low[table.frame["incomplete"] == 1] = np.nan
    rows = pd.DataFrame({"period": index, "ages": ages, "low": low, "high": high, "row": table.frame.index})
    if (twice := rows[rows.duplicated(["period", "ages"]) & (rows["ages"] != UNKNOWN)]).size:
        period, repeated, row = twice.iloc[0][["period", "ages", "row"]]
        raise table.error(
            f"the age {repeated} is given twice in {Period(frequency, period)}. Add the counts up.",
            row=row,
            column=column,
        )
    last = last_used(table, options, frequency, index)
    rows = rows[index <= last].assign(year=lambda rows: rows["period"] // frequency)
    grouped = rows.groupby(["year", "ages"], sort=False)
    sums = grouped[["low", "high"]].sum(skipna=False).assign(row=grouped["row"].first()).reset_index()
    if options.absent == "zero":
        parts = np.minimum(last + 1, (sums["year"] + 1) * frequency)
        parts -= np.maximum(index.min(), sums["year"] * frequency)
    else:
        parts = grouped["period"].nunique().to_numpy()
    unusable = (parts < frequency) | ~(sums["high"] - sums["low"] <= WIDEST_CENSORING)
    sums.loc[unusable, ["low", "high"]] = np.nan
    if frequency > 1:
        notes.append("With ages the model is yearly: counts are added up to whole years, as is --forecast.")
    return sums.set_index("row"), notes


def _covered(table: Table, known: list[Ages]) -> Ages:
    column = age_column(table)
    if len(known) < 2:
        raise table.error(
            f"fewer than two different ages are known. Fit the totals, with --sum-over {column}.",
            column=column,
        )
    if all(ages.low == ages.high for ages in known[:-1]) and np.diff([ages.low for ages in known]).min() > 1:
        raise table.error(
            f"the ages {known[0]}, {known[1]} and so on leave gaps, as if they stood for groups. Write each "
            "group with both ends, as in 15-19.",
            column=column,
        )
    return Ages(known[0].low, max(ages.high for ages in known))


def _refuse_unnamed_totals(table: Table, rows: pd.DataFrame) -> None:
    unknown = (rows["ages"] == UNKNOWN).to_numpy()
    sums, rest = (rows[part].groupby("year")["low"].sum() for part in (unknown, ~unknown))
    if sums.sum() > 20 and np.allclose(sums, rest.reindex(sums.index)):
        raise table.error(
            "the rows without an age equal the sum of their year's other rows, so they seem to be totals. "
            "Label them 'total', or remove them.",
            row=rows.index[unknown][0],
            column=age_column(table),
        )


def _fill(
    table: Table,
    rows: pd.DataFrame,
    known: list[Ages],
    covered: Ages,
    options: BackcalcOptions,
    notes: list[str],
) -> tuple[pd.DataFrame, list[int]]:
    """The usable counts with their shares, and the years that lack none. What is lacking joins `notes`."""
    singles = [Ages(age, age) for age in range(max(covered.low, 0), max(ages.low for ages in known))]
    parts, whole, gaps, absent = [], [], [], 0
    for year in range(rows["year"].min(), rows["year"].max() + 1):
        listed = rows[rows["year"] == year]
        taken = _taken(table, listed)
        unlisted = []
        for ages in (*known, *singles):
            if not (span := taken[ages.low + 1 : ages.high + 2]).any():
                span[:] = True
                unlisted.append(ages)
        if options.absent == "zero" and unlisted:
            zeros = pd.DataFrame({"year": year, "ages": unlisted, "low": 0.0, "high": 0.0})
            listed, unlisted = pd.concat([listed, zeros.set_axis([rows.index[0]] * len(zeros))]), []
        usable, absent = listed.dropna(), absent + len(unlisted) * (len(listed) > 0)
        if lacking := [*unlisted, *listed.loc[listed["low"].isna(), "ages"]]:
            gaps += [f"age {ages} in {year}" for ages in lacking] if len(usable) else [str(year)]
        else:
            whole.append(year)
        parts.append(_with_shares(usable))
    if gaps:
        notes.append(gap_note(gaps, 4))
    if absent and not (rows["high"] == 0).any():
        notes.append(
            "The file has no count of zero, and lacks rows for some ages. If rows without cases were left "
            "out, these estimates are too high: give --absent zero."
        )
    return pd.concat(parts), whole


def _taken(table: Table, listed: pd.DataFrame) -> np.ndarray:
    """Which ages, from -1 on, one year's rows hold. None may be in two of them."""
    taken = np.zeros(OPEN + 2, bool)
    for row, ages in listed["ages"][listed["ages"] != UNKNOWN].items():
        if (span := taken[ages.low + 1 : ages.high + 2]).any():
            other = next(other for other in listed["ages"] if other != UNKNOWN and other.overlaps(ages))
            raise table.error(
                f"the ages {ages} and {other} overlap in {listed['year'].iloc[0]}, so cases would be counted "
                "twice. Leave one out, as with --where COLUMN!=VALUE.",
                row=int(str(row)),
                column=age_column(table),
            )
        span[:] = True
    return taken


def _with_shares(cells: pd.DataFrame) -> pd.DataFrame:
    """One year's counts. Age is taken as missing at random, with the share of unknown ages as observed."""
    unknown, middles = (cells["ages"] == UNKNOWN).to_numpy(), ((cells["low"] + cells["high"]) / 2).to_numpy()
    share = middles[unknown].sum() / middles.sum() if middles.any() else float(unknown.all())
    cells = cells.assign(share=np.where(unknown, share, 1 - share))
    return cells[cells["share"] > 0]


def earlier_age(age: int) -> int:
    """The age from which on the cases of a file that begins at `age` may have been infected."""
    return max(age - _OPEN_WIDTH, ADULT_AGE if age > ADULT_AGE else 0)


def _infection_ages(table: Table, options: BackcalcOptions, rows: pd.DataFrame) -> np.ndarray:
    known = sorted(set(rows["ages"]) - {UNKNOWN})
    if len(known) < 2:
        raise table.error("fewer than two different ages have a usable count.", column=age_column(table))
    bottom, top = known[0], max(known, key=lambda ages: (ages.high, ages.low))
    youngest = bottom.low if bottom.low >= 0 else ADULT_AGE if bottom.high > ADULT_AGE + 1 else 0
    if bottom.low < bottom.high and youngest > ADULT_AGE:
        youngest = earlier_age(youngest)
    oldest = top.high
    if top.high == OPEN:
        empty = not rows.loc[rows["ages"] == top, "high"].any()
        oldest = top.low if empty else int(np.clip(_OLD_AGE, top.low + 5, top.low + _OPEN_WIDTH))
    youngest = youngest if options.youngest is None else options.youngest
    oldest = oldest if options.oldest is None else options.oldest
    if oldest - youngest < 2:
        raise table.error(
            f"infections at ages {youngest} to {oldest} leave too little to fit. Widen the range with "
            "--youngest and --oldest."
        )
    return np.arange(youngest, oldest + 1)
