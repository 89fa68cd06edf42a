"""Least squares from several starts, for classical estimates and for the points at which chains start."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

type Residuals = Callable[[np.ndarray], np.ndarray]

_STEP = 1e-5


def best_fit(residuals: Residuals, starts: Iterable[np.ndarray], **settings: Any) -> OptimizeResult:
    """The lowest of the minima that SciPy's `least_squares` reaches, with these `settings`, from `starts`."""
    return min((least_squares(residuals, start, **settings) for start in starts), key=lambda fit: fit.cost)


def minimise(residuals: Residuals, candidates: np.ndarray, bounds: tuple = (-np.inf, np.inf)) -> np.ndarray:
    """The best point reached from the four best `candidates`, where `residuals` maps rows to rows."""
    steps = np.vstack([np.zeros(candidates.shape[1]), _STEP * np.eye(candidates.shape[1])])

    def jacobian(point: np.ndarray) -> np.ndarray:
        values = residuals(point + steps)
        return (values[1:] - values[0]).T / _STEP

    starts = candidates[np.argsort((residuals(candidates) ** 2).sum(axis=1))[:4]]
    return best_fit(
        lambda x: residuals(x[None])[0], starts, jac=jacobian, bounds=bounds, max_nfev=80, ftol=1e-6
    ).x
