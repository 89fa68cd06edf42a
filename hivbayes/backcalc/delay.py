"""A reporting triangle's absent cells, and its delay by maximum likelihood given each period's total."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax, xlogy

_LONGEST = 1000  # periods or bands; more are refused later


@dataclass(frozen=True)
class Delay:
    """The share of each period's cases (row) in each band of delay, and how well that fits the triangle."""

    shares: np.ndarray
    base: np.ndarray
    trend: float
    log_likelihood: float
    scatter: float


def absent_cells(
    index: np.ndarray, months: np.ndarray, complete: np.ndarray, frequency: int
) -> tuple[np.ndarray, np.ndarray]:
    """The periods and delays that have no row, though some `complete` cell was reported as late."""
    if not complete.any():
        return index[:0], months[:0]
    last, bands = index[complete].max(), np.unique(months[complete])[:_LONGEST]
    period, delay = np.meshgrid(np.arange(max(index.min(), last - _LONGEST), last + 1), bands, indexing="ij")
    passed = period * 12 / frequency + delay <= (index * 12 / frequency + months)[complete].max()
    absent = passed & ~np.isin(period + 1j * delay, index + 1j * months)
    return period[absent], delay[absent]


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
