"""The Workbook's own arithmetic, and its least-squares curve."""

from itertools import product

import numpy as np

from hivbayes.national.workbook.curve import log_shape
from hivbayes.national.workbook.data import Components
from hivbayes.sampling.search import best_fit

_YEARS_FOR_DOUBLE = 5


def workbook_bounds(data: Components) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimate, low and high, as labels x years.

    A and B are the low size times the low and the high prevalence, and C and D the same for the high
    size. Low is (A + B) / 2, high is (C + D) / 2, and the estimate is the mean of all four.
    """
    prevalence = (data.low["prevalence_pct"] + data.high["prevalence_pct"]) / 200
    low, high = (data.members.to_numpy() @ (size["size"] * prevalence) for size in (data.low, data.high))
    return (low + high) / 2, low, high


def least_squares_curve(
    years: np.ndarray, totals: np.ndarray, wanted: np.ndarray, may_fall: bool
) -> tuple[np.ndarray, str]:
    """The curve in the `wanted` years, and its kind: double where five or more totals have passed a peak."""
    double = may_fall and len(years) >= _YEARS_FOR_DOUBLE and totals[-1] < totals.max()
    centre, span, scaled = years.mean(), np.ptp(years), totals / totals.max()

    def curve(point: np.ndarray, at: np.ndarray) -> np.ndarray:
        midpoint, rise, fall, falling = point if double else (*point, 0, 0)
        fitted, shape = (log_shape(t - centre - midpoint, rise, fall, falling) for t in (years, at))
        fitted, shape = np.exp(fitted - fitted.max()), np.exp(shape - fitted.max())
        return shape * (fitted @ scaled) / (fitted @ fitted)

    free = 4 if double else 2
    bounds = np.array([(-span - 30, span + 30), (1e-3, 5), (1e-3, 5), (0, 1 - 1e-9)])[:free].T
    starts = product((-span / 2, 0, span / 2), (0.2, 0.8), (0.1, 0.5) if double else (0,), (0.5,))
    best = best_fit(lambda x: curve(x, years) - scaled, np.array(list(starts))[:, :free], bounds=bounds)
    return totals.max() * curve(best.x, wanted), "double" if double else "single"
