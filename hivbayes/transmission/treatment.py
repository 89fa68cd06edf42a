"""Treatment coverage: an input of the equations, not a series that is fitted."""

import numpy as np

from hivbayes.tables import Column, Table

TREATMENT = Column(
    "treatment_pct", "number", False, ("art coverage pct", "art pct", "treatment coverage pct"), 0, 100, True
)
RAMP_YEARS = 5


def coverage(table: Table, years: range) -> tuple[float, ...]:
    """The share treated in each year: rising from none before the first figure, and held after the last."""
    if TREATMENT.name not in table:
        return ()
    given = table.frame.dropna(subset=TREATMENT.name).groupby("year")[TREATMENT.name]
    if (given.nunique() > 1).any():
        raise table.error(
            f"{given.nunique().idxmax()} has several figures, but all groups have one coverage. Keep one.",
            column=TREATMENT.name,
        )
    shares = given.first() / 100
    if not shares.any():
        return ()
    if shares.max() < 0.01:
        raise table.error(
            "every figure is below 1. Give per cents, such as 35 for 0.35.", column=TREATMENT.name
        )
    return tuple(np.interp(years, [shares.index[0] - RAMP_YEARS, *shares.index], [0, *shares]).tolist())
