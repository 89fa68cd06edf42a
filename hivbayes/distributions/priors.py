"""One record and one syntax for the prior of a single number, in options and in defaults alike."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from hivbayes.errors import InputError, unknown_name
from hivbayes.ode import normal_cdf

_ARGUMENTS = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "lognormal": ("median", "sigma"),
    "normal": ("mean", "sd"),
}
_RANGE_IN_DEVIATIONS = 2 * float(ndtri(0.975))


@dataclass(frozen=True)
class Prior:
    """`kind` is fixed (at `first`), uniform or loguniform (from `first` to `second`), lognormal or normal."""

    kind: str
    first: float
    second: float = 0.0

    @classmethod
    def parse(cls, text: str, *, signed: bool = False) -> "Prior":
        """Read a number, a 95% range such as `8..12`, or a kind, as in `uniform:low=0,high=1`.

        A range is log-normal, or normal for a `signed` parameter.
        """
        kind, _, rest = (part.strip() for part in text.partition(":"))
        if kind not in _ARGUMENTS:
            if rest:
                raise unknown_name("kind of prior", kind, _ARGUMENTS)
            ends = [_number(end) for end in kind.split("..", 1)]
            return fixed(ends[0]) if len(ends) == 1 else between(*ends, signed=signed)
        given = [[word.strip() for word in part.partition("=")] for part in rest.split(",")]
        first, second = _ARGUMENTS[kind]
        if sorted(name for name, _, _ in given) != sorted((first, second)):
            raise InputError(f"Write this prior as {kind}:{first}=NUMBER,{second}=NUMBER.")
        numbers = {name: _number(number) for name, _, number in given}
        prior = cls(kind, numbers[first], numbers[second])
        if kind.startswith("log") and min(prior.first, prior.second) <= 0:
            raise InputError(f"The {first} and {second} of a {kind} prior must be above 0.")
        if kind == "normal" and prior.second <= 0:
            raise InputError("The sd of a normal prior must be above 0.")
        if first == "low" and prior.first >= prior.second:
            raise InputError("The low bound must be below the high one. To fix a value, give one number.")
        return prior

    def __str__(self) -> str:
        if self.kind == "fixed":
            return f"{self.first:.6g}"
        first, second = _ARGUMENTS[self.kind]
        return f"{self.kind}:{first}={self.first:.4g},{second}={self.second:.4g}"

    @property
    def words(self) -> str:
        """For a methods text, as in "log-normal with median 4 and log standard deviation 0.35"."""
        return {
            "fixed": "fixed at {:.4g}",
            "uniform": "uniform from {:.4g} to {:.4g}",
            "loguniform": "log-uniform from {:.4g} to {:.4g}",
            "lognormal": "log-normal with median {:.3g} and log standard deviation {:.3g}",
            "normal": "normal with mean {:.3g} and standard deviation {:.3g}",
        }[self.kind].format(self.first, self.second)

    def variable(self, name: str, **kwargs: Any) -> Any:
        """Add the parameter to the current PyMC model. Its numbers may change without a new compilation."""
        import pymc as pm

        from hivbayes.distributions.bounded import LogUniform
        from hivbayes.distributions.constants import constant

        if self.kind == "fixed":
            return pm.Data(name, float(self.first))
        kinds = {
            "uniform": pm.Uniform,
            "loguniform": LogUniform,
            "lognormal": pm.LogNormal,
            "normal": pm.Normal,
        }
        first = math.log(self.first) if self.kind == "lognormal" else float(self.first)
        return kinds[self.kind](name, constant(first), constant(float(self.second)), **kwargs)

    @property
    def support(self) -> tuple[float, float]:
        if self.kind.endswith("normal"):
            return 0.0 if self.kind == "lognormal" else -math.inf, math.inf
        return self.first, self.first if self.kind == "fixed" else self.second

    @property
    def coefficients(self) -> tuple[float, float]:
        """The a and b of `value`."""
        a = math.log(self.first) if self.kind.startswith("log") else self.first
        if self.kind.endswith("normal"):
            return a, self.second
        return a, math.log(self.second / self.first) if self.kind == "loguniform" else self.second - a

    @property
    def median(self) -> float:
        return float(self.value(0.0, *self.coefficients))

    def value(self, position: Any, a: Any, b: Any) -> Any:
        """The quantile Phi(position) of this kind of prior. Coefficients are passed in to stay symbolic."""
        if self.kind == "fixed":
            return a
        line = a + b * (position if self.kind.endswith("normal") else normal_cdf(position))
        return np.exp(line) if self.kind.startswith("log") else line


def fixed(value: float) -> Prior:
    return Prior("fixed", value)


def uniform(low: float, high: float) -> Prior:
    return Prior("uniform", low, high)


def loguniform(low: float, high: float) -> Prior:
    return Prior("loguniform", low, high)


def lognormal(median: float, sigma: float) -> Prior:
    return Prior("lognormal", median, sigma)


def normal(mean: float, sd: float) -> Prior:
    return Prior("normal", mean, sd)


def between(low: float, high: float, *, signed: bool = False) -> Prior:
    """The log-normal prior, or if `signed` the normal one, with this central 95% range."""
    if low > high or (low <= 0 and not signed):
        raise InputError(f"A range must run from low to high{'' if signed else ', and be above 0'}.")
    if low == high:
        return fixed(low)
    if signed:
        return normal((low + high) / 2, (high - low) / _RANGE_IN_DEVIATIONS)
    return lognormal(math.sqrt(low * high), math.log(high / low) / _RANGE_IN_DEVIATIONS)


def two_sided(deviate: Any, low: Any, centre: Any, high: Any) -> Any:
    """Standard normal deviates as values with that median, and `low` to `high` as their 95% interval."""
    slope = (deviate < 0) * (centre - low) + (deviate >= 0) * (high - centre)
    return centre + slope * deviate / ndtri(0.975)


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{text!r} is not a number. Give a number, or a prior such as uniform:low=0,high=1.")
    return number
