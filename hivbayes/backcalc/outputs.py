"""What follows from each draw of infections: totals, cases, forecasts and people not yet ill."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.backcalc.baseline import Baseline
from hivbayes.backcalc.problem import Problem
from hivbayes.distributions.incubation import Law
from hivbayes.distributions.noise import draw_counts
from hivbayes.results import point_estimates
from hivbayes.tables import period_range

MOST_DRIFT = np.log(10)
QUANTITIES = (
    "infections",
    "yearly_infections",
    "cumulative_infections",
    "not_yet_ill",
    "cases",
    "forecast_cases",
    "smoothing",
    "dispersion",
    "delay_share",
    "delay_trend",
    "infections_by_age_group",
    "infections_by_age",
)


def quantities(law: Law) -> list[str]:
    return [*QUANTITIES, *(f"incubation_{name}" for name in law.parameters)]


def case_labels(problem: Problem) -> list[str]:
    """The periods from the first count to the end of the forecast."""
    periods = problem.cases.periods
    return list(map(str, period_range(periods[problem.cases.first], periods[-1] + problem.options.forecast)))


def yearly_sums(problem: Problem) -> tuple[list[str], np.ndarray]:
    """The whole years of a quarterly or monthly model, and the matrix that sums their periods."""
    years, frequency = np.array([period.year for period in problem.cases.periods]), problem.cases.frequency
    whole = [year for year in np.unique(years) if frequency > 1 and (years == year).sum() == frequency]
    return list(map(str, whole)), (years[:, None] == np.array(whole)).astype(float)


def derive(problem: Problem, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The forecast continues each draw's walk, so that asking for one changes no estimate of the past."""
    infections, ahead = posterior["infections"].to_numpy(), problem.options.forecast
    flat, size = infections.reshape(-1, infections.shape[-1]), infections.shape[-1]
    random = np.random.default_rng([problem.options.seed, 2])
    future = continued(problem, posterior, random)
    extended = np.hstack([flat, future])
    cases = np.hstack([posterior["expected_cases"].to_numpy().reshape(flat.shape), future])
    waiting = flat @ problem.course().not_yet_ill(problem.law).T
    if ahead:
        cases[:, size:] = extended @ problem.kernel_of(problem.course(ahead), problem.law)[size:].T

    def labelled(values: np.ndarray, dim: str, labels: list[str]) -> xr.DataArray:
        return xr.DataArray(values.reshape(*infections.shape[:2], -1), {dim: labels}, ("chain", "draw", dim))

    years, sums = yearly_sums(problem)
    derived = of_curve(problem, posterior) | {
        "not_yet_ill": labelled(waiting, "time", problem.cases.labels),
        "cases": labelled(cases[:, problem.cases.first :], "case_time", case_labels(problem)),
    }
    if years:
        derived["yearly_infections"] = labelled(flat @ sums, "year_time", years)
    if ahead:
        likelihood, dispersion = problem.options.likelihood, posterior.get("dispersion")
        counts = noisy(likelihood, cases[:, size:], dispersion, random, problem.cases.frequency)
        derived["forecast_cases"] = labelled(counts, "forecast_time", case_labels(problem)[-ahead:])
    return derived


def of_curve(problem: Problem, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """Cumulative infections, and alpha if it is inferred."""
    derived = {"cumulative_infections": posterior["infections"].cumsum("time")}
    if "infections_step" in posterior:
        unit = problem.smoother.unit(problem.reference)
        derived["smoothing"] = 0.5 / (posterior["infections_step"] * unit) ** 2
    return derived


def continued(problem: Problem, posterior: xr.Dataset, random: np.random.Generator) -> np.ndarray:
    """Infections in the forecast's periods, a row for each draw."""
    smoother, reference = problem.smoother, problem.reference
    curve = np.concatenate(posterior["infections"].to_numpy())
    step = np.ravel(posterior.get("infections_step", problem.fixed_step or 0.0))
    walk = smoother.extend(smoother.to_walk(curve / reference), step, problem.options.forecast, random)
    with np.errstate(over="ignore"):
        return np.minimum(reference * smoother.to_curve(walk), 1e15)


def noisy(
    likelihood: str, mean: np.ndarray, dispersion: Any, random: np.random.Generator, frequency: int = 1
) -> np.ndarray:
    """Future counts about each draw's (row) `mean`.

    Scatter in the past shows that care, definitions and reporting vary. A lasting change of that kind was
    absorbed by the curve of infections, but the next cannot be. So `scattered` counts also drift from their
    mean, at a yearly rate that wanders by the dispersion in a year.
    """
    if likelihood == "poisson":
        return draw_counts(random, mean)
    dispersion = np.reshape(np.asarray(dispersion), (-1, 1))
    if likelihood == "relative":
        return mean * np.exp(dispersion * random.standard_normal(mean.shape))
    if likelihood == "scattered":
        rate = np.cumsum(dispersion * random.normal(0, frequency**-0.5, mean.shape), axis=1)
        mean = mean * np.exp(np.clip(np.cumsum(rate, axis=1) / frequency, -MOST_DRIFT, MOST_DRIFT))
    return draw_counts(random, mean, dispersion**-2)


def baseline_rows(problem: Problem, baseline: Baseline) -> Iterator[pd.DataFrame]:
    labels, first, infections = problem.cases.labels, problem.cases.first, baseline.infections
    years, sums = yearly_sums(problem)
    for quantity, values, time in (
        ("infections", infections, labels),
        ("yearly_infections", infections @ sums, years),
        ("cumulative_infections", np.cumsum(infections), labels),
        ("cases", problem.kernel[first:] @ infections, labels[first:]),
    ):
        yield point_estimates(quantity, baseline.name, values, time=time)
