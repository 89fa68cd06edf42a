"""The Workbook's epidemic curves."""

from typing import Any

import numpy as np

FEWEST_YEARS = 3


def log_shape(since: Any, rise: Any, fall: Any, falling: Any, maths: Any = np) -> Any:
    """The logarithm of s(rise u) (2 falling s(-fall u) + 1 - falling), with s the logistic function.

    u is `since`, the years from the midpoint t0. Times a height, this is the double logistic
    s(alpha u) (2 a s(-beta u) + b), with falling = a / (a + b). With `falling` 0 it is the single one.
    `maths` is NumPy or `pymc.math`.
    """
    rising = -maths.logaddexp(0.0, -rise * since)
    return rising + maths.log(1 - falling * maths.tanh(fall * since / 2))
