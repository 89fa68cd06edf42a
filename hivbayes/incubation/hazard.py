"""The logarithm of a law's cumulative hazard H, which keeps its accuracy far out in both tails."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import log_expit

from hivbayes.distributions.incubation import (
    AGE_EFFECT,
    REFERENCE_AGE,
    WEIBULLS,
    log_odds,
    shape_and_scale,
    stage_scales,
    unit_median,
)

# A double-exponential rule over the share of the time that is spent in the first stage.
_STEPS, _STEP = np.linspace(-3.1, 2.6, 40, retstep=True)
_LOG_FIRST, _LOG_SECOND = log_expit(1.6 * np.sinh(_STEPS)), log_expit(-1.6 * np.sinh(_STEPS))
_LOG_WEIGHTS = np.log(1.6 * np.cosh(_STEPS) * _STEP) + _LOG_SECOND


def decades_of(age: Any) -> Any:
    """Age as the effect of age takes it."""
    return (age - REFERENCE_AGE) / 10


def log_hazard(
    family: str, parameters: Mapping[str, Any], log_years: Any, decades: Any = 0.0, xp: Any = np
) -> Any:
    """ln H, where H = -ln(1 - F). Parameters, times and ages broadcast against each other."""
    log_stretch = parameters.get(AGE_EFFECT, 0.0) * decades
    if family != "two-stage":
        shape, scale = shape_and_scale(family, parameters, xp)
        log_time = log_years - xp.log(scale) - log_stretch
        return shape * log_time if family in WEIBULLS else _of_odds(log_odds(family, shape, log_time, xp), xp)

    def spread(values: Any) -> Any:
        return (np.asarray(values) if xp is np else values)[..., None]

    (scale1, scale2), shape1, shape2 = stage_scales(parameters), parameters["shape1"], parameters["shape2"]
    whole = shape1 * (log_years - xp.log(scale1) - log_stretch)
    first = spread(whole) + spread(shape1) * _LOG_FIRST
    second = xp.exp(spread(shape2) * (spread(log_years - xp.log(scale2)) + _LOG_SECOND))
    passing = first - xp.exp(first) + (xp.log(spread(shape1)) + _LOG_WEIGHTS)
    ill = xp.log((xp.exp(passing) * -xp.expm1(-second)).sum(axis=-1) + 1e-300)
    waiting, in_first = passing - second, -xp.exp(whole)
    top = xp.maximum(waiting.max(axis=-1), in_first)
    well = top + xp.log(xp.exp(waiting - spread(top)).sum(axis=-1) + xp.exp(in_first - top))
    return _of_odds(ill - well, xp)


def _of_odds(odds: Any, xp: Any) -> Any:
    """H = ln(1 + F / S) takes its digits from whichever of F and S is small."""
    return xp.log(np.logaddexp(0, odds) if xp is np else xp.softplus(odds))


def median_years(family: str, parameters: Mapping[str, Any], decades: Any = 0.0) -> Any:
    """The median, for arrays of parameters too. The secant method is quick, as ln H is nearly straight."""
    target = np.log(np.log(2))
    stretch = np.exp(parameters.get(AGE_EFFECT, 0.0) * decades)
    if family != "two-stage":
        shape, scale = shape_and_scale(family, parameters)
        return scale * stretch * unit_median(family, shape)
    scale1, scale2 = stage_scales(parameters)
    now = np.log(scale1 * stretch + scale2)
    miss, move = log_hazard(family, parameters, now, decades) - target, -0.1
    for _ in range(3):
        now, before = now + move, miss
        miss = log_hazard(family, parameters, now, decades) - target
        move = -miss / np.maximum((miss - before) / np.where(move == 0, 1, move), 0.1)
    return np.exp(now + move)
