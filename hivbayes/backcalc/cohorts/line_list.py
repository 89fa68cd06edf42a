"""A list with one row for each case, as counts by year and age."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hivbayes.backcalc.cohorts.ages import OPEN, UNKNOWN, Ages, age_column, read_ages
from hivbayes.tables import Caution, Table

ADULT_AGE = 15
_MOST_CELLS = 2_000_000


def count_cases(table: Table, by: Sequence[str]) -> Table:
    """Every year and age gets a row, since what a list does not hold is zero. `by` names further keys."""
    dated = "diagnosis_date" in table
    when = table.frame["diagnosis_date" if dated else "year"]
    keys = {name: table.frame[name] for name in by} | {"year": when.dt.year if dated else when}
    levels = {name: list(dict.fromkeys(values)) for name, values in keys.items()}
    levels["year"] = list(range(keys["year"].min(), keys["year"].max() + 1))
    notes = [f"Each of the {len(when):,} rows is read as one case, and they are counted by year."]
    if column := age_column(replace(table, frame=table.frame.drop(columns=list(by)))):
        ages, remarks = read_ages(table, column)
        keys[column] = pd.Series(map(str, ages), when.index)
        levels[column] = list(map(str, _all_ages(set(ages))))
        notes += remarks
        if not dated or when.dt.day.nunique() <= 4:
            _refuse_counts(table, pd.DataFrame(keys).assign(year=when))
            notes[0] = Caution(f"{notes[0]} If a column holds counts, name it with --column cases=HEADER.")
    if np.prod([len(values) for values in levels.values()], dtype=float) > _MOST_CELLS:
        raise table.error(f"its groups, years and ages make more than {_MOST_CELLS:,} cells. Use --where.")

    grid = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    frame = (
        pd.DataFrame(keys).value_counts().reindex(grid, fill_value=0).astype(float).reset_index(name="cases")
    )
    for year, remark in _part_years(when) if dated else ():
        frame["incomplete"] = frame.get("incomplete", False) | (frame["year"] == year)
        notes.append(Caution(f"The list {remark}, so {year} is not a whole year and is left out."))
    # A message about a count then names the first row of its year.
    first_rows = pd.Series(when.index, keys["year"].to_numpy()).groupby(level=0).first()
    frame.index = pd.Index(first_rows.reindex(frame["year"], method="bfill"), name="row")
    return Table(frame, table.name, table.checksum, (*table.notes, *notes))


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


def _refuse_counts(table: Table, keys: pd.DataFrame) -> None:
    """One row for each period and age, or for each sex of them, is a table of counts under another header."""
    repeats = keys.value_counts()
    full = len(repeats) > 0.7 * keys.nunique().prod()
    if repeats.max() == 1 or (full and (repeats == repeats.mode()[0]).mean() > 0.9):
        raise table.error(
            "no column for 'cases', and the rows are too regular to be one for each case. Name the column "
            "of counts with --column cases=HEADER."
        )


def _part_years(dates: pd.Series) -> list[tuple[int, str]]:
    """The first and last year, if a month or more of it is emptier than chance explains."""
    found = []
    for date, word in ((dates.min(), "begins"), (dates.max(), "ends")):
        empty = (date.day_of_year - 1 if word == "begins" else 365 - date.day_of_year) / 365
        cases, beside = (int((dates.dt.year == date.year + step).sum()) for step in (0, -1))
        # The first year of an epidemic may well fill late. The last is also held against the one before.
        chance = (1 - empty) ** max(cases, beside / 2) if word == "ends" else (1 - empty) ** (cases / 3)
        if empty > 1 / 12 and chance < 0.005:
            found.append((date.year, f"{word} on {date:%Y-%m-%d}"))
    return found
