"""The PyMC model of back-calculation from a series or a reporting triangle."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.backcalc.data import Cases
from hivbayes.backcalc.problem import Problem
from hivbayes.distributions import CensoredCounts, Counts
from hivbayes.distributions.incubation import Law, cdf, shifted
from hivbayes.distributions.smoothness import smooth_curve

TYPICAL_DISPERSION = 0.08


def build_model(problem: Problem) -> pm.Model:
    """Infections (Psi) with a smoothness prior, cases A Psi, and counts scattered about them."""
    cases, options = problem.cases, problem.options
    coords = {"time": cases.labels, "cell": _cell_labels(cases)}
    with pm.Model(coords=coords) as model:
        if problem.law.spread is None:
            kernel, reference = pm.Data("kernel", problem.kernel), pm.Data("reference", problem.reference)
        else:
            kernel, reference = _uncertain_kernel(problem)
        step = None if options.smoothing is None else pm.Data("fixed_step", problem.guide.step)
        infections = smooth_curve("infections", problem.smoother, reference, "time", step)
        expected = pm.Deterministic("expected_cases", kernel @ infections, dims="time")
        _observe(problem, expected)
    return model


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


def noise_level(likelihood: str) -> Any:
    """Add `dispersion`, the coefficient of variation beyond Poisson noise, if the likelihood has one."""
    if likelihood == "poisson":
        return None
    return pm.LogNormal("dispersion", np.log(TYPICAL_DISPERSION), 1)


def observe(likelihood: str, mean: Any, counts: Any, dispersion: Any, dims: Any) -> None:
    """Add `counts` under the chosen likelihood."""
    if likelihood == "relative":
        pm.LogNormal("counts", pt.log(mean), dispersion, observed=counts, dims=dims)
    else:
        Counts("counts", mean, dispersion, observed=counts, dims=dims)


def observe_censored(mean: Any, low: np.ndarray, high: np.ndarray, dispersion: Any) -> None:
    """Add counts of which only the bounds are known."""
    low, high = np.ceil(low), np.floor(high)
    CensoredCounts("censored_counts", mean, dispersion, low=low, high=high, observed=pm.Data("censored", low))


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
    trend = pm.Normal("delay_trend", 0, 1)
    return pt.special.softmax(pt.log(shares) + trend * pm.Data("delay_drift", cases.drifts), axis=1)


def _observe(problem: Problem, expected: Any) -> None:
    cases, likelihood = problem.cases, problem.options.likelihood
    bands = max(len(cases.delays), 1)
    means = expected if bands == 1 else (expected[:, None] * _delay_shares(cases)).ravel()

    def mean(kind: str) -> Any:
        cells = getattr(cases, kind)
        return means[pm.Data(f"{kind}_places", cells.period * bands + cells.delay)]

    dispersion = noise_level(likelihood)
    observe(likelihood, mean("exact"), pm.Data("counted", cases.exact.low, dims="cell"), dispersion, "cell")
    if len(cases.censored.low):
        observe_censored(mean("censored"), cases.censored.low, cases.censored.high, dispersion)


def _cell_labels(cases: Cases) -> list[str]:
    labels = np.array(cases.labels)[cases.exact.period].tolist()
    if not len(cases.delays):
        return labels
    return [
        f"{label}+{months:g}" for label, months in zip(labels, cases.delays[cases.exact.delay], strict=True)
    ]
