"""The ages in a list with one row for each case."""

from dataclasses import replace

from hivbayes.backcalc.cohorts.ages import AGE_COLUMNS, OPEN, UNKNOWN, Ages, age_column, read_ages
from hivbayes.tables import Table

ADULT_AGE = 15


def classify_ages(rows: Table, by: list[str]) -> tuple[Table, dict[str, list[str]]]:
    """The rows with their ages in one spelling, and every age that should have a count."""
    column = age_column(replace(rows, frame=rows.frame.drop(columns=by, errors="ignore")))
    if column is None:
        return rows, {}
    ages, notes = read_ages(rows, column)
    unused = [name for name in AGE_COLUMNS if name in rows and name not in (column, *by)]
    frame = rows.frame.drop(columns=unused).assign(**{column: list(map(str, ages))})
    return replace(rows, frame=frame, notes=(*rows.notes, *notes)), {
        column: list(map(str, _all_ages(set(ages))))
    }


def _all_ages(listed: set[Ages]) -> list[Ages]:
    """The list's own ages, and those from 15 on at which it has nobody."""
    known = sorted(listed - {UNKNOWN})
    if not known:
        return [UNKNOWN]
    top = max(ages.high for ages in known)
    last = top if top < OPEN else known[-1].low
    singles = (Ages(age, age) for age in range(min(ADULT_AGE, max(known[0].low, 0)), last))
    empty = [single for single in singles if not any(single.overlaps(ages) for ages in known)]
    if known[0].low < known[0].high and (below := [ages for ages in empty if ages < known[0]]):
        empty = [Ages(below[0].low, below[-1].high), *empty[len(below) :]]
    return sorted({*listed, *empty, *([Ages(top + 1, OPEN)] if top < OPEN else [])})
