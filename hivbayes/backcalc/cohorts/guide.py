"""A rough normal approximation to the posterior of the age shares, which gives the sampler its coordinates.

A guide changes how fast the posterior is sampled, and never what the posterior is.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import xlogy

from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.backcalc.cohorts.surface import STEP_UNCERTAINTY, TYPICAL_STEPS
from hivbayes.distributions.incubation import shifted
from hivbayes.sampling.guide import Guide

_ROUNDS, _STEPS = 4, 12
_TYPICAL_DISPERSION = 0.08


@dataclass(frozen=True)
class Part:
    """Directions (`basis`) in which the drift or the profile is about independent, given what precedes it.

    Along each, the precision is `information + 1 / step^2`, and the mean is `(pull - coupling @ earlier) /
    precision`. `earlier` joins yearly infections, the deviates of an uncertain law, and earlier parts.
    """

    basis: np.ndarray
    information: np.ndarray
    pull: np.ndarray
    coupling: np.ndarray
    step: float


@dataclass(frozen=True)
class CohortGuide:
    """The guide of yearly infections, those of the age shares' parts, and the rough fit's own values."""

    curve: Guide
    parts: dict[str, Part]
    shares: np.ndarray
    dispersion: float


@dataclass
class _Rough:
    """The state of the rough fit."""

    coefficients: np.ndarray
    steps: np.ndarray
    dispersion: float


def find_cohort_guide(problem: CohortProblem) -> CohortGuide:
    """Fit yearly infections to the yearly totals, and the age shares to the cells, in turn."""
    surface = problem.surface
    dispersion = 0.0 if problem.options.likelihood == "poisson" else 0.2
    rough = _Rough(np.zeros(sum(surface.sizes.values())), np.array(list(TYPICAL_STEPS.values())), dispersion)
    for _ in range(_ROUNDS):
        guide = problem.curve_guide(surface.shares(rough.coefficients))
        curve = problem.reference * problem.smoother.to_curve(guide.walk)
        for _ in range(_STEPS):
            if _improve(problem, curve, rough) < 0.05:
                break
    return CohortGuide(
        guide, _parts(problem, curve, rough), surface.shares(rough.coefficients), rough.dispersion
    )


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
    squares, typical = np.bincount(part, prior * rough.coefficients**2), list(TYPICAL_STEPS.values())
    change = _rescaling(squares, np.bincount(part, learned), np.log(rough.steps / typical), STEP_UNCERTAINTY)
    rough.steps = rough.steps * np.exp(change)
    if rough.dispersion:
        # Only the share of each cell's variance that the dispersion makes up tells of it.
        share, offset = weights * rough.dispersion**2 * mean, np.log(rough.dispersion / _TYPICAL_DISPERSION)
        squares = share @ np.minimum(weights * (counts - mean) ** 2 / mean, 25)
        rough.dispersion *= float(
            np.exp(_rescaling(squares, share.mean() * (len(mean) - learned.sum()), offset, 1))
        )
    return float(move @ gradient + 20 * change @ change)


def _rescaling(squares: np.ndarray, freedom: np.ndarray, offset: np.ndarray, spread: float) -> np.ndarray:
    """A damped step in a log scale, towards where standardised `squares` match their degrees of freedom."""
    return np.clip((squares - freedom - offset / spread**2) / (squares + freedom + 1 / spread**2), -0.5, 0.5)


def _parts(problem: CohortProblem, curve: np.ndarray, rough: _Rough) -> dict[str, Part]:
    """The profile given all else; then the drift, with the profile integrated out."""
    mean, jacobian, weights = _linearise(problem, curve, rough)
    shares = problem.surface.shares(rough.coefficients)
    given = np.hstack([problem.curve_kernel(shares), _law_derivatives(problem, curve[:, None] * shares)])
    jacobian = np.hstack([given, jacobian])
    centre = np.concatenate([curve, np.zeros(given.shape[1] - len(curve)), rough.coefficients])
    fisher = (jacobian.T * (weights / mean)) @ jacobian
    pull = fisher @ centre + jacobian.T @ (weights * (problem.cases.middles / mean - 1))
    parts = {}
    for (name, size), step in reversed(list(zip(problem.surface.sizes.items(), rough.steps, strict=True))):
        information, basis = np.linalg.eigh(fisher[-size:, -size:])
        information, coupling = np.maximum(information, 0), basis.T @ fisher[-size:, :-size]
        parts[name] = part = Part(basis, information, basis.T @ pull[-size:], coupling, float(step))
        absorbed = coupling.T / (information + step**-2)
        fisher, pull = fisher[:-size, :-size] - absorbed @ coupling, pull[:-size] - absorbed @ part.pull
    return dict(reversed(parts.items()))


def _law_derivatives(problem: CohortProblem, surface: np.ndarray) -> np.ndarray:
    """How the cells' means move with each deviate of an uncertain law."""
    law, columns = problem.law, [np.empty((len(problem.cases.cells), 0))]
    for shifts in () if law.spread is None else law.spread.T:
        moved = (replace(law, parameters=shifted(law.parameters, side * shifts)) for side in (0.5, -0.5))
        up, down = (problem.expected(surface, problem.lexis.kernels(other)) for other in moved)
        columns.append((up - down)[:, None])
    return np.hstack(columns)
