"""From the file's rows to the series: the only place where counts are added up, differenced or filled in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hivbayes.tables.account import amount
from hivbayes.tables.grid import Caution
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.periods import UNITS
from hivbayes.tables.table import Table, is_measure
from hivbayes.tables.timing import MONTHS, START, is_covered
from hivbayes.tables.vocabulary import DELAY, INCOMPLETE, PERIOD

MAX_FILLED = 2_000_000  # periods times groups
_TIME = (*PERIOD, START, MONTHS)


def assemble(table: Table, over: Sequence[str], options: ReadOptions) -> Table:
    """Carry out the options that combine rows. `over` names the columns of --sum-over."""
    asked = {"sum-over": over, "cumulative": options.cumulative, "repeats add": options.repeats == "add"}
    for option in (option for option, given in asked.items() if given and not table.counts):
        raise table.error(f"--{option} is for counts, and this command reads none. Use --where or --by.")
    if options.cumulative and options.absent == "zero":
        raise table.error("an absent running total is not zero. Give --cumulative without --absent zero.")
    if options.repeats == "add":
        table = _add_repeats(table)
    if over:
        table = _add_parts(table, over, options.absent == "zero")
    if options.cumulative:
        table = _difference(table, options.cumulative)
    if START in table:
        table = _add_periods(table, options.absent == "zero")
    # Which ages have no row is known only to the command that reads their bands.
    aged = "age" in table or "age_group" in table
    if options.absent == "zero" and "year" in table and table.flows == table.counts != () and not aged:
        table = fill_zeros(table)
    return table


def _keys(table: Table, *but: str) -> list[str]:
    return [name for name in table.frame if name not in (*table.counts, INCOMPLETE, *but)]


def _groups(frame: pd.DataFrame, keys: Sequence[str]) -> np.ndarray:
    return frame.groupby(list(keys) or np.zeros(len(frame)), dropna=False, sort=False).ngroup().to_numpy()


def _with_bounds(table: Table, name: str, lower: np.ndarray, upper: np.ndarray) -> Table:
    frame = table.frame.assign(**{name: np.where(lower == upper, lower, np.nan)})
    return replace(table, frame=frame, _bounds=table._bounds | {name: np.column_stack([lower, upper])})


def _sum(table: Table, groups: np.ndarray, dropped: Sequence[str]) -> Table:
    """One row for each group. A sum with a missing part is missing, and one with a censored part censored."""
    summed = table.take(np.unique(groups, return_index=True)[1], dropped)
    for name in table.counts:
        summed = _with_bounds(summed, name, *(np.bincount(groups, side) for side in table.bounds(name)))
    if INCOMPLETE in table:
        summed.frame[INCOMPLETE] = np.bincount(groups, table.frame[INCOMPLETE] == 1).clip(max=1)
    return summed


def _add_repeats(table: Table) -> Table:
    """Rows that an unused label tells apart stay apart: one of them may be the others' total."""
    labels = {f" {name}": cells for name, cells in table._cells.items() if not is_measure(cells)}
    summed = _sum(table, _groups(table.frame.assign(**labels), [*_keys(table), *labels]), ())
    return summed.noting(
        f"{len(table.frame) - len(summed.frame)} rows are added to others of the same labels."
    )


