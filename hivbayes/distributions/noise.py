"""Random counts about their means, without PyMC."""

from typing import Any

import numpy as np


def draw_counts(random: np.random.Generator, mean: Any, size: Any = None, shape: Any = None) -> np.ndarray:
    """Poisson counts, or negative binomial ones of the given `size`. An undefined mean gives NaN."""
    if size is not None:
        mean = mean * random.gamma(size, 1 / size, np.broadcast(mean, size).shape if shape is None else shape)
    counts = random.poisson(np.clip(np.nan_to_num(mean), 0, 1e18), shape)
    return np.where(np.isnan(mean), np.nan, counts)
