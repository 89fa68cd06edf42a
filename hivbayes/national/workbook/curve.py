"""The Workbook's epidemic curves."""

from typing import Any, NamedTuple

import numpy as np

from hivbayes.distributions.priors import lognormal, normal, uniform

FEWEST_YEARS = 3
LEVEL_SD, MIDPOINT_SD, LEAST_SCATTER = 1.0, 8.0, 0.02
RISE, FALL, FALLING = lognormal(0.3, 0.8), lognormal(0.2, 0.6), uniform(0, 1)
SCATTER, DRIFT = lognormal(0.02, 0.8), normal(0, 0.04)


class Totals(NamedTuple):
    """The logarithms of the totals in `years`, their standard deviations, and the years of the curve."""

    years: np.ndarray
    logs: np.ndarray
    errors: np.ndarray
    wanted: np.ndarray


def log_shape(since: Any, rise: Any, fall: Any, falling: Any, maths: Any = np) -> Any:
    """The logarithm of s(rise u) (2 falling s(-fall u) + 1 - falling), with s the logistic function.

    u is `since`, the years from the midpoint t0. Times a height, this is the double logistic
    s(alpha u) (2 a s(-beta u) + b), with falling = a / (a + b). With `falling` 0 it is the single one.
    `maths` is NumPy or `pymc.math`.
    """
    rising = -maths.logaddexp(0.0, -rise * since)
    return rising + maths.log(1 - falling * maths.tanh(fall * since / 2))
