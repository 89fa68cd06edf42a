"""Yearly estimates from solved equations, and their sum over groups."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from hivbayes.national.epp import curves
from hivbayes.national.epp.course import Course
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import DEATHS, INFECTIONS, PREVALENCE
from hivbayes.ode.hiv_stages import stage_rate

RATES = ("prevalence_pct", "incidence_pct")
COUNTS = ("living_with_hiv", "infections", "deaths")

type Series = Mapping[str, np.ndarray]


def yearly(totals: np.ndarray, population: np.ndarray) -> Series:
    """People at each mid-year, and events in the twelve months before it."""
    between = np.r_[population[0], np.sqrt(population[1:] * population[:-1])]
    events = np.diff(totals, axis=-2, prepend=totals[..., :1, :]) * between[:, None]
    living = totals[..., PREVALENCE] * population
    return _with_rates(living, events[..., INFECTIONS], events[..., DEATHS], population)


def national(parts: Sequence[Series], groups: Sequence[Group]) -> Series:
    """The groups' sum, draw by draw."""
    living, infections, deaths = (np.sum([part[name] for part in parts], axis=0) for name in COUNTS)
    return _with_rates(living, infections, deaths, np.sum([group.population for group in groups], axis=0))


def _with_rates(living: np.ndarray, infections: np.ndarray, deaths: np.ndarray, people: np.ndarray) -> Series:
    """Incidence is per person who was free of HIV a year before, as Spectrum takes it."""
    uninfected = people - living
    before = np.concatenate([uninfected[..., :1], uninfected[..., :-1]], axis=-1)
    values = 100 * living / people, 100 * infections / before, living, infections, deaths
    return dict(zip(RATES + COUNTS, values, strict=True))


def arguments(group: Group, posterior: xr.Dataset, seed: int) -> tuple[Course, tuple[np.ndarray, ...]]:
    """Each draw's equations over all the years."""
    draws = {str(name): variable.to_numpy() for name, variable in posterior.items()}
    course = Course.of(group, len(group.entry), classic="log_seed" not in draws)
    if "log_seed" in draws:
        rates = _transmission(group, draws, seed)
        return course, course.arguments(draws["log_seed"], rates, draws["survival_years"])
    lead, pace = draws["start_year"] - group.years[0] - 0.5, stage_rate(draws["survival_years"])
    shape_of_curve = draws["growth_rate"], draws["at_risk_share"], draws["recruitment"]
    initial, constants, rate = curves.classic_arguments(lead, *shape_of_curve, pace, group.entry[0])
    return course, (initial, constants, course.times, course.with_rates(rate[..., None]))


def _transmission(group: Group, draws: Series, seed: int) -> np.ndarray:
    """After the group's last data, ln r of the r-spline takes a random walk."""
    if "turn_year" in draws:
        return curves.hybrid_transmission(
            draws.__getitem__, group.years[:-1] + 1.0, curves.hybrid_basis(group.years, group.lag)
        )
    coefficients = draws["coefficients"]
    fitted = curves.spline_transmission(coefficients, curves.spline_basis(group.span, coefficients.shape[-1]))
    # Years come first, so that a longer forecast leaves a shorter one's draws as they were.
    shape = len(group.entry) - group.span, *fitted.shape[:-1]
    walk = np.random.default_rng([seed, 2]).normal(0, curves.DRIFT_SD, shape).cumsum(axis=0)
    return np.concatenate([fitted, fitted[..., -1:] * np.exp(np.moveaxis(walk, 0, -1))], axis=-1)


def project(group: Group, posterior: xr.Dataset, seed: int) -> xr.Dataset:
    """Every yearly quantity of each draw. Counts need the group's size."""
    course, solving = arguments(group, posterior, seed)
    with np.errstate(all="ignore"):
        series = dict(yearly(course.solve(*solving), group.population))
    if not group.sized:
        series = {name: series[name] for name in RATES}
    if "log_seed" in posterior:
        series["transmission_rate"] = solving[-1][..., np.r_[0, : len(group.entry)], 0]
    variables = {name: (("chain", "draw", "time"), values) for name, values in series.items()}
    return xr.Dataset(variables, coords={"time": group.years.astype(str)})
