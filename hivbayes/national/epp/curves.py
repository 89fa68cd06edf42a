"""From a curve's parameters to the arguments of its equations, and the priors of those parameters.

Every function takes NumPy arrays, with leading axes of draws, or PyTensor variables: `xp` is the module.
"""

from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from hivbayes.national.epp.data import Group
from hivbayes.ode.hiv_stages import STAGES

type Arguments = tuple[Any, Any, Any]  # initial state, constants, transmission rate

_EDGE = 0.7

# sites
EXTRA_VARIANCE_MEAN = 0.015
SITE_VARIANCE_SHAPE, SITE_VARIANCE_SCALE, MOST_SITE_VARIANCE = 0.58, 1 / 93, 0.3

# r-spline
MOST_TRANSMISSION = 4.0
FIRST_COEFFICIENT, LAST_COEFFICIENT, COEFFICIENT_SD = -1.5, -3.75, 1.5
BEND_SCALE, BEND_FREEDOM = 0.6, 6.0
LOG_SEED_RANGE = float(np.log(1e-14)), float(np.log(0.0025))
DRIFT_SD = 0.06

# classic
CLASSIC_SEED = 0.0025
GROWTH_MEDIAN, GROWTH_SD = 0.5, 0.5
RECRUITMENT_MEAN, RECRUITMENT_SCALE = 100.0, 50.0


def outside(value: Any, low: Any, high: Any, xp: Any = np) -> Any:
    """A standard normal score that makes a uniform law with soft edges: near 0 within them, 1.3 at them."""
    return xp.logaddexp(0, 1 + (low - value) / _EDGE) + xp.logaddexp(0, 1 + (value - high) / _EDGE)


def coefficient_means(count: int) -> np.ndarray:
    """Before any data, r is expected to fall from about 0.7 to 0.1 as an epidemic matures."""
    return np.linspace(FIRST_COEFFICIENT, LAST_COEFFICIENT, count)


def spline_basis(span: int, count: int) -> np.ndarray:
    """Evenly spaced cubic B-splines, at the middle of each of `span` years."""
    knots = np.arange(-3, count + 1) * span / (count - 3)
    return BSpline.design_matrix(np.arange(span) + 0.5, knots, 3).toarray()


def anchor_weights(group: Group) -> np.ndarray:
    """How far each year's growth carries into the data. These affect the sampler's speed, and nothing else.

    Where prevalence is high, growth saturates, and only the earliest data remember it.
    """
    years = group.sites["year"].to_numpy()
    level = group.sites["prevalence_pct"].mean() / 100
    later = (years > group.years[: group.span, None]).mean(axis=1)
    return later ** (1 + 40 * level)


def spline_transmission(coefficients: Any, basis: Any, xp: Any = np) -> Any:
    """r(t). The spline is on a logit scale, which is a log scale for all but explosive rates."""
    return MOST_TRANSMISSION / (1 + xp.exp(-xp.dot(coefficients, basis.T)))


def spline_log_seed(anchor: Any, transmission: Any, weights: Any) -> Any:
    """The seed from which prevalence grows to about exp(`anchor`) by the time of the data.

    The data fix that level closely, and the seed and the early rates hardly at all. Sampling the level in
    place of the seed straightens the posterior; it is a shear, so the prior is unchanged.
    """
    removal = 0.045 + 0.17 / (1 + 3 * transmission) ** 2.5  # roughly; deaths lag behind fast growth
    return anchor - ((transmission - removal) * weights).sum(axis=-1)


def spline_arguments(log_seed: Any, transmission: Any, rate: Any, xp: Any = np) -> Arguments:
    seed = 1 / (1 + xp.exp(-log_seed))
    return seed[..., None] * np.eye(STAGES + 2)[0], xp.stack([rate], axis=-1), transmission


def classic_start(takeoff: Any, growth: Any) -> Any:
    """t0, from the year in which unchecked growth would reach all at risk, which the data fix better."""
    return takeoff + np.log(CLASSIC_SEED) / growth


def classic_arguments(
    lead: Any, growth: Any, at_risk: Any, recruitment: Any, rate: Any, entry: Any, xp: Any = np
) -> Arguments:
    """An epidemic that grows at the rate `growth` and has infected 0.25% of those at risk after `lead` years.

    It starts on that exponential path, so that t0 moves it smoothly. r follows from the Euler-Lotka equation.
    """
    leaving = growth + entry + rate
    stays = (rate / leaving)[..., None] ** np.arange(STAGES) / leaving[..., None]
    duration = stays.sum(axis=-1)
    seed = at_risk / (1 + xp.exp(growth * lead) / CLASSIC_SEED)
    initial = xp.dot(stays * (seed / duration)[..., None], np.eye(STAGES, STAGES + 3))
    return initial, xp.stack([rate + 0 * at_risk, at_risk, recruitment], axis=-1), 1 / (duration * at_risk)


def yearly_inputs(transmission: Any, entry: Any, coverage: Any, xp: Any = np) -> Any:
    zero = 0 * (transmission + entry)
    return xp.stack([transmission + zero, entry + zero, coverage + zero], axis=-1)
