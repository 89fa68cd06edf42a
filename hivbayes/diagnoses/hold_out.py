"""The last years' diagnoses, and their forecast from the years before."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.special import expit

from hivbayes.diagnoses import growth, testing
from hivbayes.diagnoses.equations import MAX_YEARLY_RATE, solve_yearly
from hivbayes.distributions.noise import draw_counts
from hivbayes.errors import InputError
from hivbayes.results import Forecast, Result


def forecast(result: Result, years: int, refit: Callable[..., Result]) -> Forecast:
    """A year whose reports are incomplete is compared with that share of the forecast."""
    end, table = result.details["end"] - years, result.tables["ecdc_results"]
    held = table[(table["Year"] > end) & table["N_HIV_D"].notna()]
    if end <= result.details["first_fitted"]:
        raise InputError(f"--hold-out {years} leaves nothing to fit. Give fewer years.")
    steps = tuple(year for year in result.options["steps"] if year <= end)
    earlier = refit(start=result.details["start"], end=end, steps=steps)
    assert earlier.posterior is not None
    draws = (
        earlier.posterior["posterior"].to_dataset().stack(sample=["chain", "draw"]).transpose("sample", ...)
    )
    random = np.random.default_rng([result.options["seed"], 3])
    ahead = result.details["end"] - earlier.details["end"]
    infections = continued_infections(draws, ahead, random)
    rates = continued_rates(draws, ahead, result.options["dips"], result.options["testing"], random)
    after = (draws["diagnosed_pace"] / draws["pace"]).to_numpy()[:, None]
    course = solve_yearly(infections, rates, draws["natural_history"].to_numpy(), after).diagnoses.sum(
        axis=-1
    )
    # Diagnoses of people infected elsewhere, if the model has any, keep their share.
    means = course[:, -ahead:] * (draws["diagnoses"].to_numpy()[:, -1] / course[:, -ahead - 1])[:, None]
    means = (
        means[:, held["Year"] - result.details["end"] - 1]
        * (held["N_HIV_Obs_M"] / held["N_HIV_M"]).to_numpy()
    )
    size = draws["overdispersion"].to_numpy()[:, None] ** -2 if "overdispersion" in draws else None
    rows = pd.DataFrame(
        {"series": "diagnoses", "time": held["Year"].astype(str), "observed": held["N_HIV_D"]}
    )
    return Forecast(rows, draw_counts(random, means, size), earlier.checks)


def continued_infections(draws: xr.Dataset, ahead: int, random: np.random.Generator) -> np.ndarray:
    """Each draw's infections, and `ahead` more years whose growth fades, with fresh shocks and one surge."""
    past = draws["infections"].to_numpy()
    surge = random.lognormal(np.log(growth.SURGE.first), growth.SURGE.second, (len(past), 1))
    step = draws["infections_step"].to_numpy()[:, None] if "growth_shocks" in draws else growth.STEP.first
    shocks = random.normal(0, np.hypot(step, surge), (len(past), ahead))
    rises = lfilter([1], [1, -growth.PERSISTENCE], np.hstack([np.log(past[:, -1:] / past[:, -2:-1]), shocks]))
    return np.hstack([past, past[:, -1:] * np.exp(rises[:, 1:].cumsum(axis=1).clip(-20, 20))])


def continued_rates(
    draws: xr.Dataset, ahead: int, dips: list[int], kind: str, random: np.random.Generator
) -> np.ndarray:
    """Each draw's rates, and more that wander on from the last year without a dip, along a fresh trend."""
    past, years, variation = (
        draws["diagnosis_rate"].to_numpy(),
        draws["time"].astype(int),
        testing.VARIATIONS[kind],
    )
    usual = np.flatnonzero(~np.isin(years, dips))[-1]
    later = int(years[usual]) + np.arange(1, len(years) - usual + ahead)
    shape, dipping = (len(past), len(later), 1), np.isin(later, dips)[:, None]
    noise = np.hypot(variation.least_noise, draws["testing_noise"].to_numpy())[:, None, None]
    changes = random.normal(0, testing.TREND_SD, (len(past), 1, 1)) + random.normal(0, noise, shape)
    changes = changes + random.normal(0, variation.graded_noise, shape) * testing.GRADES
    dip = (
        random.normal(0, testing.DIP_SD, shape)
        + random.normal(0, variation.graded_dip, shape) * testing.GRADES
    )
    x = testing.to_scale(past[:, [usual]]) + changes.cumsum(axis=1) + dipping * dip
    return np.hstack([past, MAX_YEARLY_RATE * expit(x[:, -ahead:])])
