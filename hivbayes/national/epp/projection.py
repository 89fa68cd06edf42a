"""Yearly estimates from solved equations, and their sum over groups."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from hivbayes.national.epp import curves
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import CLASSIC, DEATHS, INFECTIONS, SPLINE
from hivbayes.ode import System
from hivbayes.ode.hiv_stages import STAGES, stage_rate

RATES = ("prevalence_pct", "incidence_pct")
COUNTS = ("living_with_hiv", "infections", "deaths")

type Series = Mapping[str, np.ndarray]


def yearly(states: np.ndarray, population: np.ndarray) -> Series:
    """People at each mid-year, and events in the twelve months before it."""
    between = np.r_[population[0], np.sqrt(population[1:] * population[:-1])]
    events = np.diff(states, axis=-2, prepend=states[..., :1, :]) * between[:, None]
    living = states[..., :STAGES].sum(axis=-1) * population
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


def arguments(group: Group, posterior: xr.Dataset, seed: int) -> tuple[System, tuple[np.ndarray, ...]]:
    """Each draw's equations over all the years. After the group's last data, ln r takes a random walk."""
    draws = {str(name): variable.to_numpy() for name, variable in posterior.items()}
    pace = stage_rate(draws["survival_years"])
    if "coefficients" in draws:
        basis = curves.spline_basis(group.span, draws["coefficients"].shape[-1])
        fitted = curves.spline_transmission(draws["coefficients"], basis)
        # Years come first, so that a longer forecast leaves a shorter one's draws as they were.
        shape = len(group.entry) - group.span, *fitted.shape[:-1]
        walk = np.random.default_rng([seed, 2]).normal(0, curves.DRIFT_SD, shape).cumsum(axis=0)
        rates = np.concatenate([fitted, fitted[..., -1:] * np.exp(np.moveaxis(walk, 0, -1))], axis=-1)
        system, (initial, constants, _) = (
            SPLINE,
            curves.spline_arguments(draws["log_seed"], rates, pace),
        )
    else:
        lead = draws["start_year"] - group.years[0] - 0.5
        shape_of_curve = draws["growth_rate"], draws["at_risk_share"], draws["recruitment"]
        initial, constants, rate = curves.classic_arguments(lead, *shape_of_curve, pace, group.entry[0])
        system, rates = CLASSIC, rate[..., None]
    return system, (initial, constants, group.years, curves.yearly_inputs(rates, group.entry, group.coverage))


def project(group: Group, posterior: xr.Dataset, seed: int) -> xr.Dataset:
    """Every yearly quantity of each draw. Counts need the group's size."""
    system, solving = arguments(group, posterior, seed)
    series = dict(yearly(system.solve(*solving, strict=False), group.population))
    if not group.sized:
        series = {name: series[name] for name in RATES}
    if system is SPLINE:
        series["transmission_rate"] = solving[-1][..., np.r_[0, : len(group.entry)], 0]
    variables = {name: (("chain", "draw", "time"), values) for name, values in series.items()}
    return xr.Dataset(variables, coords={"time": group.years.astype(str)})
