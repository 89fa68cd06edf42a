"""The last years' diagnoses, and their forecast by the same model without their counts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hivbayes.distributions.noise import draw_counts
from hivbayes.errors import InputError
from hivbayes.results import Forecast, Result


def forecast(result: Result, years: int, refit: Callable[..., Result]) -> Forecast:
    """A year whose reports are incomplete, or a part-year, is compared with that share of the forecast."""
    end, table = result.details["end"] - years, result.tables["ecdc_results"]
    held = table[(table["Year"] > end) & table["N_HIV_D"].notna()]
    if end <= result.details["first_fitted"]:
        raise InputError(f"--hold-out {years} leaves nothing to fit. Give fewer years.")
    steps = tuple(year for year in result.options["steps"] if year <= end)
    onward = partial(replace, projected_to=int(table["Year"].max()))
    earlier = refit(onward, start=result.details["start"], end=end, steps=steps)
    assert earlier.posterior is not None and result.posterior is not None
    random, times = np.random.default_rng([result.options["seed"], 3]), held["Year"].astype(str).tolist()

    def draws(fitted: Result, name: str) -> np.ndarray:
        return fitted.draws(name).sel(time=times).to_numpy().reshape(-1, len(times))

    means, shares = draws(earlier, "diagnoses"), (held["N_HIV_Obs_M"] / held["N_HIV_M"]).to_numpy()
    if "reported_share" in result.posterior["posterior"]:
        reported = random.choice(draws(result, "reported_share"), len(means))
        shares = shares * reported / np.median(reported, axis=0)
    size = (
        earlier.draws("overdispersion").to_numpy().reshape(-1, 1) ** -2
        if result.options["overdispersion"]
        else None
    )
    rows = pd.DataFrame({"series": "diagnoses", "time": times, "observed": held["N_HIV_D"]})
    return Forecast(rows, draw_counts(random, means * shares, size), earlier.checks)
