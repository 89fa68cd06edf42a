"""The prior of the diagnosis rates.

A rate is MAX_YEARLY_RATE / (1 + exp(-x)), so x is close to its logarithm. x is the sum of a level, a curve
that the bands share, each band's slowly changing departure from that curve, and any steps and dips. The
shared curve's yearly change is a trend that wanders, plus noise of unknown size. Testing without
symptoms is the first to falter, so a further random walk, and a further part of each dip, is graded by band.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert
from scipy.special import expit, logit

from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.equations import MAX_YEARLY_RATE
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS, rate_for_delay
from hivbayes.distributions.priors import Prior, lognormal

TYPICAL_RATES = np.array([0.18, 0.2, 0.23, 0.33])
LEVEL_SD = 1.0
TREND_SD, TREND_MEMORY_YEARS = 0.04, 15.0
BAND_SD, BAND_TREND_SD = 0.5, 0.025
STEP_SD, DIP_SD = 0.5, 0.25
_BAND_CURVES = 4  # the slowest; together they hold over 95% of the variance
GRADES = np.array([1, 0.75, 0.4, 0])


@dataclass(frozen=True)
class Variation:
    """How freely testing varies, as standard deviations of x, and the scatter that this leaves to counts.

    A year's shared noise has the variance `least_noise`^2 + `noise`^2. `overdispersion` is a count's
    relative error beyond Poisson's.
    """

    noise: Prior
    overdispersion: Prior
    least_noise: float = 0
    graded_noise: float = 0
    graded_dip: float = 0
    first_year: float = 0


VARIATIONS = {
    "variable": Variation(lognormal(0.04, 0.5), lognormal(0.03, 0.5), 0.07, 0.025, 0.3, 1.0),
    "smooth": Variation(lognormal(0.03, 0.8), lognormal(0.03, 1)),
}


@dataclass(frozen=True)
class RatePrior:
    """x (years, bands) = mean + design @ effects, and rates are 0 in years that are not `tested`.

    The effects are independent and normal about 0. Each has its `variance`, plus the square of the noise's
    size if it is `noisy`.
    """

    tested: np.ndarray
    mean: np.ndarray
    names: list[str]
    design: np.ndarray
    variance: np.ndarray
    noisy: np.ndarray

    def rates(self, effects: np.ndarray) -> np.ndarray:
        x = self.mean + np.tensordot(effects, self.design, (-1, -1))
        return MAX_YEARLY_RATE * self.tested[:, None] * expit(x)


def to_scale(rates: np.ndarray | float) -> np.ndarray:
    return logit(np.asarray(rates) / MAX_YEARLY_RATE)


def delay_sd(options: DiagnosesOptions) -> float:
    return (options.delay or 0) / 5 if options.delay_sd is None else options.delay_sd


def rate_prior(data: Surveillance, options: DiagnosesOptions) -> RatePrior:
    years, shared = data.years, np.ones(len(BANDS))
    tested, always = years >= data.testing_start, np.ones(len(years))
    seen = data.fitted["hiv"].to_numpy() & tested
    # Each effect's name -> its curve over the years, its part in each band, and its standard deviation.
    effects = {f"step {year}": (always * (years >= year), shared, STEP_SD) for year in data.steps}
    effects |= {f"dip {year}": (always * (years == year), shared, DIP_SD) for year in data.dips}
    # Diagnoses alone say nothing of testing before them, so the first counted year's rate holds there.
    varying = tested & (years >= data.first_diagnoses) if options.delay else tested
    variation = VARIATIONS[options.testing]
    trends = list(enumerate(zip(*_trend_curves(varying, seen), strict=True), 1))
    # Tests seldom arrived on 1 January, and then met a backlog of people who wanted one.
    for age, name in enumerate(("first year", "second year", "third year")):
        if seen[own := years == data.testing_start + age].any():
            effects[name] = (always * own, shared, variation.first_year / 2**age)
    if options.delay:
        centre, longer = (
            to_scale(rate_for_delay(options.delay + more, options.history)) for more in (0, 1e-4)
        )
        mean = centre * shared
        effects["level"] = (always * (centre - longer) / 1e-4 * delay_sd(options), shared, 1.0)
    else:
        mean = to_scale(TYPICAL_RATES)
        effects["level"] = (always, shared, LEVEL_SD)
        for number, contrast in enumerate(helmert(len(BANDS)), 1):
            effects[f"contrast {number}"] = (always, contrast, BAND_SD)
            for order, (curve, size) in trends[:_BAND_CURVES]:
                effects[f"contrast {number} trend {order}"] = (curve, contrast, BAND_TREND_SD * size)
        effects |= {
            f"graded {order}": (curve, GRADES, variation.graded_noise) for order, (curve, _) in trends
        }
        for year in data.dips:
            effects[f"graded dip {year}"] = (always * (years == year), GRADES, variation.graded_dip)
    if options.testing == "variable" or not options.delay:
        for order, (curve, size) in trends:
            effects[f"trend {order}"] = (curve, shared, np.hypot(TREND_SD * size, variation.least_noise))
    effects = {name: effect for name, effect in effects.items() if effect[2]}
    curves, bands, spreads = map(np.array, zip(*effects.values(), strict=True))
    return RatePrior(
        tested=tested,
        mean=mean,
        names=list(effects),
        design=np.einsum("et,eb->tbe", curves, bands),
        variance=spreads**2,
        noisy=np.array([name.startswith("trend") for name in effects]),
    )


def _trend_curves(varying: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Curves whose weights are independent both for a wandering trend and for yearly noise; slowest first.

    Each is the running sum of an eigenvector of the trend's correlation, and averages 0 in the `seen` years.
    The second result is the trend's standard deviation along each, in units of TREND_SD.
    """
    steps = np.arange(varying.sum() - 1)
    variance, changes = np.linalg.eigh(np.exp(-np.abs(steps[:, None] - steps) / TREND_MEMORY_YEARS))
    curves = np.zeros((len(varying), len(steps)))
    curves[-len(steps) :] = np.cumsum(changes * np.sign(changes[0]), axis=0)
    return (curves - curves[seen].mean(axis=0)).T[::-1], np.sqrt(variance[::-1])
