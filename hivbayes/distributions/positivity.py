"""The chance Z that a random walk stays above zero, which normalises the smoothness priors.

A walk starts at a half-normal value with the scale s. If it would fall at most M below its start, it stays
positive with the chance 2 Phi(-M / s), and Z is the mean of that over quasi-random walks. ln Z is smooth in
step / s, so a short Chebyshev series stands for it in a model's graph.
"""

from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import ndtr, ndtri

_TERMS, _WALKS = 32, 8192


@cache
def positivity_series(periods: int, order: int, slope: float) -> np.ndarray:
    """The unit of step / s, and the series' coefficients. `slope` is the first difference's scale, over s."""
    sums = np.linalg.matrix_power(np.tri(periods - 1), order)[:, order - 1 :]
    # Quasi-random points are most even along their first axes, so those get the walk's widest directions.
    directions, widths, _ = np.linalg.svd(sums, full_matrices=False)
    deviates = ndtri(_even_points(periods - 1))
    walks = (directions * widths) @ deviates[:, order - 1 :].T
    lines = np.outer(slope * np.arange(1, periods), deviates[:, 0]) if order == 2 else None
    unit = max(np.linalg.norm(sums[-1]), 1.0) ** -0.5
    angles = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
    ratios = unit * np.tan(angles / 2) ** 2
    if lines is None:
        lowest = np.outer(ratios, walks.min(axis=0))
    else:
        lowest = np.array([(lines + ratio * walks).min(axis=0) for ratio in ratios])
    values = np.log(2 * ndtr(np.minimum(lowest, 0)).mean(axis=1))
    return np.append(unit, np.linalg.solve(np.cos(np.outer(angles, np.arange(_TERMS))), values))


def _even_points(axes: int) -> np.ndarray:
    """A folded Kronecker sequence along the first axes, and fixed pseudo-random points along the others.

    SciPy's Sobol points would serve as well, but importing them takes a tenth of a short run.
    """
    points, roots = (
        np.random.default_rng(0).random((_WALKS, axes)),
        np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:axes]),
    )
    points[:, : len(roots)] = np.abs(2 * (np.outer(np.arange(_WALKS) + 0.5, roots) % 1) - 1)
    return points


def log_positivity(ratio: Any, series: Any) -> Any:
    """ln Z at step / s = `ratio`."""
    angle = 2 * pt.arctan(pt.sqrt(ratio / series[..., 0]))
    return (series[..., 1:] * pt.cos(angle[..., None] * np.arange(_TERMS))).sum(axis=-1)
