"""A formula's value, gradient and root. Like `stepping`, a template to which generated text is appended."""

# ruff: noqa: F821 (the names declared below are defined by the appended text)

import math
from collections.abc import Callable

import numpy as np
from numba import njit

ARGUMENTS: int
CONSTANTS: int
RESULTS: int
value: Callable[..., None]
value_pullback: Callable[..., None]

compiled = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


@compiled
def evaluate(x: np.ndarray, c: np.ndarray) -> np.ndarray:
    if len(x) != ARGUMENTS or len(c) != CONSTANTS:
        raise ValueError("The arguments or the constants have the wrong length.")
    out = np.empty(RESULTS)
    value(x, c, out)
    return out


@compiled
def pullback(x: np.ndarray, c: np.ndarray, g: np.ndarray) -> np.ndarray:
    if len(x) != ARGUMENTS or len(c) != CONSTANTS or len(g) != RESULTS:
        raise ValueError("The arguments, the constants or the cotangent have the wrong length.")
    dx = np.empty(ARGUMENTS)
    value_pullback(x, c, g, dx)
    return dx


@compiled
def root(x: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Move x[0], in place, to where the first result rises through zero: secant steps inside a bracket."""
    low, high, slope, before, last = -math.inf, math.inf, 1.0, math.nan, math.nan
    for _ in range(80):
        here, gap = x[0], evaluate(x, c)[0]
        if abs(gap) < 1e-13 or high - low < 1e-13:
            return x
        if gap < 0:
            low = here
        elif gap > 0:
            high = here
        else:
            break
        if (gap - last) / (here - before) > 0:
            slope = (gap - last) / (here - before)
        ahead = here - max(-3.0, min(3.0, gap / slope))
        x[0] = ahead if low <= ahead <= high else 0.5 * (low + high)
        before, last = here, gap
    x[0] = math.nan
    return x
