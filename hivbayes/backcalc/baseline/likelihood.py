"""The estimate by Poisson likelihood with few parameters: a spline."""

import numpy as np
from scipy.interpolate import BSpline

from hivbayes.backcalc.baseline.newton import Objective, minimise


def spline_basis(periods: int, parameters: int) -> np.ndarray:
    """B-splines on even knots, one to a column: cubic from three parameters on.

    The last two are joined, which levels the curve at its end. Alone, the last would rest on no cases.
    """
    degree = min(3, parameters)
    knots = np.pad(np.linspace(0, 1, parameters - degree + 2), degree, mode="edge")
    basis = BSpline.design_matrix((np.arange(periods) + 0.5) / periods, knots, degree).toarray()
    return np.column_stack([basis[:, :-2], basis[:, -2:].sum(axis=1)])


def fit_spline(
    kernel: np.ndarray, counts: np.ndarray, weights: np.ndarray, parameters: int
) -> tuple[np.ndarray, float, bool]:
    """The likeliest spline with coefficients of at least zero, its deviance, and whether it was found."""
    basis = spline_basis(kernel.shape[1], parameters)
    basis = basis[:, (kernel @ basis).any(axis=0)]
    objective = Objective(kernel @ basis, counts, weights, poisson=True)
    optimum = minimise(objective, 0.0)
    deviance = 2 * weights @ objective.misfits(objective.mean(optimum.walk))
    return basis @ objective.curve(optimum.walk), float(deviance), optimum.converged
