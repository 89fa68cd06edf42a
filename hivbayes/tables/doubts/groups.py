"""Doubts about who is counted: repeated people, groups that overlap, and sums that miss their totals."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hivbayes.tables.account import amount
from hivbayes.tables.columns import listed, quoted
from hivbayes.tables.doubts.evidence import Case, Doubt
from hivbayes.tables.doubts.overlaps import overlapping_bands, sums_of_others
from hivbayes.tables.filters import split_condition
from hivbayes.tables.periods import plain
from hivbayes.tables.vocabulary import FREE_TEXT, PERIOD, TOTALS, key


def repeats(case: Case) -> Iterator[Doubt]:
    people, rows = case.evidence.same_people, case.evidence.same_rows
    if (people or rows) and case.options.repeats is None:
        what = "the id of an earlier row" if people else "a run of earlier rows, cell for cell"
        text = (
            f"{len(set(people or rows)):,} rows repeat {what} ({case.rows.rows(people or rows)}), so people "
            "may be counted twice. Count each once with --repeats once, or every row with --repeats add."
        )
        yield Doubt("repeats", bool(people), text)


def overlaps(case: Case) -> Iterator[Doubt]:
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
        elif added and len({tuple(re.findall("hiv|aids", plain(name))) for name in counts.index} - {()}) > 1:
            text = f"--sum-over adds counts of HIV to counts of AIDS in {header!r}. Choose one with --where."
            yield Doubt("overlap", False, text)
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


def totals(case: Case) -> Iterator[Doubt]:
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
