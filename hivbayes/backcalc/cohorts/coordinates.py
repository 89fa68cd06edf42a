"""Where the chains by cohort start, and coordinates from a rough normal approximation to their posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import cho_factor, cho_solve
from scipy.special import xlogy

from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.backcalc.priors import AGE_STEPS, DISPERSION
from hivbayes.distributions.constants import constant
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.curves import curve_change

_ROUNDS, _STEPS = 4, 12
_TYPICAL, _SPREADS = np.transpose([(prior.first, prior.second) for prior in AGE_STEPS.values()])


@dataclass(frozen=True)
class Part:
    """Directions (`basis`) in which the drift or the profile is about independent, given what precedes it.

    Along each, the precision is `information + 1 / step^2`, and the mean is `(pull - coupling @ earlier) /
    precision`. `earlier` joins yearly infections and earlier parts.
    """

    basis: np.ndarray
    information: np.ndarray
    pull: np.ndarray
    coupling: np.ndarray

    def change(self, name: str, step: Any, earlier: Any) -> Change:
        precision = constant(self.information) + step**-2
        mean = (constant(self.pull) - constant(self.coupling) @ earlier) / precision

        def apply(deviates: Any) -> tuple[dict[str, Any], Any]:
            values = constant(self.basis) @ (mean + deviates / pt.sqrt(precision))
            return {name: values}, -pt.log(precision) / 2

        return Change(np.zeros(len(self.pull)), apply)


@dataclass
class _Rough:
    """The state of the rough fit."""

    coefficients: np.ndarray
    steps: np.ndarray
    dispersion: float


def choose_coordinates(problem: CohortProblem, model: pm.Model) -> Coordinates:
    """Fit yearly infections to the yearly totals, and the age shares to the cells, in turn."""
    surface, smoother = problem.surface, problem.series.smoother
    dispersion = 0.0 if problem.options.likelihood == "poisson" else 0.2
    rough = _Rough(np.zeros(sum(surface.sizes.values())), _TYPICAL, dispersion)
    for _ in range(_ROUNDS):
        guide = problem.curve_guide(surface.shares(rough.coefficients))
        curve = problem.reference * smoother.to_curve(guide.walk)
        for _ in range(_STEPS):
            if _improve(problem, curve, rough) < 0.05:
                break

    changes, earlier = [curve_change(model["infections"], smoother, guide)], [model["infections"]]
    start = {"infections_step": guide.step, "dispersion": rough.dispersion}
    for (name, part), step in zip(_parts(problem, curve, rough).items(), rough.steps, strict=True):
        changes.append(part.change(f"age_{name}", model[f"age_{name}_step"], pt.concatenate(earlier)))
        earlier.append(model[f"age_{name}"])
        start[f"age_{name}_step"] = step
    return Coordinates({name: value for name, value in start.items() if name in model}, changes)


def _linearise(problem: CohortProblem, curve: np.ndarray, rough: _Rough) -> tuple[np.ndarray, ...]:
    """The cells' means, their derivatives in the coefficients, and their weights relative to Poisson's."""
    surface = problem.surface
    shares, moves = surface.shares(rough.coefficients), surface.logits(np.eye(len(rough.coefficients)))
    moves -= (moves * shares).sum(axis=-1, keepdims=True)
    # Cases are cut off at zero, so each derivative is the difference of two positive parts.
    up, down = (problem.expected(curve[:, None] * shares * np.maximum(sign * moves, 0)) for sign in (1, -1))
    mean = problem.expected(curve[:, None] * shares) + 1e-12
    return mean, (up - down).T, 1 / ((problem.options.likelihood != "relative") + rough.dispersion**2 * mean)


def _improve(problem: CohortProblem, curve: np.ndarray, rough: _Rough) -> float:
    """One Gauss-Newton step, and updates of the scales by marginal likelihood. Gives how far it went."""
    counts, sizes = problem.cases.middles, list(problem.surface.sizes.values())
    mean, jacobian, weights = _linearise(problem, curve, rough)
    prior, start = np.repeat(rough.steps**-2, sizes), rough.coefficients
    covariance = cho_solve(
        cho_factor((jacobian.T * (weights / mean)) @ jacobian + np.diag(prior)), np.eye(len(prior))
    )
    gradient = jacobian.T @ (weights * (counts / mean - 1)) - prior * start
    move = covariance @ gradient

    def cost(coefficients: np.ndarray) -> float:
        mean = problem.expected(curve[:, None] * problem.surface.shares(coefficients)) + 1e-12
        return weights @ (mean - xlogy(counts, mean)) + prior @ coefficients**2 / 2

    before, trials = cost(start), (start + move / 2**halvings for halvings in range(20))
    rough.coefficients = next((trial for trial in trials if cost(trial) <= before), start)
    learned, part = 1 - prior * np.diag(covariance), np.repeat(np.arange(len(sizes)), sizes)
    squares = np.bincount(part, prior * rough.coefficients**2)
    change = _rescaling(squares, np.bincount(part, learned), np.log(rough.steps / _TYPICAL), _SPREADS)
    rough.steps = rough.steps * np.exp(change)
    if rough.dispersion:
        # Only the share of each cell's variance that the dispersion makes up tells of it.
        share, offset = weights * rough.dispersion**2 * mean, np.log(rough.dispersion / DISPERSION.median)
        squares = share @ np.minimum(weights * (counts - mean) ** 2 / mean, 25)
        freedom = share.mean() * (len(mean) - learned.sum())
        rough.dispersion *= float(np.exp(_rescaling(squares, freedom, offset, DISPERSION.second)))
    return float(move @ gradient + 20 * change @ change)


def _rescaling(squares: np.ndarray, freedom: np.ndarray, offset: np.ndarray, spread: Any) -> np.ndarray:
    """A damped step in a log scale, towards where standardised `squares` match their degrees of freedom."""
    return np.clip((squares - freedom - offset / spread**2) / (squares + freedom + 1 / spread**2), -0.5, 0.5)


def _parts(problem: CohortProblem, curve: np.ndarray, rough: _Rough) -> dict[str, Part]:
    """The profile given all else; then the drift, with the profile integrated out."""
    mean, jacobian, weights = _linearise(problem, curve, rough)
    shares = problem.surface.shares(rough.coefficients)
    jacobian, centre = (
        np.hstack([problem.curve_kernel(shares), jacobian]),
        np.append(curve, rough.coefficients),
    )
    fisher = (jacobian.T * (weights / mean)) @ jacobian
    pull = fisher @ centre + jacobian.T @ (weights * (problem.cases.middles / mean - 1))
    parts = {}
    for (name, size), step in reversed(list(zip(problem.surface.sizes.items(), rough.steps, strict=True))):
        information, basis = np.linalg.eigh(fisher[-size:, -size:])
        information, coupling = np.maximum(information, 0), basis.T @ fisher[-size:, :-size]
        parts[name] = part = Part(basis, information, basis.T @ pull[-size:], coupling)
        absorbed = coupling.T / (information + step**-2)
        fisher, pull = fisher[:-size, :-size] - absorbed @ coupling, pull[:-size] - absorbed @ part.pull
    return dict(reversed(parts.items()))
