"""Shares in the population and at the venues, for any number of states (the last axis).

People at high risk are `bias` (r_b) times as likely to be sampled. With w = r_b for their states and 1 for
the others, Zuenok's linear system has the solution x_j = (xhat_j / w_j) / sum_k (xhat_k / w_k).
"""

import numpy as np
from numpy.typing import ArrayLike


def at_venues(population: ArrayLike, high: ArrayLike, bias: ArrayLike) -> np.ndarray:
    """The shares that a venue sample would show, from the population's counts or shares."""
    weighted = np.asarray(population) * np.where(high, np.asarray(bias, float)[..., None], 1.0)
    return weighted / weighted.sum(axis=-1, keepdims=True)


def corrected(sampled: ArrayLike, high: ArrayLike, bias: ArrayLike) -> np.ndarray:
    """The population's shares, from a venue sample's counts or shares."""
    return at_venues(sampled, high, 1 / np.asarray(bias, float))
