"""A parameter's fixed value or prior, as a map from a standard normal variable (its position)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hivbayes.errors import InputError, unknown_name
from hivbayes.ode import normal_cdf

OWN, USER = "this project", "you"
_ARGUMENTS = {"uniform": ("low", "high"), "loguniform": ("low", "high"), "lognormal": ("median", "sigma")}


@dataclass(frozen=True)
class Prior:
    """`kind` is fixed (at `first`), uniform or loguniform (from `first` to `second`), or lognormal."""

    kind: str
    first: float
    second: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Prior":
        """Read `0.5`, `uniform:low=0,high=1`, `loguniform:low=1,high=9` or `lognormal:median=2,sigma=1`."""
        kind, _, rest = (part.strip() for part in text.partition(":"))
        if kind not in _ARGUMENTS:
            if rest:
                raise unknown_name("kind of prior", kind, _ARGUMENTS)
            return cls("fixed", _number(kind))
        given = [[word.strip() for word in part.partition("=")] for part in rest.split(",")]
        first, second = _ARGUMENTS[kind]
        if sorted(name for name, _, _ in given) != sorted((first, second)):
            raise InputError(f"Write this prior as {kind}:{first}=NUMBER,{second}=NUMBER.")
        numbers = {name: _number(number) for name, _, number in given}
        prior = cls(kind, numbers[first], numbers[second])
        if kind != "uniform" and min(prior.first, prior.second) <= 0:
            raise InputError(f"The {first} and {second} of a {kind} prior must be above 0.")
        if kind != "lognormal" and prior.first >= prior.second:
            raise InputError("The low bound must be below the high one. To fix a value, give one number.")
        return prior

    def __str__(self) -> str:
        if self.kind == "fixed":
            return f"{self.first:.6g}"
        first, second = _ARGUMENTS[self.kind]
        return f"{self.kind}:{first}={self.first:.4g},{second}={self.second:.4g}"

    @property
    def support(self) -> tuple[float, float]:
        if self.kind == "lognormal":
            return 0.0, math.inf
        return self.first, self.first if self.kind == "fixed" else self.second

    @property
    def coefficients(self) -> tuple[float, float]:
        """The a and b of `value`."""
        if self.kind == "loguniform":
            return math.log(self.first), math.log(self.second / self.first)
        if self.kind == "lognormal":
            return math.log(self.first), self.second
        return self.first, self.second - self.first

    @property
    def median(self) -> float:
        return float(self.value(0.0, *self.coefficients))

    def value(self, position: Any, a: Any, b: Any) -> Any:
        """The quantile Phi(position) of this kind of prior. Coefficients are passed in to stay symbolic."""
        if self.kind == "fixed":
            return a
        line = a + b * (position if self.kind == "lognormal" else normal_cdf(position))
        return line if self.kind == "uniform" else np.exp(line)


@dataclass(frozen=True)
class Parameter:
    """A default prior, where it comes from, the paper's symbol, and the values that make sense."""

    prior: Prior
    source: str = OWN
    symbol: str = ""
    most: float = math.inf
    positive: bool = False


def fixed(value: float) -> Prior:
    return Prior("fixed", value)


def uniform(low: float, high: float) -> Prior:
    return Prior("uniform", low, high)


def loguniform(low: float, high: float) -> Prior:
    return Prior("loguniform", low, high)


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{text!r} is not a number. Give a number, or a prior such as uniform:low=0,high=1.")
    return number
