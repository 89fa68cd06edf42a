"""The last periods' counts, and their forecast from the periods before."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.results import Forecast, Result
from hivbayes.tables import Period


def forecast(result: Result, periods: int, refit: Callable[..., Result]) -> Forecast:
    """A period whose reports are incomplete is compared with that share of the forecast cases."""
    counts, last = result.tables["counts"], Period.parse(result.options["end"])
    if "cells" in result.tables:  # by age, the share of an incomplete year is not known well enough
        counts = counts[counts["share"] == 1]
    end = last + -periods
    held = counts[[Period.parse(time).index > end.index for time in counts["time"]]]
    if len(held) in (0, len(counts)):
        left = "nothing to fit" if len(held) else "no exact count to compare"
        raise InputError(f"--hold-out {periods} leaves {left}. Give another number of periods.")
    earlier = refit(end=end, forecast=periods)
    cases = earlier.draws("forecast_cases").sel(forecast_time=held["time"].to_numpy()).to_numpy()
    cases, shares = cases.reshape(-1, len(held)), held["share"].to_numpy().clip(max=1)
    thinned = np.random.default_rng(result.options["seed"]).binomial(np.rint(cases).astype(int), shares)
    rows = pd.DataFrame({"series": "reported cases", "time": held["time"], "observed": held["reported"]})
    return Forecast(rows, np.where(shares < 1, thinned, cases), earlier.checks)
