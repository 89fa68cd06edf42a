"""Count distributions for PyMC that take fractional counts, which PyMC's own would cut to integers."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.inference.noise import draw_counts


def poisson_logp(count: Any, mean: Any) -> Any:
    """y ln(mu) - mu - ln Gamma(y + 1)."""
    return count * pt.log(mean + 1e-300) - mean - pt.gammaln(count + 1)


def negative_binomial_logp(count: Any, mean: Any, size: Any) -> Any:
    """The log-probability of a count with variance mu + mu^2 / size."""
    ways = pt.gammaln(count + size) - pt.gammaln(size) - pt.gammaln(count + 1)
    return ways + count * (pt.log(mean + 1e-300) - pt.log(mean + size)) - size * pt.log1p(mean / size)


def observe_counts(name: str, mean: Any, observed: Any, *, size: Any = None, dims: Any = None) -> Any:
    """Add observed counts to the current model: Poisson, or negative binomial if `size` is given."""
    if size is None:
        return pm.CustomDist(name, mean, logp=poisson_logp, random=_poisson, observed=observed, dims=dims)
    return pm.CustomDist(
        name, mean, size, logp=negative_binomial_logp, random=_negative_binomial, observed=observed, dims=dims
    )


def _poisson(mean: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
    return draw_counts(rng, mean, shape=size)


def _negative_binomial(mean: Any, dispersion_size: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
    return draw_counts(rng, mean, dispersion_size, shape=size)
