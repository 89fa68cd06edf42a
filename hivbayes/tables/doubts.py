"""The one place that doubts what was read: numbers may read well, and not mean what a command takes them to.

Each kind of doubt is a function of the evidence. A strong doubt stops the run, a weak one is a warning, and
`--accept KIND` turns either into a note.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hivbayes.tables import signs
from hivbayes.tables.account import amount
from hivbayes.tables.columns import listed, quoted
from hivbayes.tables.evidence import Case
from hivbayes.tables.filters import split_condition
from hivbayes.tables.grid import Caution, shown
from hivbayes.tables.options import DoubtKind
from hivbayes.tables.overlaps import overlapping_bands, sums_of_others
from hivbayes.tables.periods import plain
from hivbayes.tables.signs import saying
from hivbayes.tables.table import Table
from hivbayes.tables.vocabulary import DELAY, FREE_TEXT, INCOMPLETE, PERIOD, TOTALS, key

_RUNNING_TOTAL_ODDS = 5  # Poisson counts pass it less than once in exp(5), or 148, times


@dataclass(frozen=True)
class Doubt:
    kind: DoubtKind
    strong: bool
    text: str
    row: int | None = None
    column: str | None = None


def examine(case: Case) -> Table:
    """The series, with a note for each doubt. Raises the first strong doubt that is not accepted."""
    table = case.series
    kinds = (_units, _rates, _other_measures, _codes, _repeats, _overlaps, _running_totals, _totals)
    for kind in (*kinds, _spacing, _stray_dates, _second_dates, _part_years):
        for doubt in kind(case):
            if doubt.kind in case.options.accept:
                table = table.noting(f"Accepted as it stands: {doubt.text}")
            elif doubt.strong:
                text = f"{doubt.text} If the file is right as it stands, give --accept {doubt.kind}."
                raise case.rows.error(text, row=doubt.row, column=doubt.column)
            else:
                table = table.noting(Caution(doubt.text[0].upper() + doubt.text[1:]))
    return table


def _units(case: Case) -> Iterator[Doubt]:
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


def _rates(case: Case) -> Iterator[Doubt]:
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
        if said and (fractions or (near and flow)):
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


def _other_measures(case: Case) -> Iterator[Doubt]:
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


def _codes(case: Case) -> Iterator[Doubt]:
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


def _repeats(case: Case) -> Iterator[Doubt]:
    people, rows = case.evidence.same_people, case.evidence.same_rows
    if (people or rows) and case.options.repeats is None:
        what = "the id of an earlier row" if people else "a run of earlier rows, cell for cell"
        text = (
            f"{len(set(people or rows)):,} rows repeat {what} ({case.rows.rows(people or rows)}), so people "
            "may be counted twice. Count each once with --repeats once, or every row with --repeats add."
        )
        yield Doubt("repeats", bool(people), text)


def _overlaps(case: Case) -> Iterator[Doubt]:
    table = case.rows
    for label in case.groups if table.counts and not case.evidence.listed else ():
        added, header = label in case.added, table.header(label)
        if label in FREE_TEXT or not 2 <= table.frame[label].nunique() <= 10_000:
            continue
        if (
            not added
            and label in case.evidence.filtered
            and any(key(w) == key(header) for w in case.options.where)
        ):
            continue
        periods = table.period_index if "year" in table else np.zeros(len(table.frame))
        grouped = table.frame[table.counts[0]].groupby([table.frame[label].to_numpy(), periods], sort=False)
        counts = grouped.sum(min_count=1).unstack(sort=False)
        inner, astride = overlapping_bands(counts) if added else ([], [])
        twice = inner or sums_of_others(counts)
        rows = table.frame.index[table.frame[label].isin(twice or astride)]
        if twice and added:
            how = "within another group" if inner else "the sum of other groups"
            text = (
                f"{listed(twice, 6)} {'is' if len(twice) == 1 else 'are each'} {how}, so cases would be "
                "counted twice"
            )
            excess = [c for c in case.evidence.totals if label in c.over and c.low > 1.02 * c.total]
            text += (
                f": the sum is {_times(excess[0].low, excess[0].total)} the row {excess[0].label!r}"
                if excess
                else ""
            )
            yield Doubt("overlap", True, f"{text}. Give {_without(case, header, twice)}.", rows[0], label)
        elif astride:
            text = f"{listed(astride, 6)} overlap, so cases would be counted twice. Choose with --where."
            yield Doubt("overlap", True, text, rows[0], label)
        elif twice:
            text = (
                f"The {header!r} of {table.rows(rows)} equals the sum of the others, or of some of them. If "
                "it is their total, any sum over groups counts them twice: leave it out with --where "
                f"{quoted(f'{header}!=NAME')}."
            )
            yield Doubt("overlap", False, text)


def _without(case: Case, header: str, labels: Sequence[str]) -> str:
    """The --where that leaves these groups out, with those that are left out already."""
    earlier = [
        v for k, v in case.options.where.items() if key(k) == key(header) and split_condition(k)[1] == "!="
    ]
    return "--where " + quoted(f"{header}!={'|'.join([*earlier, *labels])}")


def _times(part: float, whole: float) -> str:
    return (
        "twice"
        if abs(part - 2 * whole) <= 0.02 * whole
        else f"{amount(part, part)}, above the {amount(whole, whole)} of"
    )


def _running_totals(case: Case) -> Iterator[Doubt]:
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


def _rises_with_delay(table: Table, name: str, groups: Sequence[str]) -> int:
    """The most steps of delay in a period, if the counts never fall along them; otherwise 0."""
    frame = table.frame[table.frame[INCOMPLETE] != 1] if INCOMPLETE in table else table.frame
    keys = [key for key in (*PERIOD, *groups) if key in table]
    periods = frame.sort_values(DELAY).dropna(subset=name).groupby(keys)[name]
    steps = periods.diff().dropna()
    return int(periods.size().max()) - 1 if (steps >= 0).all() and (steps > 0).sum() >= 5 else 0


def _totals(case: Case) -> Iterator[Doubt]:
    """The file's own totals against the sums of their parts."""
    seen = set()
    for c in case.evidence.totals:
        in_time = set(c.over) & set(PERIOD)
        if c.agrees or (in_time and (case.options.cumulative or case.evidence.filtered & set(PERIOD))):
            continue
        if (entry := (c.column, c.over, c.low > c.total)) in seen:
            continue
        seen.add(entry)
        total = f"the total in row {c.row}"
        if c.low < c.total:
            text = (
                f"the parts of {c.column!r} add up to {amount(c.high, c.high)}, short of the "
                f"{amount(c.total, c.total)} of {total}. Some cases are in no row that was read."
            )
            yield Doubt("totals", False, text)
            continue
        added = [label for label in c.over if label in case.added]
        text = (
            f"the sum of the parts of {c.column!r} is {_times(c.low, c.total)} {total}, so some cases may "
            "be counted twice."
        )
        if added:
            text += f" Use the total alone, with --where {quoted(f'{case.rows.header(added[0])}={c.label}')}."
        strong = bool(added) and c.low > 1.02 * c.total and key(c.label) in TOTALS - {"subtotal"}
        yield Doubt("totals", strong, text)


