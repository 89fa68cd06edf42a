"""What follows from infections by cohort: cases, totals, forecasts, people not yet ill, and their rows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.backcalc.baseline import Baseline
from hivbayes.backcalc.cohorts.kernel import Lexis
from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.backcalc.outputs import continued, noisy, of_curve
from hivbayes.backcalc.pooling import by_law
from hivbayes.results import point_estimates

BY_COHORT = ("infections", "cumulative_infections", "not_yet_ill", "cases")
_DRAWS_AT_ONCE = 100


def by_age(problem: CohortProblem, posterior: xr.Dataset) -> xr.DataArray:
    """Each draw's infections by year and age."""
    coefficients = np.concatenate([posterior[f"age_{name}"] for name in problem.surface.sizes], axis=-1)
    shares = np.stack([problem.surface.shares(chain) for chain in coefficients])
    shares *= posterior["infections"].to_numpy()[..., None]
    return xr.DataArray(
        shares, {"time": problem.cases.labels, "age": problem.cases.ages}, ("chain", "draw", "time", "age")
    )


def derive(problem: CohortProblem, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """Infections by age and by age group, and the sums over cohorts."""
    surface = by_age(problem, posterior)
    posterior = posterior.assign(infections_by_age=surface)
    cases, ahead, shape = problem.cases, problem.options.forecast, posterior["infections"].shape[:2]
    sums = [{name: part[name].sum(axis=1) for name in BY_COHORT[2:]} for part in _follow(problem, posterior)]
    waiting, ill = (np.concatenate([part[name] for part in sums]) for name in BY_COHORT[2:])
    years = list(map(str, _ahead(problem).years))

    def labelled(values: np.ndarray, dim: str, kept: slice) -> xr.DataArray:
        return xr.DataArray(values[:, kept].reshape(*shape, -1), {dim: years[kept]}, ("chain", "draw", dim))

    groups = xr.DataArray(
        _members(problem), {"age_group": list(map(str, cases.groups))}, ("age", "age_group")
    )
    derived = of_curve(problem.series, posterior) | {
        "infections_by_age": surface,
        "not_yet_ill": labelled(waiting, "time", slice(len(cases.years))),
        "cases": labelled(ill, "case_time", slice(cases.first, None)),
        "infections_by_age_group": xr.dot(surface, groups, dim="age", optimize=True),
    }
    if ahead:
        derived["forecast_cases"] = labelled(
            np.hstack([ill[:, :-ahead], _noisy(problem, ill[:, -ahead:], posterior)]),
            "forecast_time",
            slice(-ahead, None),
        )
    return derived


def posterior_rows(problem: CohortProblem, posterior: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The estimates of each cohort."""
    lexis, level = _ahead(problem), problem.options.level
    shown, size = _reported(problem, lexis), posterior.sizes["chain"] * posterior.sizes["draw"]
    draws, done = {name: np.empty((shown[name].sum(), size), np.float32) for name in BY_COHORT}, 0
    for part in (part for known in by_law(problem, posterior) for part in _follow(*known)):
        for name, values in part.items():
            draws[name][:, done : done + len(values)] = values[:, shown[name]].T
        done += len(part["cases"])
    for name in BY_COHORT:
        median, lower, upper = np.quantile(draws.pop(name), [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
        yield _rows(lexis, shown[name], name, "posterior", median).assign(lower=lower, upper=upper)


def baseline_rows(problem: CohortProblem, baseline: Baseline) -> Iterator[pd.DataFrame]:
    """The sums over cohorts, each cohort that has a count, and infections by age."""
    lexis, cases, name = problem.lexis, problem.cases, baseline.name
    solved, infections = ~np.isnan(baseline.infections), np.nan_to_num(baseline.infections)
    # The kernel is cut off at zero, and a classical estimate may be negative.
    above, below = (_quantities(problem, lexis, np.maximum(sign * infections, 0)) for sign in (1, -1))
    for quantity, shown in _reported(problem, lexis).items():
        values, first = above[quantity] - below[quantity], cases.first * (quantity == "cases")
        yield point_estimates(quantity, name, values.sum(axis=0)[first:], time=cases.labels[first:])
        yield _rows(lexis, shown & solved, quantity, name, values[shown & solved])
    surface = lexis.by_age(infections)
    for quantity, values, groups in (
        ("infections_by_age", surface, cases.ages),
        ("infections_by_age_group", surface @ _members(problem), cases.groups),
    ):
        labels = np.array(list(map(str, groups)))[:, None]
        yield point_estimates(quantity, name, values.T, time=cases.labels, group=labels)


def _follow(problem: CohortProblem, posterior: xr.Dataset) -> Iterator[dict[str, np.ndarray]]:
    """Each quantity by draw, cohort and year, for a few draws at a time.

    A forecast continues each draw's walk of yearly infections, at the ages of its last year.
    """
    lexis, law, random = _ahead(problem), problem.law, np.random.default_rng([problem.options.seed, 2])
    surface = posterior["infections_by_age"].to_numpy()
    surface = surface.reshape(-1, *surface.shape[2:])
    growth = continued(problem.series, posterior, random) / surface[:, -1].sum(axis=-1, keepdims=True)
    kernels = lexis.kernels(law)
    binned = replace(lexis, point=False).kernels(law) if lexis.point else None
    for start in range(0, len(surface), _DRAWS_AT_ONCE):
        rows = slice(start, start + _DRAWS_AT_ONCE)
        extended = np.hstack([surface[rows], growth[rows, :, None] * surface[rows, -1:]])
        yield _quantities(problem, lexis, lexis.by_cohort(extended), (kernels, binned))


def _quantities(
    problem: CohortProblem,
    lexis: Lexis,
    infections: np.ndarray,
    kernels: tuple[np.ndarray, np.ndarray | None] | None = None,
) -> dict[str, np.ndarray]:
    """`kernels` are those of the cases and, if they are point kernels, the binned ones."""
    own, binned = kernels or (problem.kernels, replace(lexis, point=False).kernels(problem.law))
    return {
        "infections": infections,
        "cumulative_infections": infections.cumsum(axis=-1),
        "not_yet_ill": lexis.not_yet_ill(infections, own if binned is None else binned),
        "cases": lexis.cases(infections, own) * _counted(problem, lexis),
    }


def _ahead(problem: CohortProblem) -> Lexis:
    years = problem.cases.years
    return replace(problem.lexis, years=np.arange(years[0], years[-1] + 1 + problem.options.forecast))


def _counted(problem: CohortProblem, lexis: Lexis) -> np.ndarray:
    """Whether a cohort is, in a year, of an age that the file spans."""
    return (lexis.age >= problem.cases.covered.low) & (lexis.age <= problem.cases.covered.high)


def _reported(problem: CohortProblem, lexis: Lexis) -> Mapping[str, np.ndarray]:
    """The cohorts and years for which each quantity has a row."""
    entered, past = lexis.exposed.cumsum(axis=1) > 0, lexis.years <= problem.cases.years[-1]
    return {
        "infections": lexis.exposed & past,
        "cumulative_infections": entered & past,
        "not_yet_ill": entered & past,
        "cases": entered
        & _counted(problem, lexis)
        & (lexis.years >= problem.cases.years[problem.cases.first]),
    }


def _rows(lexis: Lexis, shown: np.ndarray, quantity: str, method: str, values: np.ndarray) -> pd.DataFrame:
    cohort, year = np.nonzero(shown)
    return point_estimates(quantity, method, values, time=lexis.years[year], group=lexis.cohorts[cohort])


def _members(problem: CohortProblem) -> np.ndarray:
    """Whether each age (row) is in each group."""
    ages, (low, high) = problem.cases.ages[:, None], np.transpose(problem.cases.groups)
    return ((ages >= low) & (ages <= high)).astype(float)


def _noisy(problem: CohortProblem, mean: np.ndarray, posterior: xr.Dataset) -> np.ndarray:
    """A year's count. Its cells scatter independently, so their sum scatters less than each of them."""
    cases, options = problem.cases, problem.options
    counts = cases.middles[cases.cells["year"] == cases.cells["year"][cases.middles > 0].max()]
    dispersion = posterior.get("dispersion", 0) * np.linalg.norm(counts) / counts.sum()
    return noisy(options.likelihood, mean, dispersion, np.random.default_rng([options.seed, 3]))
