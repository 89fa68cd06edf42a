"""Reporting delay from a triangle, by maximum likelihood given each period's reported total."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax, xlogy


@dataclass(frozen=True)
class Delay:
    """The share of each period's cases (row) in each band of delay, and how well that fits the triangle."""

    shares: np.ndarray
    base: np.ndarray
    trend: float
    log_likelihood: float
    scatter: float


def drift(years: np.ndarray, months: np.ndarray) -> np.ndarray:
    """What a unit of trend adds to each log-share: decades since the middle, times centred ln(1 + months)."""
    lengths = np.log1p(months)
    return np.outer(years / 10, lengths - lengths.mean())


def fit_delay(counts: np.ndarray, drifts: np.ndarray) -> Delay:
    """`counts` are NaN where incomplete. With `drifts` of zero this is the chain ladder."""
    seen, counts = ~np.isnan(counts), np.nan_to_num(counts)
    totals, hidden = counts.sum(axis=1, keepdims=True), np.where(seen, 0, -1e3)

    def expected(values: np.ndarray) -> np.ndarray:
        return totals * softmax(values[:-1] + values[-1] * drifts + hidden, axis=1)

    def cost(values: np.ndarray) -> tuple[float, np.ndarray]:
        excess = (mean := expected(values)) - counts
        gradient = np.append(excess.sum(axis=0), (excess * drifts).sum())
        return -xlogy(counts, mean + 1e-300).sum() / totals.sum(), gradient / totals.sum()

    start = np.append(np.log((counts.sum(axis=0) + 0.1) / (seen * totals + 1e-9).sum(axis=0)), 0)
    limits = [(-25, 25)] * (len(start) - 1) + [(-10, 10)]
    found = minimize(cost, start, jac=True, bounds=limits, options={"ftol": 1e-15, "gtol": 1e-10})
    mean = expected(found.x)
    large = seen & (mean > 1)
    freedom = max(large.sum() - large.any(axis=1).sum() - large.any(axis=0).sum(), 1)
    return Delay(
        shares=softmax(found.x[:-1] + found.x[-1] * drifts, axis=1),
        base=softmax(found.x[:-1]),
        trend=float(found.x[-1]),
        log_likelihood=float(-found.fun * totals.sum()),
        scatter=max(1.0, float(((counts - mean)[large] ** 2 / mean[large]).sum() / freedom)),
    )
