"""The default prior of infections: growth that fades, and that may turn sharply for a few years.

The growth g_t = ln(I_t / I_(t-1)) is PERSISTENCE g_(t-1) plus a normal shock. The shock's variance is
step^2 plus surge^2. A surge is drawn every few years, and the years between blend the two logarithms. Most
surges are too small to matter. An outbreak takes a large one, and leaves the other years as smooth as before.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hivbayes.diagnoses.data import Surveillance
from hivbayes.distributions.priors import lognormal

PERSISTENCE = 0.9
STEP, SURGE = lognormal(0.06, 0.5), lognormal(0.03, 1.3)
SURGE_YEARS = 4
# The first year's infections, as a share of the mean yearly diagnoses. Where counts see the epidemic begin,
# its first shocks have a further SD, which fades. Where they begin much later, only the prior bounds it.
YOUNG_START, TAKE_OFF, TAKE_OFF_YEARS = lognormal(0.05, 2.5), 0.8, 5
UNSEEN_START, UNSEEN_YEARS = lognormal(1 / 3, 0.6), 10


@dataclass(frozen=True)
class GrowthPrior:
    """ln(infections / level) = paths @ shocks. The first shock is the first year's own logarithm.

    `fixed` is the variance that each shock has of itself, and `blend` (years, knots) weighs the surges.
    """

    level: float
    paths: np.ndarray
    fixed: np.ndarray
    later: np.ndarray  # 1 in the years that have the step and the surges
    blend: np.ndarray
    knots: np.ndarray


def variance_parts(step: Any, surges: Any, later: Any, blend: Any, xp: Any = np) -> tuple[Any, Any]:
    """What the step and the surges add to each shock's variance. Arrays or tensors."""
    return later * step**2, later * SURGE.first**2 * xp.exp(2 * blend @ xp.log(surges / SURGE.first))


def is_young(data: Surveillance) -> bool:
    return data.first_fitted - data.years[0] < UNSEEN_YEARS


def growth_prior(data: Surveillance) -> GrowthPrior:
    years = data.years
    first, lags = years == years[0], np.maximum(years[:, None] - years + 1, 0)
    paths = np.where(first, 1, (1 - PERSISTENCE**lags) / (1 - PERSISTENCE))
    # No count could show a surge before the first, nor in the last year.
    last = years[-1] - SURGE_YEARS
    knots = np.arange(last, min(max(data.first_fitted, years[1]), last) - 1, -SURGE_YEARS)[::-1]
    # The squares of a year's weights add up to 1, so that every year has the same chance of a surge.
    blend = np.sqrt(np.maximum(1 - np.abs(years[:, None] - knots) / SURGE_YEARS, 0))
    start = YOUNG_START if is_young(data) else UNSEEN_START
    take_off = is_young(data) * TAKE_OFF * np.exp((years[1] - years) / TAKE_OFF_YEARS)
    # A large step would otherwise let a long lead-in hide an epidemic of any size.
    unseen = (years < data.first_fitted) & (not is_young(data))
    fixed = np.where(first, start.second, take_off + STEP.first * unseen) ** 2
    return GrowthPrior(start.first * data.level, paths, fixed, 1.0 * ~(first | unseen), blend, knots)
