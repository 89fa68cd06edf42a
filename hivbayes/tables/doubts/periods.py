"""Doubts about time: unequal periods, stray dates, a second date, and part-years."""

import re
from collections.abc import Iterator

import numpy as np

from hivbayes.tables.columns import listed, quoted
from hivbayes.tables.doubts import signs
from hivbayes.tables.doubts.evidence import Case, Doubt
from hivbayes.tables.doubts.signs import saying
from hivbayes.tables.vocabulary import INCOMPLETE


def spacing(case: Case) -> Iterator[Doubt]:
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


def stray_dates(case: Case) -> Iterator[Doubt]:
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


def second_dates(case: Case) -> Iterator[Doubt]:
    if others := case.evidence.other_dates:
        text = (
            f"Cases are counted by {case.rows.header('year')!r}, and {listed(others, 4)} is not used. To "
            "count by another date, or to confirm this one, give it as in --column "
            f"{quoted(f'diagnosis_date={others[0]}')}."
        )
        yield Doubt("dates", False, text)


def part_years(case: Case) -> Iterator[Doubt]:
    table = case.series
    if "year" not in table or not table.flows or table.frequency > 1 or case.evidence.listed:
        return
    last = int(table.frame["year"].max())
    if INCOMPLETE in table and (table.frame[INCOMPLETE][table.frame["year"] == last] == 1).any():
        return
    evidence, final = case.evidence, (case.rows.frame["year"] == last).to_numpy()
    # What is said of the last year alone, in a column of notes or under an asterisk, need not name it.
    own = [
        text for cells in case.rows._cells.values() for text in list({*cells[final]} - {*cells[~final]})[:5]
    ]
    own += [text for text in evidence.remarks if text[0] in "*†" and not re.search(r"\d{4}", text)]
    for text in (*evidence.headers.values(), *evidence.labels, *evidence.remarks, *own):
        month = signs.last_month_named(f"{text} {last}" if text in own else text, last)
        unfinished = (str(last) in text or text in own) and saying(signs.PROVISIONAL, [text])
        if (month or 12) < 12 or (unfinished and not month):
            advice = (
                f"{last} may be only part of a year, or not yet complete: the file says {text[:200]!r}. If "
                f"so, leave it out with --where {quoted(f'year<={last - 1}')}."
            )
            yield Doubt("part-year", False, advice)
            return
