"""One optimiser for every estimate that is kept positive: Newton's method inside a shrinking barrier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.special import xlogy

from hivbayes.distributions.functionals import Smoother

LINEAR = Smoother("first-differences")
_MOST_STEPS = 2000
# Beyond this a penalty holds the curve to its limit anyway, and would drown the data in rounding.
_MOST_STIFFNESS = 1e12
# The barrier would push a value on which nothing depends to infinity; it turns at this height.
_FAR = 1e3


@dataclass(frozen=True, eq=False)
class Objective:
    """Misfit plus alpha Omega, as a function of the walk z, for which Psi = level * to_curve(z).

    The misfit is half the Poisson deviance, or else |Y - A Psi|^2; `weights` multiply its terms. Omega is
    the smoother's functional or, with `entropy`, sum Psi ln(Psi / level) - Psi. `level` is the constant
    curve that gives as many cases as were counted.
    """

    kernel: np.ndarray
    counts: np.ndarray
    weights: np.ndarray
    poisson: bool
    smoother: Smoother = LINEAR
    entropy: bool = False

    @cached_property
    def level(self) -> float:
        return float(self.weights @ self.counts / max(self.weights @ self.kernel.sum(axis=1), 1e-300))

    @cached_property
    def scale(self) -> float:
        """The order of the misfit of a poor curve."""
        return float(self.weights @ self.counts ** (1 if self.poisson else 2))

    @cached_property
    def differences(self) -> np.ndarray:
        return self.smoother.differences(self.kernel.shape[1])

    @cached_property
    def roughness(self) -> np.ndarray:
        return 2 * self.differences.T @ self.differences

    @property
    def flat(self) -> np.ndarray:
        return self.smoother.to_walk(np.ones(self.kernel.shape[1]))

    @property
    def unit(self) -> float:
        """Omega of the curve over Omega of its walk."""
        return self.level if self.entropy else self.smoother.unit(self.level) ** 2

    def curve(self, walk: np.ndarray) -> np.ndarray:
        return self.level * self.smoother.to_curve(walk)

    def mean(self, walk: np.ndarray) -> np.ndarray:
        return self.kernel @ self.curve(walk) + 1e-30 * self.level

    def jacobian(self, walk: np.ndarray) -> np.ndarray:
        return self.kernel * (self.level * self.smoother.slope(walk))

    def misfits(self, mean: np.ndarray) -> np.ndarray:
        """Each count's term, without its weight."""
        if self.poisson:
            return mean - self.counts + xlogy(self.counts, self.counts / mean)
        return (mean - self.counts) ** 2

    def misfit_derivatives(self, mean: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.poisson:
            return weights * (1 - self.counts / mean), weights * self.counts / mean**2
        return 2 * weights * (mean - self.counts), 2 * weights

    def penalty(self, walk: np.ndarray) -> float:
        if self.entropy:
            return float((walk * np.log(walk) - (walk - 1)).sum())
        steps = self.differences @ walk
        return float(steps @ steps)

    def derivatives(
        self, walk: np.ndarray, stiffness: float, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gradient, and the Hessian as a positive semidefinite matrix and a diagonal of either sign."""
        first, second = self.misfit_derivatives(self.mean(walk), weights)
        jacobian = self.jacobian(walk)
        gradient, hessian = jacobian.T @ first, (jacobian.T * second) @ jacobian
        if self.entropy:
            return gradient + stiffness * np.log(walk), hessian, stiffness / walk
        bend = gradient if self.smoother.logarithmic else gradient * (self.smoother.power - 1) / walk
        pull = 2 * self.differences.T @ (self.differences @ walk)
        return gradient + stiffness * pull, hessian + stiffness * self.roughness, bend


@dataclass(frozen=True)
class Optimum:
    walk: np.ndarray
    converged: bool


@np.errstate(over="ignore", invalid="ignore")
def minimise(
    objective: Objective,
    alpha: float,
    start: np.ndarray | None = None,
    *,
    weights: np.ndarray | None = None,
    tolerance: float = 1e-16,
) -> Optimum:
    """The minimum over Psi >= 0, by a primal-dual interior-point method.

    `start` is the walk of a nearby problem. `weights` replace the objective's, to leave counts out.
    `tolerance` is relative to the objective's scale.
    """
    scale, bounded = objective.scale, not objective.smoother.logarithmic
    stiffness = min(alpha * objective.unit, _MOST_STIFFNESS * scale / objective.kernel.shape[1])
    weights = objective.weights if weights is None else weights
    walk = objective.flat if start is None else np.maximum(start, 1e-6) if bounded else start
    least = tolerance * scale
    barrier = bounded * max(least, scale * (1e-3 if start is None else 1e-8))
    push = barrier / walk if bounded else np.zeros(len(walk))

    def cost(walk: np.ndarray) -> float:
        value = weights @ objective.misfits(objective.mean(walk)) + stiffness * objective.penalty(walk)
        return value + barrier * (walk / _FAR - np.log(walk)).sum() if bounded else value

    for _ in range(_MOST_STEPS):
        gradient, hessian, diagonal = objective.derivatives(walk, stiffness, weights)
        if bounded:
            gradient, diagonal = gradient + barrier * (1 / _FAR - 1 / walk), diagonal + push / walk
        move = -cho_solve(_factorise(hessian, diagonal), gradient, check_finite=False)
        gain = -gradient @ move
        # Rounding hides a smaller gain from the line search, and Newton's step is then safe.
        ceiling = cost(walk) + 1e-14 * scale
        length = _room(walk, move) if bounded else min(1.0, 5 / max(np.abs(move).max(), 1e-300))
        while length > 1e-12 and not cost(walk + length * move) <= ceiling - 1e-4 * length * gain:
            length /= 2
        if bounded:
            change = (barrier - push * move) / walk - push
            push = push + _room(push, change) * change
        walk = walk + length * move
        if barrier <= least and gain < 10 * least:
            return Optimum(walk, True)
        if bounded and gain < 10 * len(walk) * barrier:
            barrier = max(least, barrier / 30)
    return Optimum(walk, bool(barrier <= least and gain < 1e-10 * scale))


def _room(values: np.ndarray, move: np.ndarray) -> float:
    """The share of a move that keeps all values positive."""
    return 0.995 / max(float((-move / values).max()), 0.995)


def _factorise(hessian: np.ndarray, diagonal: np.ndarray) -> tuple[np.ndarray, bool]:
    """Newton's own matrix where it is positive definite, and else the nearest of a few that are."""
    size, clipped = np.diag(hessian) + np.abs(diagonal) + 1e-300, np.maximum(diagonal, 0)
    for added in (diagonal, (diagonal + clipped) / 2, clipped + 1e-14 * size, clipped + 1e-9 * size):
        try:
            return cho_factor(hessian + np.diag(added), check_finite=False)
        except LinAlgError:
            continue
    return np.diag(np.sqrt(size)), False
