"""What follows from each draw of infections: totals, cases, forecasts and people not yet ill."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from hivbayes.backcalc.problem import Problem
from hivbayes.distributions.incubation import Law
from hivbayes.distributions.noise import draw_counts
from hivbayes.tables import period_range

_SAMPLES = ("chain", "draw")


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
    step = posterior["infections_step"].to_numpy() if "infections_step" in posterior else problem.guide.step
    reference = (
        posterior["reference_level"].to_numpy().reshape(-1, 1) if _uncertain(problem) else problem.reference
    )
    random, smoother = np.random.default_rng([problem.options.seed, 2]), problem.smoother
    future = smoother.extend(smoother.to_walk(flat / reference), np.ravel(step), ahead, random)
    with np.errstate(over="ignore"):
        extended = np.hstack([flat, np.minimum(reference * smoother.to_curve(future), 1e15)])

    cases = np.hstack([posterior["expected_cases"].to_numpy().reshape(flat.shape), future])
    waiting, course, longer = np.empty_like(flat), problem.course(), problem.course(ahead)
    for rows, law in _laws(problem, posterior):
        waiting[rows] = flat[rows] @ course.not_yet_ill(law).T
        if ahead:
            cases[rows, size:] = extended[rows] @ problem.kernel_of(longer, law)[size:].T

    def labelled(values: np.ndarray, dim: str, labels: list[str]) -> xr.DataArray:
        return xr.DataArray(values.reshape(*infections.shape[:2], -1), {dim: labels}, (*_SAMPLES, dim))

    years, sums = yearly_sums(problem)
    derived = {
        "cumulative_infections": posterior["infections"].cumsum("time"),
        "not_yet_ill": labelled(waiting, "time", problem.cases.labels),
        "cases": labelled(cases[:, problem.cases.first :], "case_time", case_labels(problem)),
    }
    if years:
        derived["yearly_infections"] = labelled(flat @ sums, "year_time", years)
    if ahead:
        counts = _noisy(problem, cases[:, size:], posterior, random)
        derived["forecast_cases"] = labelled(counts, "forecast_time", case_labels(problem)[-ahead:])
    if "infections_step" in posterior:
        spread = np.ravel(step) * np.ravel(smoother.unit(reference))
        derived["smoothing"] = posterior["infections_step"].copy(
            data=(0.5 / spread**2).reshape(np.shape(step))
        )
    return derived


def _uncertain(problem: Problem) -> bool:
    return problem.law.spread is not None


def _laws(problem: Problem, posterior: xr.Dataset) -> Iterator[tuple[slice | int, Law]]:
    """Draws, and the incubation law that they have."""
    if not _uncertain(problem):
        yield slice(None), problem.law
        return
    values = {name: posterior[f"incubation_{name}"].to_numpy().ravel() for name in problem.law.parameters}
    for row, draw in enumerate(zip(*values.values(), strict=True)):
        yield row, replace(problem.law, parameters=dict(zip(values, draw, strict=True)))


def _noisy(
    problem: Problem, mean: np.ndarray, posterior: xr.Dataset, random: np.random.Generator
) -> np.ndarray:
    if problem.options.likelihood == "poisson":
        return draw_counts(random, mean)
    dispersion = posterior["dispersion"].to_numpy().reshape(-1, 1)
    if problem.options.likelihood == "relative":
        return mean * np.exp(dispersion * random.standard_normal(mean.shape))
    return draw_counts(random, mean, dispersion**-2)
