"""A register of the diagnosed: its error is carried from year to year, and now and then it is cleaned.

The error is ln(1 + count) - ln(1 + the true number). With the scale s, an ordinary year keeps most of the
error and adds a little to it, about s. A cleaning drops it, and leaves a new one of about 3 s.
"""

from typing import Any

import numpy as np

from hivbayes.distributions.priors import fixed, lognormal
from hivbayes.transmission.parameters import Parameter

REGISTER = "living_diagnosed"
PARAMETERS = {
    "years_to_diagnosis": Parameter(lognormal(3.5, 0.4), positive=True),
    "undiagnosed_at_start": Parameter(fixed(1), source="", most=1),
    f"noise_{REGISTER}": Parameter(lognormal(0.018, 0.6), positive=True),
}
CLEANED, KEPT, CLEANING_SD = 0.2, 0.85, 3.0
TURNOVER = 0.25  # the share of a register that joins or leaves in a year, for the chance in small counts
_SETTLED = 6.2  # the variance, in s^2, of an ordinary year's error when the year before is unknown


def links(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the last known error that is kept, and the new variance in s^2, `gaps` years after it."""
    unseen = gaps - 1
    return KEPT * (KEPT * (1 - CLEANED)) ** unseen, 1 + (_SETTLED - 1) * (
        1 - (KEPT**2 * (1 - CLEANED)) ** unseen
    )


def years(carried: Any, variance: Any, mean: Any, noise: Any) -> list[tuple[float, Any, Any]]:
    """The chance of an ordinary year and of a cleaning, each with the error's mean and standard deviation."""
    chance = TURNOVER / (mean + 1)
    return [
        (1 - CLEANED, carried + noise * CLEANED / (1 - CLEANED), np.sqrt(variance * (noise**2 + chance))),
        (CLEANED, -noise, np.sqrt((1 + CLEANING_SD**2) * noise**2 + chance)),
    ]


def draw(
    random: np.random.Generator, mean: Any, noise: Any, kept: Any, variance: Any, known: Any = np.nan
) -> np.ndarray:
    """Counts along the last axis, each given the one before it: the `known` one, or else the one drawn."""
    mean, noise, kept, variance, known = np.broadcast_arrays(mean, noise, kept, variance, known)
    counts, error = np.empty(mean.shape), np.zeros(mean.shape[:-1])
    for i in range(mean.shape[-1]):
        ordinary, cleaned = years(kept[..., i] * error, variance[..., i], mean[..., i], noise[..., i])
        centre, spread = np.where(random.random(error.shape) < CLEANED, cleaned[1:], ordinary[1:])
        error = centre + spread * random.normal(size=error.shape)
        counts[..., i] = np.maximum((1 + mean[..., i]) * np.exp(error) - 1, 0).round()
        error = np.where(np.isnan(known[..., i]), error, np.log1p(known[..., i]) - np.log1p(mean[..., i]))
    return counts
