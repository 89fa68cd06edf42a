"""Tikhonov's estimate (A'A + alpha B)^-1 A'Y for every alpha at once, and Michalski's criterion (7)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize_scalar


class TikhonovPath:
    """The minimisers of |Y - A Psi|^2 + alpha |D Psi|^2, from one singular value decomposition.

    Psi is split into a part that D leaves unpenalised and a part with the identity as its penalty.
    """

    def __init__(self, kernel: np.ndarray, counts: np.ndarray, differences: np.ndarray) -> None:
        self.kernel, self.counts = kernel, counts
        smooth = null_space(differences)
        fit_smooth = smooth @ np.linalg.pinv(kernel @ smooth)
        rough = np.linalg.pinv(differences)
        rough -= fit_smooth @ kernel @ rough
        self._base, self._unpenalised = fit_smooth @ counts, smooth.shape[1]
        left, values, right = np.linalg.svd(kernel @ rough, full_matrices=False)
        kept = values > 1e-12 * np.linalg.norm(kernel)
        self.singular_values, self._directions = values[kept], rough @ right[kept].T
        rest = counts - kernel @ self._base
        self._projections = left[:, kept].T @ rest
        self._floor = float(np.sum((rest - left[:, kept] @ self._projections) ** 2))

    def solve(self, alpha: float) -> np.ndarray:
        values = self.singular_values
        return self._base + self._directions @ (values / (values**2 + alpha) * self._projections)

    def residual(self, alpha: np.ndarray | float) -> np.ndarray:
        """|Y - A Psi|^2."""
        return self._floor + (((1 - self._filters(alpha)) * self._projections) ** 2).sum(axis=-1)

    def freedom(self, alpha: np.ndarray | float) -> np.ndarray:
        """tr(A (A'A + alpha B)^-1 A')."""
        return self._unpenalised + self._filters(alpha).sum(axis=-1)

    def criterion(self, alpha: np.ndarray | float) -> np.ndarray:
        """The residual over 1 - 2 freedom / N; infinite where that is not positive."""
        room = 1 - 2 * self.freedom(alpha) / len(self.counts)
        return np.where(room > 0, self.residual(alpha) / np.maximum(room, 1e-300), np.inf)

    def alphas(self) -> np.ndarray:
        """A range from next to no smoothing to next to all."""
        values = self.singular_values if len(self.singular_values) else np.ones(1)
        return np.geomspace(1e-3 * values[-1] ** 2, 1e4 * values[0] ** 2, 300)

    def _filters(self, alpha: np.ndarray | float) -> np.ndarray:
        return self.singular_values**2 / (self.singular_values**2 + np.asarray(alpha)[..., None])


@dataclass(frozen=True)
class Choice:
    """The chosen alpha, the curve that it minimises, and whether it lies on the edge of the range."""

    alpha: float
    alphas: np.ndarray
    scores: np.ndarray
    on_edge: bool


def choose_by_criterion(path: TikhonovPath) -> Choice:
    """The alpha that minimises criterion (7). With two counts or fewer none is admissible: the largest."""
    alphas = path.alphas()
    scores = path.criterion(alphas)
    admissible = np.flatnonzero(np.isfinite(scores))
    best = int(np.argmin(scores)) if len(admissible) else len(alphas) - 1
    if best == len(alphas) - 1 or best == 0:
        return Choice(float(alphas[best]), alphas, scores, on_edge=True)
    bounds = np.log(alphas[[max(best - 1, admissible[0]), best + 1]])
    found = minimize_scalar(lambda log: float(path.criterion(np.exp(log))), bounds=bounds, method="bounded")
    return Choice(float(np.exp(found.x)), alphas, scores, on_edge=False)
