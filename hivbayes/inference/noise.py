"""Random counts about their means, without PyMC."""

from typing import Any

import numpy as np


def draw_counts(random: np.random.Generator, mean: Any, size: Any = None, shape: Any = None) -> np.ndarray:
    """Poisson counts, or negative binomial ones of the given `size`."""
    if size is not None:
        mean = mean * random.gamma(size, 1 / size, np.broadcast(mean, size).shape if shape is None else shape)
    return np.asarray(random.poisson(np.minimum(mean, 1e18), shape), dtype=float)
