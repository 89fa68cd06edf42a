"""The prior of how each year's infections are shared among ages.

The logarithm of the share of age x in year t is, up to a constant in each year, profile(x) + drift(t, x).
In one year, neighbouring ages are neighbouring cohorts, so the profile smooths across cohorts. The drift
lets the ages change slowly, and with the smooth yearly total that makes each cohort's own curve smooth.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

# The standard deviation of the profile's mean slope, in steps.
SLOPE = 3.0
_MOST_WAVES = 12


@dataclass(frozen=True)
class Surface:
    """Bases whose coefficients, divided by the step size, are standard normal before any data.

    The profile is a random walk of order 2 over age. The drift is a random walk over both years and ages:
    its mixed differences are independent. It keeps the cosine waves that are at least about six years and
    twelve years of age long, and at most twelve of each. Outside the first and last place of `bends`, where
    the counts cannot show a bend, the profile goes on in a line.
    """

    years: int
    ages: int
    bends: tuple[int, int] | None = None

    @cached_property
    def profile(self) -> np.ndarray:
        """By coefficient and age."""
        line = SLOPE * (np.arange(self.ages) - (self.ages - 1) / 2)
        first, last = self.bends or (0, self.ages)
        kinks = np.linalg.pinv(np.diff(np.eye(self.ages), 2, axis=0)).T
        return np.vstack([line, kinks[max(first - 1, 0) : max(last, first + 1, 1)]])

    @cached_property
    def year_waves(self) -> np.ndarray:
        """By year and coefficient."""
        return np.ascontiguousarray(_waves(self.years, 3).T)

    @cached_property
    def age_waves(self) -> np.ndarray:
        """By coefficient and age."""
        return _waves(self.ages, 6)

    @property
    def sizes(self) -> dict[str, int]:
        """The number of coefficients of each part, in the order in which they are joined."""
        return {"drift": self.year_waves.shape[1] * len(self.age_waves), "profile": len(self.profile)}

    def logits(self, coefficients: np.ndarray) -> np.ndarray:
        """By year and age, for each row of `coefficients`."""
        drift, profile = np.split(coefficients, [self.sizes["drift"]], axis=-1)
        drift = drift.reshape(*drift.shape[:-1], -1, len(self.age_waves))
        return self.year_waves @ drift @ self.age_waves + (profile @ self.profile)[..., None, :]

    def shares(self, coefficients: np.ndarray) -> np.ndarray:
        return softmax(self.logits(coefficients), axis=-1)


def _waves(size: int, spacing: int) -> np.ndarray:
    """The slowest principal components of a random walk with unit steps, less its mean."""
    number = min(max(round(size / spacing), 2), _MOST_WAVES, size - 1)
    angles = np.pi * np.arange(1, number + 1)[:, None] / size
    return np.sqrt(2 / size) * np.cos(angles * (np.arange(size) + 0.5)) / (2 * np.sin(angles / 2))
