"""A rough normal approximation to a smooth curve's posterior, which gives the sampler its coordinates.

A guide changes how fast the posterior is sampled, and never what the posterior is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.special import xlogy

from hivbayes.distributions.functionals import STEP_UNCERTAINTY, Smoother

# A root is kept positive as bend * softplus(free / bend). The bend is this many steps wide.
BEND = 0.15
_ROUNDS = 60


@dataclass(frozen=True)
class Guide:
    """Directions (`basis`) along which the free walk is about independent, whatever its step size.

    Along each, the precision is `information + roughness / step^2`. The mean is `centre` at the guide's own
    step size, and moves by `tension * (1 / guide.step^2 - 1 / step^2) / precision`. A change in the expected
    counts that the approximation does not foresee is undone by a move of `response @ change / precision`.
    `walk`, `step` and `dispersion` are the rough fit itself, and `slope` the curve's derivative there.
    """

    basis: np.ndarray
    information: np.ndarray
    roughness: np.ndarray
    centre: np.ndarray
    tension: np.ndarray
    kernel: np.ndarray
    response: np.ndarray
    walk: np.ndarray
    slope: np.ndarray
    step: float
    dispersion: float


def bend_in_steps(smoother: Smoother) -> float:
    return BEND * smoother.frequency ** (smoother.order - 1)


def find_guide(
    smoother: Smoother,
    kernel: np.ndarray,
    counts: np.ndarray,
    *,
    step: float | None = None,
    noise: str = "poisson",
    dispersion: float = 0.0,
) -> Guide:
    """The guide for `counts` whose means are about `kernel @ smoother.to_curve(walk)`.

    The kernel includes the reference level. `step` is given when the smoothing is fixed. With other `noise`
    than "poisson" a coefficient of variation is estimated: beside Poisson noise, or alone if "relative".
    With "poisson" it stays at `dispersion`.
    """
    walk, step, dispersion, weights = _rough_fit(smoother, kernel, counts, step, noise, dispersion)
    penalty, start = _priors(smoother, len(walk))
    free, softness, wall = walk, np.ones(len(walk)), np.zeros(len(walk))
    if not smoother.logarithmic:
        bend = bend_in_steps(smoother) * step
        softness = -np.expm1(-walk / bend)
        free, wall = walk + bend * np.log(softness), (1 - softness) * (step / bend) ** 2
    slope = smoother.slope(walk) * softness
    jacobian = kernel * slope
    score = jacobian.T * (weights / (kernel @ smoother.to_curve(walk) + 1e-12))
    rough = softness[:, None] * penalty * softness + np.diag(wall)
    repulsion = np.diag(_repulsion(smoother) / walk**2 if not smoother.logarithmic else 0 * walk)
    precision = _steadied(
        score @ jacobian + softness[:, None] * (start + repulsion) * softness + rough / step**2
    )
    roughness, basis = eigh(rough, precision)
    roughness = np.clip(roughness, 0, step**2)
    return Guide(
        basis=basis,
        information=1 - roughness / step**2,
        roughness=roughness,
        centre=basis.T @ precision @ free,
        tension=basis.T @ (softness * (penalty @ walk)),
        kernel=kernel,
        response=basis.T @ score,
        walk=walk,
        slope=slope,
        step=step,
        dispersion=dispersion,
    )


def _priors(smoother: Smoother, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of the functional and of the prior of the walk's start."""
    differences = smoother.differences(size)
    start = np.diff(np.eye(size)[:2], axis=0, prepend=0) / np.array(smoother.start_spreads)[:, None]
    return differences.T @ differences, start.T @ start


def _repulsion(smoother: Smoother) -> float:
    """The weight of a barrier that keeps the rough fit about as far from zero as the posterior's mass is."""
    return 0.5 / smoother.frequency


def _steadied(precision: np.ndarray) -> np.ndarray:
    return precision + np.diag(1e-12 * np.diag(precision) + 1e-12)


def _rough_fit(
    smoother: Smoother,
    kernel: np.ndarray,
    counts: np.ndarray,
    fixed: float | None,
    noise: str,
    dispersion: float,
) -> tuple[np.ndarray, float, float, np.ndarray]:
    """The walk, its step size, the dispersion, and each count's weight.

    Gauss-Newton steps alternate with updates of the two scales towards their marginal likelihood's maximum.
    """
    size, root = kernel.shape[1], not smoother.logarithmic
    penalty, start = _priors(smoother, size)
    counting, dispersion = float(noise != "relative"), dispersion if noise == "poisson" else 0.1
    step, repulsion = fixed or smoother.typical_step, _repulsion(smoother)
    walk = smoother.to_walk(np.full(size, counts.sum() / kernel.sum()))

    def cost(walk: np.ndarray, weights: np.ndarray, prior: np.ndarray, bend: float) -> float:
        if root and walk.min() <= 0:
            return np.inf
        mean = kernel @ smoother.to_curve(walk) + 1e-12
        wall = (repulsion * np.log(walk) + np.log(-np.expm1(-walk / bend))).sum() if root else 0.0
        return weights @ (mean - xlogy(counts, mean)) + walk @ prior @ walk / 2 - wall

    for _ in range(_ROUNDS):
        mean, bend = kernel @ smoother.to_curve(walk) + 1e-12, bend_in_steps(smoother) * step
        weights = 1 / (counting + dispersion**2 * mean)
        jacobian, prior = kernel * smoother.slope(walk), penalty / step**2 + start
        fisher = (jacobian.T * (weights / mean)) @ jacobian
        force = kernel.T @ (weights * (counts / mean - 1))
        push, curvature = np.zeros(size), np.zeros(size)
        if root:
            near = 1 / (bend * np.expm1(np.minimum(walk / bend, 50)))
            push, curvature = repulsion / walk + near, repulsion / walk**2 + near * (near + 1 / bend)
            curvature += np.maximum(-force, 0) * (smoother.power - 1) * smoother.slope(walk) / walk
        precision = _steadied(fisher + prior + np.diag(curvature))
        covariance = cho_solve(cho_factor(precision), np.eye(size))
        move = covariance @ (smoother.slope(walk) * force - prior @ walk + push)
        used, before = step, cost(walk, weights, prior, bend)
        with np.errstate(over="ignore", invalid="ignore"):
            trials = (walk + move / 2**halvings for halvings in range(30))
            walk = next((trial for trial in trials if cost(trial, weights, prior, bend) <= before), walk)
        if not fixed:
            learned = size - smoother.order - (covariance * penalty).sum() / step**2
            step = _update(step, walk @ penalty @ walk / step**2, learned, smoother.typical_step)
        if noise != "poisson":
            freedom = len(counts) - (covariance * fisher).sum()
            dispersion = _update(dispersion, weights @ ((counts - mean) ** 2 / mean), freedom, 0.08)
        if move @ precision @ move < 0.01 and abs(np.log(step / used)) < 0.02:
            break
    return walk, float(step), dispersion, weights


def _update(scale: float, squares: float, freedom: float, typical: float) -> float:
    """A damped step towards the scale at which standardised `squares` match their degrees of freedom."""
    gradient = squares - freedom - np.log(scale / typical) / STEP_UNCERTAINTY**2
    return float(scale * np.exp(np.clip(gradient / (squares + max(freedom, 0) + 1), -0.5, 0.5)))
