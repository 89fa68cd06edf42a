"""A uniform prior with soft edges, for anything whose range is wide and only roughly known."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant

_MARGIN = 6.0  # this far beyond a bound, no density is left

warnings.filterwarnings("ignore", r"Numba will use object mode to run (SoftUniform|SmoothCoefficients)")


def soft_uniform(name: str, outside: Callable[..., Any], low: Any, high: Any, **kwargs: Any) -> Any:
    """Add a variable whose density is exp(-outside^2 / 2), normalised. The bounds are numbers.

    `outside(value, low, high, xp)` is near 0 between the bounds, and rises steeply beyond them.
    """
    grid = np.linspace(low - _MARGIN, high + _MARGIN, 2000)
    area = np.trapezoid(np.exp(-0.5 * outside(grid, low, high, np) ** 2), grid, axis=0)

    def logp(value: Any, low: Any, high: Any, area: Any) -> Any:
        return -0.5 * outside(value, low, high, pt) ** 2 - pt.log(area)

    def draw(low: Any, high: Any, _area: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        values = np.full(np.broadcast(low, high).shape if size is None else size, np.nan)
        while (waiting := np.isnan(values)).any():
            offered = rng.uniform(low - _MARGIN, high + _MARGIN, values.shape)
            taken = rng.exponential(2, values.shape) > outside(offered, low, high, np) ** 2
            values = np.where(waiting & taken, offered, values)
        return values

    return pm.CustomDist(
        name,
        *(constant(np.asarray(part, dtype=float)) for part in (low, high, area)),
        logp=logp,
        random=draw,
        support_point=lambda rv, _size, low, high, _area: pt.full(rv.shape, (low + high) / 2),
        class_name="SoftUniform",
        **kwargs,
    )
