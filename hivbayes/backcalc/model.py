"""The PyMC model of back-calculation from a series or a reporting triangle."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.backcalc.data import Cases
from hivbayes.backcalc.priors import DELAY_TREND, DISPERSION, LEAST_SCATTER, SCATTER
from hivbayes.backcalc.problem import Problem
from hivbayes.distributions import CensoredCounts, Counts
from hivbayes.distributions.constants import constant
from hivbayes.distributions.smoothness import smooth_curve


def build_model(problem: Problem) -> pm.Model:
    """Infections (Psi) with a smoothness prior, cases A Psi, and counts scattered about them.

    An uncertain incubation law is taken at its centre. A fit pools this model over its range.
    """
    cases, cells = problem.cases, problem.cases.cells
    with pm.Model(coords={"time": cases.labels, "cell": cases.cell_labels}) as model:
        kernel, infections = pm.Data("kernel", problem.kernel), infection_curve(problem)
        expected = pm.Deterministic("expected_cases", kernel @ infections, dims="time")

        bands = max(len(cases.delays), 1)
        reported = expected if bands == 1 else (expected[:, None] * _delay_shares(cases)).ravel()
        mean = reported[constant(cells.period * bands + cells.delay)]
        observe(problem.options.likelihood, mean, cells.low, cells.high)
    return model


def infection_curve(problem: Problem) -> Any:
    """Add `infections`, and `infections_step` unless --smoothing fixes it."""
    step = None if problem.fixed_step is None else pm.Data("fixed_step", problem.fixed_step)
    return smooth_curve("infections", problem.smoother, pm.Data("reference", problem.reference), "time", step)


def observe(likelihood: str, mean: Any, low: np.ndarray, high: np.ndarray) -> None:
    """Add the exact `counts`, which come first, and `censored_counts`, of which only the bounds are known.

    `dispersion` is their coefficient of variation beyond Poisson noise.
    """
    hidden = low < high
    counts = pm.Data("counted", low[~hidden], dims="cell")
    exact, censored = mean[: counts.shape[0]], mean[counts.shape[0] :]
    if likelihood == "scattered":
        dispersion = pt.sqrt(pm.Exponential("dispersion", scale=SCATTER) ** 2 + LEAST_SCATTER**2)
    else:
        dispersion = None if likelihood == "poisson" else DISPERSION.variable("dispersion")
    if likelihood == "relative":
        pm.LogNormal("counts", pt.log(exact), dispersion, observed=counts, dims="cell")
    else:
        Counts("counts", exact, dispersion, observed=counts, dims="cell")
    if hidden.any():
        low, high = np.ceil(low[hidden]), np.floor(high[hidden])
        recorded = pm.Data("censored", low)
        CensoredCounts("censored_counts", censored, dispersion, low=low, high=high, observed=recorded)


def _delay_shares(cases: Cases) -> Any:
    """The share of each period's cases (row) in each band of delay."""
    pm.modelcontext(None).add_coord("delay", [f"{months:g}" for months in cases.delays])
    shares = pm.Dirichlet("delay_share", pt.ones(pm.modelcontext(None).dim_lengths["delay"]), dims="delay")
    if not cases.delay_trend:
        return shares
    trend = DELAY_TREND.variable("delay_trend")
    return pt.special.softmax(pt.log(shares) + trend * pm.Data("delay_drift", cases.drifts), axis=1)
