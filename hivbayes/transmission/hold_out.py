"""The last years' observations, and their forecast from the years before."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hivbayes.results import Forecast, Result
from hivbayes.transmission.observations import COUNTED

_RECENT_YEARS = 5
_LEAST_SCATTER, _MOST_SCATTER = 0.05, 0.15  # a poor fit must not excuse a poor forecast


def baseline_draws(comparison: pd.DataFrame) -> np.ndarray:
    """A column for each held-out row: the baseline, with the scatter of its series' last fitted years."""
    seen = comparison[~comparison["held_out"] & (comparison["value"] > 0)]
    recent = seen.groupby(["quantity", "group"]).tail(_RECENT_YEARS)
    squares = (np.log(recent["value"] / recent["baseline"]) ** 2).groupby(recent["quantity"]).mean()
    held = comparison[comparison["held_out"]]
    scatter = held["quantity"].map(squares**0.5).fillna(0).clip(_LEAST_SCATTER, _MOST_SCATTER).to_numpy(float)
    mean, deviates = held["baseline"].to_numpy(float), ndtri(np.linspace(0, 1, 1001)[1:-1, None])
    chance = held["quantity"].isin(COUNTED).to_numpy() * np.sqrt(mean + 1)
    spread = np.hypot(scatter * mean, chance)
    return np.maximum(mean + spread * deviates, 0)


def forecast(result: Result, years: int, refit: Callable[..., Result]) -> Forecast:
    earlier = refit(end=result.details["end"] - years, compare_choices=False)
    held = earlier.tables["comparison"].query("held_out")
    if earlier.posterior is None:
        draws = baseline_draws(earlier.tables["comparison"])
    else:
        draws = earlier.posterior["predictions"]["held_out"].to_numpy().reshape(-1, len(held))
    series = (held["quantity"] + " " + held["group"]).str.strip()
    rows = pd.DataFrame({"series": series, "time": held["year"].astype(str), "observed": held["value"]})
    wanted = (held["year"] <= result.details["end"]).to_numpy()
    return Forecast(rows[wanted], draws[:, wanted], earlier.checks)
