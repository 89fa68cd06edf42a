"""The path over alpha of an estimate that is kept positive, and so has no closed form."""

from functools import cached_property

import numpy as np

from hivbayes.backcalc.baseline.newton import Objective, Optimum, minimise
from hivbayes.backcalc.baseline.rules import criterion
from hivbayes.backcalc.baseline.tikhonov import TikhonovPath

# Cross-validation leaves out one count at a time up to this many periods, and every tenth count beyond.
LONGEST_SINGLY = 120
_DIRECTIONS = 20


class PositivePath:
    """Fits are made as they are asked for, each starting from the one with the nearest alpha."""

    closed_form = False

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.folds = len(objective.counts)
        if max(objective.kernel.shape) > LONGEST_SINGLY:
            self.folds = min(self.folds, 10)
        self._walks: dict[float, np.ndarray] = {}

    def optimum(self, alpha: float) -> Optimum:
        nearest = min(self._walks, key=lambda other: abs(np.log(other / alpha)), default=None)
        found = minimise(self.objective, alpha, None if nearest is None else self._walks[nearest])
        self._walks[alpha] = found.walk
        return found

    def solve(self, alpha: float) -> np.ndarray:
        return self.objective.curve(self.optimum(alpha).walk)

    def residual(self, alpha: float) -> float:
        return float(((self.objective.counts - self.objective.kernel @ self.solve(alpha)) ** 2).sum())

    def criterion(self, alpha: float) -> float:
        """Criterion (7), with the trace of the quadratic problem about the constant curve.

        The trace at the estimate itself would fall with each period held at zero, and so favour spikes.
        """
        freedom = self._quadratic.freedom(alpha * self.objective.unit)
        return float(criterion(self.residual(alpha), freedom, len(self.objective.counts)))

    def left_out(self, alpha: float) -> float:
        """The squared error, or Poisson deviance, of predicting each count from the others."""
        objective, walk = self.objective, self.optimum(alpha).walk
        predicted, folds = np.empty(len(objective.counts)), np.arange(len(objective.counts)) % self.folds
        for fold in range(self.folds):
            weights = objective.weights * (folds != fold)
            refit = minimise(objective, alpha, walk, weights=weights, tolerance=1e-13)
            predicted[folds == fold] = objective.mean(refit.walk)[folds == fold]
        return float((1 + objective.poisson) * objective.weights @ objective.misfits(predicted))

    def alphas(self) -> np.ndarray:
        """Two to a decade, from where the 20 best-known directions are free to where none is."""
        values = self._quadratic.singular_values[:_DIRECTIONS]
        squares = values**2 / self.objective.unit if len(values) else np.ones(1)
        low, high = 1e-2 * max(squares[-1], 1e-10 * squares[0]), 1e3 * squares[0]
        return np.geomspace(low, high, 1 + round(2 * np.log10(high / low)))

    @cached_property
    def _quadratic(self) -> TikhonovPath:
        objective = self.objective
        jacobian, mean = objective.jacobian(objective.flat), objective.mean(objective.flat)
        curvature = objective.weights * (1 / mean if objective.poisson else 2)
        penalty = np.eye(jacobian.shape[1]) if objective.entropy else np.sqrt(2) * objective.differences
        return TikhonovPath(np.sqrt(curvature)[:, None] * jacobian, mean, penalty)
