"""The one row that anchors the curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hivbayes.national.epimodel.options import EpimodelOptions
from hivbayes.tables import Column, Table, read_table

MAX_YEARS = 60
MAX_DRAWS = 40_000
_LIMITS = {"living_with_hiv": (1, 1e10), "start_year": (1900, 2200), "peak_year": (1900, 2200)}
COLUMNS = (
    Column("year", "integer"),
    *(
        Column(name + end, required=not end, minimum=least, maximum=most, missing_ok=bool(end))
        for name, (least, most) in _LIMITS.items()
        for end in ("", "_low", "_high")
    ),
)


def read(source: Any, options: EpimodelOptions, extra_columns: Sequence[Column] = ()) -> Table:
    return read_table(source, [*COLUMNS, *extra_columns], options)


class Range(NamedTuple):
    low: float
    centre: float
    high: float

    @property
    def exact(self) -> bool:
        return self.low == self.high


@dataclass(frozen=True)
class Anchor:
    """`living` people at the end of `year`. `start` and `peak` are moments, in decimal years."""

    year: int
    living: Range
    start: Range
    peak: Range


def prepare(table: Table, options: EpimodelOptions) -> Anchor:
    if len(table.frame) > 1:
        raise table.error(
            "Epimodel takes one estimate, and this is a second. Keep one with --where COLUMN=VALUE, or fit "
            "each with --by COLUMN. For a series of years, use workbook or epp.",
            row=table.frame.index[1],
        )
    if options.chains * options.draws > MAX_DRAWS:
        raise table.error(f"chains x draws is above {MAX_DRAWS:,}, the limit. Lower --draws.")
    row, year = table.frame.index[0], int(table.frame["year"].iloc[0])
    living, start, peak = (_range(table, name) for name in _LIMITS)
    faults = {
        f"the epidemic must start by {year}, the year of the estimate.": start.high > year,
        f"the start must lie within {MAX_YEARS} years of the estimate.": start.low < year - MAX_YEARS,
        "the latest start year must come before the earliest peak year.": start.high >= peak.low,
        f"the peak must lie within {MAX_YEARS} years of the start.": peak.high > start.low + MAX_YEARS,
    }
    for message, faulty in faults.items():
        if faulty:
            raise table.error(f"{message} Correct the years.", row=row)
    return Anchor(year, living, start, Range(*(value + 0.5 for value in peak)))


def _range(table: Table, name: str) -> Range:
    values, row = table.frame.iloc[0], table.frame.index[0]
    low, centre, high = (float(values.get(name + end, np.nan)) for end in ("_low", "", "_high"))
    if np.isnan(low) != np.isnan(high):
        raise table.error(f"give both {name}_low and {name}_high, or neither.", row=row)
    if low > centre or centre > high:
        raise table.error(
            "this lies outside its own low and high. Correct one of them.", row=row, column=name
        )
    return Range(centre, centre, centre) if np.isnan(low) else Range(low, centre, high)
