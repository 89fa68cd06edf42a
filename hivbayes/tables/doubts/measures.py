"""Doubts about what the numbers measure: thousands, rates, stocks, codes and running totals."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hivbayes.tables.doubts import signs
from hivbayes.tables.doubts.evidence import Case, Doubt
from hivbayes.tables.doubts.signs import saying
from hivbayes.tables.grid import shown
from hivbayes.tables.numbers import readings
from hivbayes.tables.periods import plain
from hivbayes.tables.table import Table
from hivbayes.tables.vocabulary import DELAY, FREE_TEXT, INCOMPLETE, PERIOD

_RUNNING_TOTAL_ODDS = 5  # Poisson counts pass it less than once in exp(5), or 148, times


def units(case: Case) -> Iterator[Doubt]:
    evidence = case.evidence
    for name, header in evidence.headers.items():
        if name in evidence.scaled or saying(signs.MULTIPLES[1000], [name]):
            continue
        labels = evidence.labels if len(evidence.headers) == 1 else []
        texts = [signs.PER_HEAD.sub(" ", plain(text)) for text in (header, *evidence.captions[name], *labels)]
        for factor, pattern in signs.MULTIPLES.items():
            if saying(pattern, texts):
                text = (
                    f"the file says that its numbers are in units of {factor:,}. Give --multiply "
                    f"{name}={factor}."
                )
                yield Doubt("units", True, text, column=name)


def rates(case: Case) -> Iterator[Doubt]:
    table = case.series
    for name in (
        name for name in table.counts if name not in case.evidence.scaled and not case.evidence.listed
    ):
        values, flow = case.rows.frame[name].dropna(), name in table.flows
        fractions = bool((values % 1 != 0).any())
        pattern = signs.RATE if flow else signs.PER_HEAD
        near = case.near(pattern, name)
        said = (
            near or saying(signs.PER_HEAD, case.evidence.captions[name]) or (flow and case.far(pattern, name))
        )
        cure = f"but {name!r} is a number of people. Choose the counts with --column or --where."
        # A title may well promise "cases and rates" above a table of cases alone.
        only = flow and (
            near or (said and not re.search(r"\b(?:and|и)\b", said) and saying(signs.PER_HEAD, [said]))
        )
        if said and (fractions or only):
            strong = fractions and bool(near or said in case.evidence.captions[name])
            text = (
                f"the values of {table.header(name)!r} seem to be rates (the file says {shown(said)}), {cure}"
            )
            yield Doubt("rates", strong, text, column=name)
        elif fractions and name in table.flows[:1]:
            keys = [key for key in (*PERIOD, *case.apart) if key in table]
            sums = (
                table.frame[name]
                .groupby([table.frame[k].to_numpy() for k in keys] or np.zeros(len(table.frame)))
                .sum()
            )
            # Cases spread over single years of age may be fractions, and nobody prints such rates.
            spread = len(table.frame) > 20 * len(sums)
            if (values[values > 0] % 1 != 0).mean() > 0.5 and sums.median() < 100 and not spread:
                text = (
                    f"the values of {table.header(name)!r} are small fractions throughout, as rates are, "
                    f"{cure}"
                )
                yield Doubt("rates", False, text)


def other_measures(case: Case) -> Iterator[Doubt]:
    for name in () if case.evidence.listed else case.series.flows:
        near = case.near(signs.STOCK, name, signs.FLOW)
        cure = f"but {name!r} counts those who are new in each period. Choose those with --column or --where."
        if said := near or case.far(signs.STOCK, name, signs.FLOW):
            text = f"{shown(said)} suggests people living with the disease (prevalence), {cure}"
            yield Doubt("stocks", bool(near), text, column=name)
        elif "death" not in name and len(case.series.flows) == 1 and (said := case.near(signs.DEATHS, name)):
            yield Doubt(
                "stocks", False, f"{shown(said)} suggests deaths, but the column is read as {name!r}."
            )


def codes(case: Case) -> Iterator[Doubt]:
    """A run of nines far above the rest of its own series, or one that recurs as no count would."""
    frame = case.rows.frame
    for name in case.evidence.headers:
        values = frame[name].reset_index(drop=True)
        coded = values.isin(signs.CODES)
        if not coded.any() or name in case.evidence.scaled:
            continue
        keys = [frame[k].to_numpy() for k in case.groups if k not in FREE_TEXT] or np.zeros(len(frame))
        rest = values.mask(coded)
        above = values / rest.groupby(keys).transform("max").fillna(rest.max()).clip(lower=2)
        times = values.map(values[coded].value_counts())
        recurs = (name in case.rows.counts) & (values > 99) & (times >= 3) & (times > 0.05 * len(values))
        odd = coded & ((above >= 10) | ((values > 9000) & (above >= 3)) | recurs)
        if odd.any():
            code = values[odd].max()
            rows = frame.index[odd & (values == code)]
            text = (
                f"{code:.0f} in {case.rows.rows(rows)} of {case.rows.header(name)!r} looks like a code for a "
                f"hidden or missing value. Give --missing {code:.0f} if it is."
            )
            strong = code > 9000 and (above[values == code] >= 10).any() and name in case.rows.counts
            yield Doubt("codes", bool(strong), text)


def running_totals(case: Case) -> Iterator[Doubt]:
    table = case.series
    for name in () if case.options.cumulative or case.evidence.listed else table.flows:
        header, counts = table.header(name), case.pooled[name].dropna()
        totals = [c for c in case.evidence.totals if c.column == name and "year" in c.over]
        if totals and all(c.agrees and c.last < c.total for c in totals):
            continue  # The file adds its periods up, so they are not running totals.
        near = case.near(signs.CUMULATIVE, name)
        said = near or case.far(signs.CUMULATIVE, name)
        rising = bool((counts.diff() >= -0.02 * counts).iloc[1:].all())
        along, strong = "time", False
        if DELAY in table and (steps := _rises_with_delay(table, name, case.groups)):
            why, along, strong = "they never fall as the delay grows", "delay", steps > 1
        elif len(counts) and signs.restarts_each_year(counts, table.frequency):
            why, along, strong = "they rise through each year and then start again", "year", bool(near)
        elif totals and rising and all(c.last == c.total < c.low for c in totals if c.total):
            why, strong = f"the total in row {totals[0].row} equals the last of them", True
        elif other := _sums_column(case.rows, name):
            why, strong = f"they rise by the values of {other!r}", True
        elif said and (rising or near):
            why, strong = f"the file says {shown(said)}", bool(near) and rising
        elif signs.running_total_odds(counts.to_numpy(float)) > _RUNNING_TOTAL_ODDS:
            why = "they rise more smoothly than counts of new cases can"
        else:
            continue
        text = (
            f"the counts in {header!r} seem to be cumulative (running totals), as {why}, but are read as new "
            f"cases. To take their differences, give --cumulative {along}."
        )
        yield Doubt("running-totals", strong, text, column=name)


def _sums_column(table: Table, name: str) -> str | None:
    """The unused column of which the counts are the running total."""
    rises = np.diff(table.frame[name].to_numpy()[:50])
    for header, cells in table._cells.items() if (rises > 0).sum() >= 4 else ():
        if all(rise in readings(cell).values() for rise, cell in zip(rises, cells[1:], strict=False)):
            return header
    return None


def _rises_with_delay(table: Table, name: str, groups: Sequence[str]) -> int:
    """The most steps of delay in a period, if the counts never fall along them; otherwise 0."""
    frame = table.frame[table.frame[INCOMPLETE] != 1] if INCOMPLETE in table else table.frame
    keys = [key for key in (*PERIOD, *groups) if key in table]
    periods = frame.sort_values(DELAY).dropna(subset=name).groupby(keys)[name]
    steps = periods.diff().dropna()
    return int(periods.size().max()) - 1 if (steps >= 0).all() and (steps > 0).sum() >= 5 else 0
