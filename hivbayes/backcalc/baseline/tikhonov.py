"""Tikhonov's estimate (A'A + alpha B)^-1 A'Y for every alpha at once."""

import numpy as np
from scipy.linalg import solve_triangular

from hivbayes.backcalc.baseline.rules import criterion


class TikhonovPath:
    """The minimisers of |Y - A Psi|^2 + alpha |D Psi|^2, from one singular value decomposition.

    Psi is split into a part that D, of full row rank, leaves unpenalised and a part with the identity as
    its penalty. Every method but `solve` takes one alpha or an array of them.
    """

    closed_form = True

    def __init__(self, kernel: np.ndarray, counts: np.ndarray, differences: np.ndarray) -> None:
        self.counts = counts
        rank, (rotation, triangle) = len(differences), np.linalg.qr(differences.T, mode="complete")
        smooth, rough = rotation[:, rank:], solve_triangular(triangle[:rank], rotation[:, :rank].T).T
        fit_smooth = smooth @ np.linalg.pinv(kernel @ smooth)
        rough = rough - fit_smooth @ (kernel @ rough)
        # An orthonormal basis of the counts that the unpenalised part cannot fit.
        rest = np.linalg.svd(kernel @ smooth)[0][:, np.linalg.matrix_rank(kernel @ smooth) :]
        left, values, right = np.linalg.svd(rest.T @ kernel @ rough)
        self.singular_values = values[values > 1e-12 * np.linalg.norm(kernel)]
        kept = len(self.singular_values)
        self._base, self._directions = fit_smooth @ counts, rough @ right[:kept].T
        self._left, self._squares = rest @ left, np.pad(self.singular_values**2, (0, len(left) - kept))
        self._projections = self._left.T @ counts

    def solve(self, alpha: float) -> np.ndarray:
        values = self.singular_values
        return self._base + self._directions @ (
            values / (values**2 + alpha) * self._projections[: len(values)]
        )

    def residual(self, alpha: np.ndarray | float) -> np.ndarray:
        """|Y - A Psi|^2."""
        return ((self._unfitted(alpha) * self._projections) ** 2).sum(axis=-1)

    def freedom(self, alpha: np.ndarray | float) -> np.ndarray:
        """tr(A (A'A + alpha B)^-1 A')."""
        return len(self.counts) - self._unfitted(alpha).sum(axis=-1)

    def criterion(self, alpha: np.ndarray | float) -> np.ndarray:
        return criterion(self.residual(alpha), self.freedom(alpha), len(self.counts))

    def left_out(self, alpha: np.ndarray | float) -> np.ndarray:
        """The summed squared errors in predicting each count from the others, exactly and with no refit."""
        unfitted = self._unfitted(alpha)
        errors, room = (unfitted * self._projections) @ self._left.T, unfitted @ self._left.T**2
        return ((errors / np.maximum(room, 1e-300)) ** 2).sum(axis=-1)

    def alphas(self) -> np.ndarray:
        """A range from next to no smoothing to next to all."""
        values = self.singular_values if len(self.singular_values) else np.ones(1)
        return np.geomspace(1e-3 * values[-1] ** 2, 1e4 * values[0] ** 2, 300)

    def _unfitted(self, alpha: np.ndarray | float) -> np.ndarray:
        alphas = np.asarray(alpha)[..., None]
        return alphas / (self._squares + alphas)