def _add_parts(table: Table, over: Sequence[str], sparse: bool) -> Table:
    frame, keys = table.frame, _keys(table, *over)
    table.require_unique(*keys, *over)
    sums = _groups(frame, keys)
    first = np.unique(sums, return_index=True)[1]
    # Each series, such as a region, must have all of its own parts in every period.
    series = [name for name in keys if name not in _TIME]
    parts, within = _groups(frame, [*series, *over]), _groups(frame, series)
    expected = pd.Series(parts).groupby(within).nunique().to_numpy()[within[first]]
    lacking = expected - np.bincount(sums)
    if lacking.any() and not sparse:
        here = sums == (short := int(np.argmax(lacking > 0)))
        absent = frame[(within == within[here][0]) & ~np.isin(parts, parts[here])].iloc[0]
        place = ", ".join(f"{name} {frame[name].iloc[first[short]]}" for name in keys if name[0] != " ")
        raise table.error(
            f"{place} has no row for {'/'.join(absent[list(over)])!r}. If an absent row means no cases, "
            "give --absent zero. If its count is unknown, add the row with NA.",
            row=frame.index[first[short]],
        )
    summed = _sum(table, sums, over)
    headers = ", ".join(repr(table.header(name)) for name in over)
    zeros = f"; {lacking.sum():,} absent rows are zero" if lacking.any() else ""
    summed = summed.noting(f"{len(frame)} rows are added up over {headers}{zeros}.")
    for name in table.counts:
        missing = np.isnan(table.bounds(name)[0])
        # A sum of which no part is known loses nothing.
        lost = (np.bincount(sums, missing) > 0) & (np.bincount(sums, ~missing) > 0)
        if not lost.any():
            continue
        cause = (
            f"{lost.sum()} of the {len(lost)} sums of {name!r} are unknown, because a part is blank or "
            f"missing ({table.rows(frame.index[missing & lost[sums]])}). If a blank means no cases, give "
            "--blank zero; if a dash does, --dash zero."
        )
        if name == table.counts[0] and 2 * lost.sum() > len(lost) and not series:
            raise table.error(cause)
        summed = summed.noting(Caution(cause))
    return summed


def _add_periods(table: Table, sparse: bool) -> Table:
    keys, target = _keys(table, START, MONTHS), 12 // table.frequency
    table.require_unique(*keys, START)
    groups = _groups(table.frame, keys)
    months = table.frame[MONTHS].groupby(groups)
    short = ~is_covered(months.sum(), months.min(), target).to_numpy() & (not sparse)
    summed = _sum(table, groups, (START, MONTHS))
    for name in table.counts:
        summed = _with_bounds(summed, name, *(np.where(short, np.nan, side) for side in summed.bounds(name)))
    summed = summed.noting(f"{len(groups)} rows are added up into {UNITS[table.frequency]}s.")
    if short.any():
        where = table.rows(summed.frame.index[short])
        summed = summed.noting(
            Caution(f"A period that lacks some of its parts is taken as missing ({where}).")
        )
    return summed


def _difference(table: Table, along: str) -> Table:
    """New cases from totals that run through all time, through each year, or along the reporting delay."""
    frame, needed = table.frame, DELAY if along == "delay" else "year"
    if needed not in table or not table.flows:
        raise table.error(f"--cumulative {along} needs counts of cases and a column {needed!r}.")
    if along == "delay":
        start = np.unique(frame[DELAY], return_inverse=True)[1].astype(float)
        end, opening, keys = start + 1, start == 0, _keys(table, DELAY)
    else:
        start = frame[START].to_numpy() if START in table else table.period_index * 12.0 / table.frequency
        end = start + (frame[MONTHS].to_numpy() if START in table else 12 / table.frequency)
        opening = (start % 12 == 0) & (along == "year")
        keys = [*_keys(table, *_TIME), *["year"] * (along == "year")]
    keys = [name for name in keys if name in (*_TIME, DELAY) or name in table._cells]
    table.require_unique(*keys, *_TIME, DELAY)
    groups = _groups(frame, keys)
    order = np.lexsort((start, groups))
    before, after = np.empty_like(order), np.empty_like(order)
    before[order], after[order] = np.roll(order, 1), np.roll(order, -1)
    first = (groups[before] != groups) | (start[before] >= start)
    follows = ~first & (start - end[before] < 0.1)
    for name in table.flows:
        low, high = table.bounds(name)
        if (falls := ~first & (high < low[before])).any():
            row = int(falls.argmax())
            raise table.error(
                f"the running total falls from {low[before][row]:g} to {high[row]:g}. Correct it, or give "
                "--cumulative year if the totals start again each year.",
                row=frame.index[row],
                column=name,
            )
        lower = np.where(follows, np.maximum(low - high[before], 0), np.nan)
        upper = np.where(follows, high - low[before], np.nan)
        # The first total holds all earlier cases too. It is one period's only if the epidemic began there.
        begins = opening | (first & (along == "time") & (high <= lower[after]))
        lower[begins], upper[begins] = low[begins], high[begins]
        table = _with_bounds(table, name, lower, upper).noting(f"{name!r} is the rise in its running total.")
        if (assumed := begins & ~opening & (high > 0)).any():
            text = f"The first running total of {name!r} is taken as new in its own period"
            table = table.noting(Caution(f"{text} ({table.rows(frame.index[assumed])})."))
        if (lost := np.isnan(lower) & ~np.isnan(low)).any():
            text = (
                f"No total comes just before that of {amount(low[lost][0], low[lost][0])} in {name!r}, so "
                f"the new cases of {table.periods()[int(lost.argmax())]} are unknown"
            )
            table = table.noting(Caution(f"{text} ({table.rows(frame.index[lost])})."))
    return table


