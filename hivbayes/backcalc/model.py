"""The PyMC model of back-calculation from a series or a reporting triangle."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.backcalc.data import Cases
from hivbayes.backcalc.priors import DELAY_TREND, DISPERSION
from hivbayes.backcalc.problem import Problem
from hivbayes.distributions import CensoredCounts, Counts
from hivbayes.distributions.constants import constant
from hivbayes.distributions.incubation import Law, cdf, shifted
from hivbayes.distributions.smoothness import smooth_curve


def build_model(problem: Problem) -> pm.Model:
    """Infections (Psi) with a smoothness prior, cases A Psi, and counts scattered about them."""
    cases, cells = problem.cases, problem.cases.cells
    with pm.Model(coords={"time": cases.labels, "cell": cases.cell_labels}) as model:
        if problem.law.spread is None:
            kernel, reference = pm.Data("kernel", problem.kernel), pm.Data("reference", problem.reference)
        else:
            kernel, reference = _uncertain_kernel(problem)
        infections = infection_curve(problem, reference)
        expected = pm.Deterministic("expected_cases", kernel @ infections, dims="time")

        bands = max(len(cases.delays), 1)
        reported = expected if bands == 1 else (expected[:, None] * _delay_shares(cases)).ravel()
        mean = reported[constant(cells.period * bands + cells.delay)]
        observe(problem.options.likelihood, mean, cells.low, cells.high)
    return model


def infection_curve(problem: Problem, reference: Any) -> Any:
    """Add `infections`, and `infections_step` unless --smoothing fixes it."""
    step = None if problem.fixed_step is None else pm.Data("fixed_step", problem.fixed_step)
    return smooth_curve("infections", problem.smoother, reference, "time", step)


def observe(likelihood: str, mean: Any, low: np.ndarray, high: np.ndarray) -> None:
    """Add the exact `counts`, which come first, and `censored_counts`, of which only the bounds are known.

    `dispersion` is their coefficient of variation beyond Poisson noise.
    """
    hidden = low < high
    counts = pm.Data("counted", low[~hidden], dims="cell")
    exact, censored = mean[: counts.shape[0]], mean[counts.shape[0] :]
    dispersion = None if likelihood == "poisson" else DISPERSION.variable("dispersion")
    if likelihood == "relative":
        pm.LogNormal("counts", pt.log(exact), dispersion, observed=counts, dims="cell")
    else:
        Counts("counts", exact, dispersion, observed=counts, dims="cell")
    if hidden.any():
        low, high = np.ceil(low[hidden]), np.floor(high[hidden])
        recorded = pm.Data("censored", low)
        CensoredCounts("censored_counts", censored, dispersion, low=low, high=high, observed=recorded)


def uncertain_law(law: Law) -> dict[str, Any]:
    """Add the parameters of an uncertain law to the current model, as `incubation_NAME`."""
    assert law.spread is not None
    pm.modelcontext(None).add_coord("incubation_direction", range(law.spread.shape[1]))
    shifts = pm.Data("incubation_spread", law.spread) @ pm.Normal(
        "incubation_deviates", dims="incubation_direction"
    )
    centres = {name: pm.Data(f"incubation_centre_{name}", value) for name, value in law.parameters.items()}
    moved = shifted(centres, shifts, pt)
    return {name: pm.Deterministic(f"incubation_{name}", value) for name, value in moved.items()}


def _uncertain_kernel(problem: Problem) -> tuple[Any, Any]:
    """The reference level follows the law, so that the prior of infections favours no law over another."""
    paths, size = problem.course().paths(max(1, 12 // problem.cases.frequency)), len(problem.cases.periods)
    chances = pt.diff(
        cdf(problem.law.family, uncertain_law(problem.law), pm.Data("edges", paths.edges), xp=pt)
    )
    flows = pm.Data("path_weight", paths.weight) * pt.maximum(chances, 0)[pm.Data("path_span", paths.span)]
    periods = pm.modelcontext(None).dim_lengths["time"]
    cells = pm.Data("path_cell", paths.diagnosed * size + paths.infected)
    kernel = pt.zeros(periods * periods)[cells].inc(flows).reshape((periods, periods))
    places, counts, shares = problem.cases.totals
    weights = pm.Data("reference_weights", np.bincount(places, shares, size) / counts.sum())
    return kernel, pm.Deterministic("reference_level", 1 / (weights @ kernel.sum(axis=1)))


def _delay_shares(cases: Cases) -> Any:
    """The share of each period's cases (row) in each band of delay."""
    pm.modelcontext(None).add_coord("delay", [f"{months:g}" for months in cases.delays])
    shares = pm.Dirichlet("delay_share", pt.ones(pm.modelcontext(None).dim_lengths["delay"]), dims="delay")
    if not cases.delay_trend:
        return shares
    trend = DELAY_TREND.variable("delay_trend")
    return pt.special.softmax(pt.log(shares) + trend * pm.Data("delay_drift", cases.drifts), axis=1)
