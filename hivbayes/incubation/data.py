"""Times from infection to AIDS, with their censoring and truncation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hivbayes.incubation.options import IncubationOptions
from hivbayes.tables import Column, Table, read_table

MAX_PEOPLE = 10_000
LONGEST_YEARS = 80
# A limit this far off, such as 999, truncates nothing.
_NO_LIMIT = 200
_ROUNDING = 1e-6
_SHORT_UNITS = {"month|месяц": "0.083333", "week|недел": "0.019165", r"days?(?![a-z])|дней": "0.0027379"}

COLUMNS = (
    Column("years", minimum=0),
    Column("event", "flag", required=False),
    Column("entry", required=False, missing_ok=True),
    Column("limit", required=False, minimum=0, missing_ok=True),
    Column("age", required=False, minimum=0, maximum=120),
    Column("infection_years", required=False, missing_ok=True),
)


@dataclass(frozen=True, eq=False)
class People:
    """Each person was followed for `years` since infection: to AIDS if `event`, and else to censoring.

    They are in the data only because their incubation time lies between `entry` and `limit`, which are 0 and
    infinity without truncation. `age` is that at infection, and None unless ages differ.
    """

    years: np.ndarray
    event: np.ndarray
    entry: np.ndarray
    limit: np.ndarray
    age: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    @property
    def limited(self) -> np.ndarray:
        return np.isfinite(self.limit)

    @property
    def window(self) -> tuple[float, float]:
        """The times that the data can speak of. A list of cases says nothing beyond its longest."""
        cases_only = self.limited.all() and self.event.all()
        return float(self.entry.min()), float((self.years if cases_only else self.limit).max())


def read(source: Any, options: IncubationOptions, extra_columns: Sequence[Column]) -> Table:
    return read_table(source, [*COLUMNS, *extra_columns], options)


def prepare(table: Table, options: IncubationOptions) -> People:
    size = len(table.frame)
    if size > MAX_PEOPLE:
        raise table.error(
            f"{size:,} people, and the limit is {MAX_PEOPLE:,}. Split them with --by, or sample."
        )

    def column(name: str, absent: float) -> np.ndarray:
        return (
            table.frame[name].astype(float).fillna(absent).to_numpy()
            if name in table
            else np.full(size, absent)
        )

    _require_years(table, options)
    years, event, entry = column("years", 0), column("event", 1) == 1, np.maximum(column("entry", 0), 0)
    refuse = partial(_refuse, table)
    refuse(years > LONGEST_YEARS, "years", f"this is over {LONGEST_YEARS} years. Give years since infection.")
    zero = "an incubation time cannot be zero. If it is rounded, give half the unit."
    refuse(event & (years == 0), "years", zero)
    if not event.any():
        raise table.error(
            "nobody has AIDS, so no law can be fitted. Code AIDS as 1 and censoring as 0.", column="event"
        )
    limit, warnings = column("limit", np.inf), []
    if (end := _study_end(table, options, event)) is not None:
        limit = end - table.frame["infection_years"].to_numpy()
        refuse(years > limit + _ROUNDING, "years", f"this ends after --study-end {end:g}. Give a later one.")
        if options.study_end is None:
            warnings.append(
                f"Everyone has AIDS, so the file is taken as a list of the cases diagnosed by {end:g}, on "
                f"the clock of {table.header('infection_years')!r}, and is corrected for that truncation. "
                "State the true end with --study-end."
            )
    order = "the time in `years`. Count both from infection."
    refuse(entry > years + _ROUNDING, "entry", f"the entry is after {order}")
    refuse(years > limit + _ROUNDING, "limit", f"the limit is before {order}")
    empty = "the limit equals the entry, which leaves no time. Remove the row."
    refuse(entry > limit - _ROUNDING, "limit", empty)
    refuse(
        ~event & (years > limit - _ROUNDING),
        "limit",
        "this person is free of AIDS at the limit, but a limit says that only those ill by then are listed. "
        "For a cohort, leave the limit empty: `event` alone marks the end of follow-up.",
    )
    limit = np.where(limit < _NO_LIMIT, np.maximum(limit, years), np.inf)
    if event.all() and np.isinf(limit).all():
        warnings.append(
            "Everyone has AIDS, and no truncation is stated. If people are listed because they fell ill, "
            "long incubations are missing and these estimates are too short. Add the column `limit`: the "
            "years from each infection to the end of case finding."
        )
    age = column("age", 0) if "age" in table and table.frame["age"].nunique() > 1 else None
    if "age" in table and age is None:
        warnings.append("Everyone was infected at the same age, so the law holds for that age alone.")
    if age is not None and age.min() < 5 and age.max() >= 15:
        warnings.append(
            "The data hold both small children and adults, and one steady effect of age may suit neither. "
            "For a law of adults, give --where 'age>=15'."
        )
    return People(years, event, np.minimum(entry, years), limit, age, tuple(warnings))


def _study_end(table: Table, options: IncubationOptions, event: np.ndarray) -> float | None:
    """The end of case finding, if limits are to come from it and the times of infection."""
    if options.study_end is None:
        if "limit" in table or "infection_years" not in table or not event.all():
            return None
    elif "infection_years" not in table or "limit" in table:
        raise table.error("--study-end needs the column infection_years, and no column limit. Leave it out.")
    infected = table.frame["infection_years"].to_numpy()
    _refuse(table, np.isnan(infected), "infection_years", "the time of infection is missing. Fill it in.")
    return float((infected + table.frame["years"]).max()) if options.study_end is None else options.study_end


def _require_years(table: Table, options: IncubationOptions) -> None:
    for name in ("years", "entry", "limit", "infection_years"):
        for unit, factor in _SHORT_UNITS.items():
            if name not in options.multiply and re.search(unit, table.header(name).lower()):
                raise table.error(f"times must be in years. Give --multiply {name}={factor}.", column=name)


def _refuse(table: Table, faulty: np.ndarray, column: str, message: str) -> None:
    if faulty.any():
        row = table.frame.index[np.argmax(faulty)]
        raise table.error(message, row=row, column=column if column in table else None)
