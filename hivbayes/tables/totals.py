"""Totals: leaving out those that a file holds, so that nobody is counted twice, and adding up its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hivbayes.tables.columns import Column, quoted
from hivbayes.tables.grid import Caution, RowError, row_list
from hivbayes.tables.layout import Block
from hivbayes.tables.numbers import readings
from hivbayes.tables.periods import parse_period
from hivbayes.tables.table import Table
from hivbayes.tables.vocabulary import FREE_TEXT, is_total

_PERIOD = ("year", "quarter", "month")


def drop_totals(block: Block, columns: Sequence[Column], found: Mapping[str, int], chosen: set[int]) -> None:
    """Leave out rows labelled as totals, unless they are all there is or were `chosen` by a filter."""
    needed = [found[c.name] for c in columns if c.name in found and c.required and not c.missing_ok]
    labels = {i for name, i in found.items() if name not in FREE_TEXT}
    # Without counts, a text that may be blank is something said of the row, and no label of a sum.
    counts = any(column.kind == "count" for column in columns)
    said = {found.get(c.name) for c in columns if c.kind == "text" and c.missing_ok and not counts}
    totals: set[int] = set()
    for position in set(range(len(block.headers))) - chosen - said - {found.get("answer")}:
        cells = block.cells(position)
        words = {cell for cell in set(cells) if cell and not readings(cell) and is_total(cell)}
        marked = [r for r, cell in enumerate(cells) if cell in words]
        if not marked or len(marked) == len(cells):
            continue
        lines = {block.numbers[r] for r in marked}
        lone = lines in ({block.numbers[0]}, {block.numbers[-1]}) and len(set(block.numbers)) > 2
        for r in marked:
            row = block.rows[r]
            if position in labels or (lone and not any(row[:position])) or not all(row[i] for i in needed):
                totals.add(r)
    if totals and len(totals) < len(block.rows):
        if "year" in found:
            _refuse_lone_totals(block, totals, found["year"])
        rows = row_list([block.numbers[r] for r in totals])
        block.notes.append(f"Left out as totals: {rows} (--where can select a total).")
        block.keep([r for r in range(len(block.rows)) if r not in totals])


def _refuse_lone_totals(block: Block, totals: set[int], year: int) -> None:
    """A year that has a total and nothing else would vanish with it."""
    years = block.cells(year)
    detailed = {parse_period(cell) for r, cell in enumerate(years) if r not in totals}
    detailed_years = {period.year for period in detailed if period}
    for r in sorted(totals):
        if (period := parse_period(years[r])) and detailed_years and period.year not in detailed_years:
            raise RowError(
                f"{period.year} has only a total, while other years have its parts. "
                "Choose the totals or the parts with --where COLUMN=VALUE.",
                block.numbers[r],
            )


def hidden_total(frame: pd.DataFrame, label: str, count: str) -> str | None:
    """The value of `label`, such as a country among its provinces, whose counts are the sum of the others'.

    Two like groups are each "the sum of the others", so there must be two others, and counts large
    enough to rule out chance.
    """
    periods = [frame[name].to_numpy() for name in _PERIOD if name in frame] or [np.zeros(len(frame))]
    if not 3 <= frame[label].nunique() <= 10_000 or frame[count].nunique() <= 3:
        return None
    largest = frame[count].groupby(frame[label].to_numpy()).sum().idxmax()
    own = frame[count].where(frame[label] == largest).groupby(periods).sum(min_count=1)
    rest = frame[count].where(frame[label] != largest).groupby(periods).sum(min_count=1)
    both = own.notna() & rest.notna()
    # Over many periods, a few cases of unknown region do not hide a total.
    slack = 0.02 if (own[both] >= 50).sum() >= 5 else 1e-9
    enough = own[both].sum() > (30 if both.sum() >= 3 else 1000 if frame[label].nunique() > 3 else np.inf)
    return str(largest) if enough and np.allclose(own[both], rest[both], rtol=slack) else None


def check_hidden_total(table: Table, label: str, count: str, added: bool) -> Table:
    """Warn of a total among the groups, and refuse it if they are to be `added`."""
    if (total := hidden_total(table.frame, label, count)) is None:
        return table
    header, rows = table.header(label), list(table.frame.index[table.frame[label] == total])
    if added:
        raise table.error(
            f"{total!r} is the sum of the other rows, so its cases would be counted twice. Leave it out "
            f"with --where {quoted(f'{header}!={total}')}, or keep it alone with = in place of !=.",
            row=rows[0],
            column=label,
        )
    doubt = (
        f"The {header!r} of {row_list(rows)} equals the sum of the others. If it is their total, any sum "
        f"over groups counts everyone twice: leave it out with --where {quoted(f'{header}!=NAME')}."
    )
    return replace(table, notes=(*table.notes, Caution(doubt)))


def add_up(table: Table, over: Sequence[str], counts: Sequence[str]) -> Table:
    """One row for all that differ only in the columns `over`. A sum with an unknown part is unknown."""
    frame, option = table.frame, f"--sum-over {quoted(table.header(over[0]))}"
    keys = [name for name in frame if name not in (*over, *counts)]
    table.require_unique(*keys, *over)
    sums = frame.groupby(keys or np.zeros(len(frame)), dropna=False, sort=False).ngroup().to_numpy()
    first = np.unique(sums, return_index=True)[1]
    # Each series, such as a region, must have all of its own parts in every period.
    series = [name for name in keys if name not in _PERIOD]
    parts = frame.groupby([*series, *over], dropna=False, sort=False).ngroup().to_numpy()
    within = frame.groupby(series or np.zeros(len(frame)), dropna=False, sort=False).ngroup().to_numpy()
    expected = pd.Series(parts).groupby(within).nunique().to_numpy()[within[first]]
    if (short := np.flatnonzero(np.bincount(sums) < expected)).size:
        here = sums == short[0]
        absent = frame[(within == within[here][0]) & ~np.isin(parts, parts[here])].iloc[0]
        place = ", ".join(f"{name} {frame[name].iloc[first[short[0]]]}" for name in keys)
        raise table.error(
            f"{place} has no row for {'/'.join(absent[list(over)])!r}, and {option} cannot take that as "
            "zero. Add the row, or leave that part out with --where COLUMN!=VALUE.",
            row=frame.index[first[short[0]]],
        )
    summed, bounds = frame.iloc[first].drop(columns=list(over)), {}
    for name in counts:
        summed[name] = np.bincount(sums, frame[name].to_numpy())
        if summed[name].isna().any():
            bounds[name] = np.column_stack([np.bincount(sums, side) for side in table.bounds(name)])
    note = f"{len(frame)} rows are added up over {', '.join(repr(table.header(name)) for name in over)}"
    unknown = int(summed[list(counts)].isna().sum().sum())
    note += f"; {unknown} of the sums lack an exact value, as one of their parts does." if unknown else "."
    cells = {name: values[first] for name, values in table._cells.items() if name not in over}
    return replace(table, frame=summed, notes=(*table.notes, note), _bounds=bounds, _cells=cells)
