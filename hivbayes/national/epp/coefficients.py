"""The prior of the r-spline's coefficients, normalised and with draws."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln, logsumexp

from hivbayes.distributions.constants import constant

_LOG_MIXING, _STEP = np.linspace(-20, 6, 2000, retstep=True)


def smooth_coefficients(
    name: str, means: np.ndarray, sd: float, scale: float, freedom: float, dims: str
) -> Any:
    """Add coefficients whose density is Normal(`means`, `sd`) times a multivariate t of second differences.

    The means lie on a line. The t factor, (1 + roughness)^-power, is the mean of exp(-g roughness) over
    g ~ Gamma(power). Given g the coefficients are normal, so one integral over g gives the normaliser.
    """
    bends = np.diff(np.eye(len(means)), 2, axis=0) / (scale * freedom**0.5)
    power = (freedom + len(bends)) / 2
    stiffness, directions = np.linalg.eigh(2 * sd**2 * bends.T @ bends)
    precisions = 1 + np.exp(_LOG_MIXING)[:, None] * stiffness
    weights = power * _LOG_MIXING - np.exp(_LOG_MIXING) - gammaln(power) - np.log(precisions).sum(axis=1) / 2
    chances = np.exp(weights - logsumexp(weights))

    def logp(value: Any, means: Any, bends: Any, power: Any, log_area: Any) -> Any:
        roughness = (pt.dot(value, bends.T) ** 2).sum(axis=-1)
        return pm.logp(pm.Normal.dist(means, sd), value).sum(axis=-1) - power * pt.log1p(roughness) - log_area

    def draw(*_parameters: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        precision = precisions[rng.choice(len(chances), size, p=chances)]
        return means + rng.normal(0, sd * precision**-0.5) @ directions.T

    return pm.CustomDist(
        name,
        *map(constant, (means, bends, power, logsumexp(weights) + np.log(_STEP))),
        logp=logp,
        random=draw,
        support_point=lambda rv, _size, means, *_others: pt.full(rv.shape, means),
        signature="(n),(k,n),(),()->(n)",
        class_name="SmoothCoefficients",
        dims=dims,
    )
