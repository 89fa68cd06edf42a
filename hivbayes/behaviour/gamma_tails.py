"""The tails of a gamma law of mean 1, from a table: their exact gradient in the shape is slow to compute."""

from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from hivbayes.behaviour.design import REGULARITY
from hivbayes.distributions.constants import constant

_SHAPES, _TIMES = 160, 640
_FIRST, _LAST = -0.99, 0.92
"""The ends of the columns, which are evenly spaced in u / (1 + |u|), where u is the log of the time."""


@cache
def _table() -> np.ndarray:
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


def _cell(value: Any, first: float, last: float, count: int) -> tuple[Any, Any]:
    position = (pt.clip(value, first, last) - first) * ((count - 1) / (last - first))
    index = pt.clip(position.astype("int64"), 0, count - 2)
    return index, position - index


def log_tail(shape: Any, log_time: Any, integrated: Any = 0) -> Any:
    """ln P(interval > time); or where `integrated` is 1, the log of its integral from that time on."""
    table, (least, most) = constant(_table()), np.log(REGULARITY)
    row, down = _cell(pt.log(shape), least, most, _SHAPES)
    column, along = _cell(log_time / (1 + abs(log_time)), _FIRST, _LAST, _TIMES)
    corner = ((integrated * _SHAPES + row) * _TIMES + column).ravel()
    a, b, c, d = (table[corner + step].reshape(log_time.shape) for step in (0, 1, _TIMES, _TIMES + 1))
    return a + along * (b - a) + down * (c - a + along * (d - c - b + a))
