"""A rough normal approximation to a smooth curve's posterior, which gives the sampler its coordinates.

A guide changes how fast the posterior is sampled, and never what the posterior is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.special import xlogy

from hivbayes.smoothing.functionals import STEP_UNCERTAINTY, Smoother

_ROUNDS = 60


@dataclass(frozen=True)
class Guide:
    """Directions (`basis`) along which the walk is about independent, whatever its step size.

    Along each, the precision is `information + roughness / step^2` and the mean `pull / precision`.
    `walk`, `step` and `dispersion` are the rough fit itself.
    """

    basis: np.ndarray
    information: np.ndarray
    roughness: np.ndarray
    pull: np.ndarray
    walk: np.ndarray
    step: float
    dispersion: float


def find_guide(
    smoother: Smoother,
    kernel: np.ndarray,
    counts: np.ndarray,
    *,
    step: float | None = None,
    noise: str = "poisson",
) -> Guide:
    """The guide for `counts` whose means are about `kernel @ smoother.to_curve(walk)`.

    The kernel includes the reference level. `step` is given when the smoothing is fixed. With other `noise`
    than "poisson" a coefficient of variation is estimated: beside Poisson noise, or alone if "relative".
    Gauss-Newton steps alternate with updates of the step size by marginal likelihood (MacKay 1992).
    """
    size, fixed = kernel.shape[1], step is not None
    differences = smoother.differences(size)
    penalty = differences.T @ differences
    start = np.diff(np.eye(size)[:2], axis=0, prepend=0) / np.array(smoother.start_spreads)[:, None]
    # A weak barrier keeps the fit about as far from zero as the posterior's mass is.
    barrier = 0.0 if smoother.logarithmic else 0.5 / smoother.frequency
    counting, dispersion = float(noise != "relative"), 0.0 if noise == "poisson" else 0.1
    step = step or smoother.typical_step
    walk = smoother.to_walk(np.full(size, counts.sum() / kernel.sum()))

    def cost(walk: np.ndarray, weights: np.ndarray, prior: np.ndarray) -> float:
        if barrier and walk.min() <= 0:
            return np.inf
        mean = kernel @ smoother.to_curve(walk) + 1e-12
        wall = barrier * np.log(walk).sum() if barrier else 0.0
        return weights @ (mean - xlogy(counts, mean)) + walk @ prior @ walk / 2 - wall

    for _ in range(_ROUNDS):
        mean = kernel @ smoother.to_curve(walk) + 1e-12
        weights = 1 / (counting + dispersion**2 * mean)
        jacobian = kernel * smoother.slope(walk)
        prior = penalty / step**2 + start.T @ start
        push = barrier / walk if barrier else np.zeros(size)
        fisher = (jacobian.T * (weights / mean)) @ jacobian
        precision = fisher + prior + np.diag(push**2 / (barrier or 1))
        precision += 1e-13 * np.trace(precision) * np.eye(size)
        covariance = cho_solve(cho_factor(precision), np.eye(size))
        move = covariance @ (jacobian.T @ (weights * (counts / mean - 1)) - prior @ walk + push)
        used, before = step, cost(walk, weights, prior)
        with np.errstate(over="ignore", invalid="ignore"):
            trials = (walk + move / 2**halvings for halvings in range(30))
            walk = next((trial for trial in trials if cost(trial, weights, prior) <= before), walk)
        if not fixed:
            learned = len(differences) - (covariance * penalty).sum() / step**2
            step = _update(step, walk @ penalty @ walk / step**2, learned, smoother.typical_step)
        if dispersion:
            free = len(counts) - (covariance * fisher).sum()
            dispersion = _update(dispersion, weights @ ((counts - mean) ** 2 / mean), free, 0.08)
        if move @ precision @ move < 0.01 and abs(np.log(step / used)) < 0.02:
            break
    roughness, basis = eigh(penalty, precision)
    roughness = np.clip(roughness, 0, used**2)
    return Guide(
        basis, 1 - roughness / used**2, roughness, basis.T @ precision @ walk, walk, float(used), dispersion
    )


def _update(scale: float, squares: float, freedom: float, typical: float) -> float:
    """A damped step towards the scale at which standardised `squares` match their degrees of freedom."""
    gradient = squares - freedom - np.log(scale / typical) / STEP_UNCERTAINTY**2
    return float(scale * np.exp(np.clip(gradient / (squares + max(freedom, 0) + 1), -0.5, 0.5)))
