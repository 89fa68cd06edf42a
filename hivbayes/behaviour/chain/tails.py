"""The tails of a gamma law of mean 1, from a table: their exact gradient in the shape is slow to compute."""

from functools import cache

import numpy as np
from numba import njit
from scipy import special

from hivbayes.behaviour.design import REGULARITY

inner = njit(error_model="numpy", no_cfunc_wrapper=True, forceinline=True)

_LEAST, _MOST = map(float, np.log(REGULARITY))
_SHAPES, _TIMES = 160, 640
_FIRST, _LAST = -0.99, 0.92
"""The ends of the columns, which are evenly spaced in u / (1 + |u|), where u is the log of the time."""


@cache
def tail_table() -> np.ndarray:
    """By shape and time: the log of the survival function, and then of its integral from that time on."""
    shape, squeezed = np.geomspace(*REGULARITY, _SHAPES)[:, None], np.linspace(_FIRST, _LAST, _TIMES)
    time = np.exp(squeezed / (1 - np.abs(squeezed)))
    scaled = shape * time
    survival = special.gammaincc(shape, scaled)
    with np.errstate(all="ignore"):
        exact = np.log([survival, special.gammaincc(shape + 1, scaled) - time * survival])
        log_hazard = np.log1p((1 - shape) / scaled)
        far = (shape - 1) * np.log(scaled) - scaled - special.gammaln(shape) - log_hazard
        return np.where(survival > 1e-200, exact, [far, far - log_hazard - np.log(shape)]).ravel()


@inner
def _cell(value: float, first: float, last: float, count: int) -> tuple[int, float, float]:
    """The cell that holds `value`, how far through it that lies, and the slope of that."""
    slope = (count - 1) / (last - first)
    position = (min(value, last) - first) * slope if value > first else 0.0
    index = min(int(position), count - 2)
    return index, position - index, slope * (first < value < last)


@inner
def log_tail(
    table: np.ndarray, log_shape: float, log_time: float, integrated: int
) -> tuple[float, float, float]:
    """ln P(interval > time); or where `integrated` is 1, the log of its integral from that time on.

    With it come its slopes in the log time and the log shape.
    """
    squeeze = 1 / (1 + abs(log_time))
    row, down, by_row = _cell(log_shape, _LEAST, _MOST, _SHAPES)
    column, along, by_column = _cell(log_time * squeeze, _FIRST, _LAST, _TIMES)
    corner = (integrated * _SHAPES + row) * _TIMES + column
    a, b, c, d = table[corner], table[corner + 1], table[corner + _TIMES], table[corner + _TIMES + 1]
    across, rise = b - a + down * (d - c - b + a), c - a + along * (d - c - b + a)
    return a + along * (b - a) + down * rise, across * by_column * squeeze**2, rise * by_row
