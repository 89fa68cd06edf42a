"""Likelihoods of counts that may be fractional, which PyMC's own would cut to integers, or censored."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from hivbayes.distributions.constants import at_size, constant, random_variable
from hivbayes.distributions.noise import draw_counts


def _log_chance(count: Any, mean: Any, size: Any = None) -> Any:
    log_mean = pt.log(mean + 1e-300)
    if size is None:
        return count * log_mean - mean - pt.gammaln(count + 1)
    ways = pt.gammaln(count + size) - pt.gammaln(size) - pt.gammaln(count + 1)
    return ways + count * (log_mean - pt.log(mean + size)) - size * pt.log1p(mean / size)


def _draw(rng: np.random.Generator, shape: Any, mean: Any, size: Any = None) -> np.ndarray:
    return draw_counts(rng, mean, size, shape)


def _parameters(mean: Any, dispersion: Any) -> list[Any]:
    """The mean, and the negative binomial's size if there is one."""
    mean = pt.as_tensor(mean).astype("float64")
    return [mean] if dispersion is None else [mean, pt.as_tensor(dispersion).astype("float64") ** -2]


class _CountsRV(RandomVariable):
    name, dtype = "counts", "floatX"
    _print_name = ("Counts", r"\operatorname{Counts}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *parameters, shape = arguments
        return _draw(rng, shape, *parameters)


class Counts(pm.Continuous):
    """Observed counts about `mean`. They may be fractional, as corrected or shared counts are.

    Without a `dispersion` they are Poisson, with the log-probability y ln(mean) - mean - ln Gamma(y + 1).
    With one they are negative binomial, with the variance mean + (dispersion mean)^2: the dispersion is
    the coefficient of variation beyond Poisson noise.
    """

    rv_type = _CountsRV

    @staticmethod
    def rv_op(*parameters: Any, **kwargs: Any) -> Any:
        return random_variable(
            _CountsRV(signature=",".join(["()"] * len(parameters)) + "->()"), *parameters, **kwargs
        )

    @classmethod
    def dist(cls, mean: Any, dispersion: Any = None, **kwargs: Any) -> Any:
        return super().dist(_parameters(mean, dispersion), **kwargs)

    @staticmethod
    def support_point(_rv: Any, size: Any, mean: Any, *_others: Any) -> Any:
        return at_size(mean, size)

    @staticmethod
    def logp(value: Any, *parameters: Any) -> Any:
        return pt.switch(value < 0, -np.inf, _log_chance(value, *parameters))


class _CensoredCountsRV(RandomVariable):
    name, dtype = "censored_counts", "floatX"
    _print_name = ("CensoredCounts", r"\operatorname{CensoredCounts}")

    @classmethod
    def rng_fn(
        cls, rng: np.random.Generator, _steps: Any, low: Any, high: Any, *arguments: Any
    ) -> np.ndarray:
        *parameters, shape = arguments
        shape = np.broadcast(low, high, *parameters).shape if shape is None else shape
        counts = _draw(rng, shape, *parameters)
        return np.where((low <= counts) & (counts <= high), low, counts)


class CensoredCounts(pm.Continuous):
    """`Counts` of which any from `low` to `high` is hidden, and recorded as `low`.

    A cell published as "<5" has `low=0, high=4, observed=0`. Its likelihood is the sum of the chances of
    0 to 4. The bounds are whole numbers, and not variables of the model.
    """

    rv_type = _CensoredCountsRV

    @staticmethod
    def rv_op(*parameters: Any, **kwargs: Any) -> Any:
        signature = "(k)" + ",()" * (len(parameters) - 1) + "->()"
        return random_variable(_CensoredCountsRV(signature=signature), *parameters, **kwargs)

    @classmethod
    def dist(cls, mean: Any, dispersion: Any = None, *, low: Any, high: Any, **kwargs: Any) -> Any:
        low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
        if not (np.isfinite(high) & (low >= 0) & (low <= high) & (low % 1 == 0) & (high % 1 == 0)).all():
            raise ValueError("low and high must be whole numbers, with 0 <= low <= high.")
        bounds = map(constant, (np.arange((high - low).max() + 1), low, high))
        return super().dist([*bounds, *_parameters(mean, dispersion)], **kwargs)

    @staticmethod
    def support_point(_rv: Any, size: Any, _steps: Any, low: Any, *_others: Any) -> Any:
        return at_size(low, size)

    @staticmethod
    def logp(value: Any, steps: Any, low: Any, high: Any, *parameters: Any) -> Any:
        hidden = low[..., None] + steps
        chances = _log_chance(hidden, *(parameter[..., None] for parameter in parameters))
        inside = pt.logsumexp(chances - 1e30 * (hidden > high[..., None]), axis=-1)
        outside = pt.switch(
            (value >= 0) & ((value < low) | (value > high)), _log_chance(value, *parameters), -np.inf
        )
        return pt.switch(pt.eq(value, low), inside, outside)