def _spacing(case: Case) -> Iterator[Doubt]:
    if wide := case.evidence.wider_years:
        text = (
            f"the periods are of unequal length: rows are {max(wide.values())} months apart in "
            f"{min(wide)}-{max(wide)}, and closer at other times. If each row holds all the cases since its "
            "neighbour, add them up with --per year."
        )
        yield Doubt("spacing", bool(case.series.flows), text, column="year")
    for name in case.series.flows[:1]:
        counts = case.pooled[name].dropna()
        if (
            len(counts) > 3
            and counts.iloc[0] > 3 * counts.iloc[1:4].max() + 30
            and counts.iloc[1:4].min() > 0
        ):
            text = (
                f"the first count of {name!r}, {counts.iloc[0]:,.0f}, is over three times each of the next "
                "three. If it holds earlier cases too, or covers a longer period, leave it out with "
                "--where."
            )
            yield Doubt("spacing", False, text)


def _stray_dates(case: Case) -> Iterator[Doubt]:
    """A few cases far from all the others. In a list they would add years of zeros."""
    table = case.series
    if "year" not in table or not table.flows:
        return
    sparse = case.evidence.listed or case.options.absent == "zero"
    counts = table.frame[table.flows[0]].groupby(table.frame["year"].to_numpy()).sum()
    counts = counts[counts > 0] if sparse else counts
    years, few = counts.index.to_numpy(), max(2, 0.002 * counts.sum())
    for place, gap in enumerate(np.diff(years), 1):
        before, after = counts.iloc[:place], counts.iloc[place:]
        if not sparse:
            late, strong = len(after) == 1, False
            odd = (
                gap >= 5
                and 1 in (len(before), len(after))
                and len(years) > 4
                and np.median(np.diff(years)) == 1
            )
        elif late := after.sum() <= few < before.sum():
            strong = gap > 1 and (gap - 1) * before.iloc[-1] >= 20 + 2 * after.sum()
            odd = strong or gap > 10 or (after.sum() <= 2 and before.iloc[-1] >= 50)
        else:
            strong = gap >= 20
            odd = before.sum() <= few and (strong or (gap >= 5 and after.iloc[0] >= 8))
        if odd:
            stray, edge = (after, years[place - 1]) if late else (before, years[place])
            rows = case.rows.frame.index[case.rows.frame["year"].isin(stray.index)]
            text = (
                f"{', '.join(map(str, stray.index[:4]))} in {table.rows(rows)} lies apart from the rest, "
                f"which {'end' if late else 'begin'} in {edge}. Correct the date if it is mistyped, or "
                f"leave it out with --where {quoted(f'year{"<=" if late else ">="}{edge}')}."
            )
            yield Doubt("dates", bool(strong), text)
            if late:
                return


def _second_dates(case: Case) -> Iterator[Doubt]:
    if others := case.evidence.other_dates:
        text = (
            f"Cases are counted by {case.rows.header('year')!r}, and {listed(others, 4)} is not used. To "
            "count by another date, or to confirm this one, give it as in --column "
            f"{quoted(f'diagnosis_date={others[0]}')}."
        )
        yield Doubt("dates", False, text)


def _part_years(case: Case) -> Iterator[Doubt]:
    table = case.series
    if "year" not in table or not table.flows or table.frequency > 1 or case.evidence.listed:
        return
    last = int(table.frame["year"].max())
    if INCOMPLETE in table and (table.frame[INCOMPLETE][table.frame["year"] == last] == 1).any():
        return
    evidence = case.evidence
    for text in (*evidence.headers.values(), *evidence.labels, *evidence.remarks):
        month = signs.last_month_named(text, last)
        if (month or 12) < 12 or (not month and str(last) in text and saying(signs.PROVISIONAL, [text])):
            advice = (
                f"{last} may be only part of a year, or not yet complete: the file says {text[:80]!r}. If "
                f"so, leave it out with --where {quoted(f'year<={last - 1}')}."
            )
            yield Doubt("part-year", False, advice)
            return