def fill_zeros(table: Table, levels: dict[str, list[str]] | None = None) -> Table:
    """A row of zeros for each period and group that has none, but for delays that have not yet passed.

    `levels` gives all the labels of a column of which the table may hold only some.
    """
    frame, frequency, keys = table.frame, table.frequency, _keys(table, *PERIOD)
    table.require_unique(*keys, *PERIOD)
    axes: dict[str, Sequence[object]] = {
        " period": range(table.period_index.min(), table.period_index.max() + 1)
    }
    axes |= {name: (levels or {}).get(name) or list(dict.fromkeys(frame[name])) for name in keys}
    if np.prod([len(values) for values in axes.values()], dtype=float) > MAX_FILLED:
        raise table.error(f"its groups and periods make over {MAX_FILLED:,} cells. Use --where.")
    grid = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    held = frame[keys].assign(**{" period": table.period_index})[list(axes)]
    new = grid[~grid.isin(pd.MultiIndex.from_frame(held))].to_frame(index=False)
    if DELAY in table:
        known = (table.period_index * 12 / frequency + frame[DELAY])[frame[table.counts[0]] > 0].max()
        new = new[new[" period"] * 12 / frequency + new[DELAY] <= known]
    if new.empty:
        return table
    index = new.pop(" period").to_numpy()
    new = new.assign(year=index // frequency, **dict.fromkeys(table.counts, 0.0))
    new = new.assign(**{part: index % frequency + 1 for part in PERIOD[1:] if part in table})
    if INCOMPLETE in table:
        flagged = table.period_index[frame[INCOMPLETE] == 1]
        new[INCOMPLETE] = (np.isin(index, flagged) & (DELAY not in table)).astype(frame[INCOMPLETE].dtype)
    # A message about a new row then names the file's first row of that period, or of the next.
    rows = pd.Series(frame.index, table.period_index).groupby(level=0).first()
    new.index = pd.Index(rows.reindex(index, method="bfill"), name="row")
    cells = {
        name: new[name].to_numpy(object) if name in new else np.full(len(new), "") for name in table._cells
    }
    filled = replace(
        table,
        frame=pd.concat([frame, new]),
        _bounds={name: np.vstack([old, np.zeros((len(new), 2))]) for name, old in table._bounds.items()},
        _cells={name: np.concatenate([old, cells[name]]) for name, old in table._cells.items()},
    )
    order = grid.get_indexer(
        pd.MultiIndex.from_frame(filled.frame[keys].assign(**{" period": filled.period_index})[list(axes)])
    )
    return filled.take(np.argsort(order)).noting(f"{len(new):,} periods or cells without a row are zero.")
