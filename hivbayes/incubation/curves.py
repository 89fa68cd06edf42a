"""The fitted law as curves over time and age, which the report draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.incubation.data import People
from hivbayes.incubation.hazard import decades_of, log_hazard, median_years

_POINTS = 60


def law_curves(
    family: str, laws: Mapping[str, Mapping[str, Any]], people: People, level: float
) -> pd.DataFrame:
    """Rows of curve, method, x, estimate, lower and upper, for each method's parameters or draws of them.

    `law` is the share ill by x years, for infection at 30. `seen` is that share among those whose time lies
    in the people's window, at the median age. `age` is the median for infection at x.
    """
    begin, end = people.window
    whole = np.linspace(0, max(20, 1.2 * people.years.max()), _POINTS)
    seen = np.linspace(begin, end if np.isfinite(end) else people.years.max(), _POINTS)
    usual = 0.0 if people.age is None else decades_of(np.median(people.age))
    parts = []
    for method, law in laws.items():
        draws = {name: np.reshape(values, (-1, 1)) for name, values in law.items()}
        hazards = _hazards(family, draws, seen, usual)
        shares = -np.expm1(hazards[:, :1] - hazards)
        curves = {
            "law": (whole, -np.expm1(-_hazards(family, draws, whole, 0.0))),
            "seen": (seen, shares / shares[:, -1:] if np.isfinite(end) else shares),
        }
        if people.age is not None:
            ages = np.linspace(people.age.min(), people.age.max(), 15)
            curves["age"] = (ages, median_years(family, draws, decades_of(ages)))
        for name, (x, values) in curves.items():
            estimate, lower, upper = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
            band = {"lower": lower, "upper": upper} if len(values) > 1 else {"lower": np.nan, "upper": np.nan}
            parts.append(
                pd.DataFrame({"curve": name, "method": method, "x": x, "estimate": estimate, **band})
            )
    return pd.concat(parts)


def _hazards(family: str, draws: Mapping[str, np.ndarray], years: np.ndarray, decades: float) -> np.ndarray:
    columns = [np.exp(log_hazard(family, draws, np.log(max(time, 1e-12)), decades)) for time in years]
    return np.hstack(columns) * (years > 0)
