"""Incubation laws. Each formula is written once, for NumPy arrays and for PyTensor (`xp`) alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

REFERENCE_AGE = 30.0
AGE_EFFECT = "age_effect"
STRATA = 16

# The sets of parameters by which each family may be given. `age_effect` may be added to any of them.
FORMS = {
    "weibull": (("shape", "scale"), ("shape", "median")),
    "exponential": (("mean",), ("scale",), ("median",), ("rate",)),
    "log-normal": (("median", "sigma"), ("shape", "median")),
    "gamma": (("shape", "scale"), ("shape", "mean"), ("shape", "median")),
    "log-logistic": (("shape", "median"), ("shape", "scale")),
    "two-stage": (("shape1", "scale1", "shape2", "scale2"), ("shape1", "shape2", "scale", "ratio")),
}
WEIBULLS = ("weibull", "exponential")

# ln of a unit gamma law's median, plus ln 2 / shape, is smooth in ln(shape). This holds from 0.02 to 200.
_GAMMA_MEDIAN = np.polynomial.Chebyshev.interpolate(
    lambda x: np.log(special.gammaincinv(np.exp(x), 0.5)) + np.log(2) / np.exp(x), 23, np.log([0.02, 200])
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# A cosine change of variable smooths the integrand at both ends of (0, 1).
_ANGLES = np.pi * (_NODES + 1) / 2
_SHARES, _SHARE_WEIGHTS = (1 - np.cos(_ANGLES)) / 2, _WEIGHTS * np.sin(_ANGLES) * np.pi / 4


def cdf(family: str, parameters: Mapping[str, Any], years: Any, age: Any = None, xp: Any = np) -> Any:
    """The chance of AIDS within `years` of an infection at `age`.

    Weibull: 1 - exp(-(t / scale)^shape); the exponential has shape 1; two-stage is the sum of two Weibull
    times; `log_odds` has the others. Each ten years of age above 30 multiply the scale (of the first stage)
    by exp(age_effect).
    """
    stretch = 1.0
    if age is not None and AGE_EFFECT in parameters:
        stretch = xp.exp(parameters[AGE_EFFECT] * (age - REFERENCE_AGE) / 10)
    if family != "two-stage":
        shape, scale = shape_and_scale(family, parameters, xp)
        if family in WEIBULLS:
            return _weibull(years, shape, scale * stretch, xp)
        odds = log_odds(family, shape, xp.log(xp.maximum(years, 1e-30) / (scale * stretch)), xp)
        return (special.expit if xp is np else xp.sigmoid)(odds) * (years > 0)
    scale1, scale2 = stage_scales(parameters)
    shape, scale = parameters["shape1"], scale1 * stretch
    passed = _weibull(years, shape, scale, xp)
    hazard = -xp.log1p(-passed[..., None] * _SHARES) + 1e-300
    first = (scale + 0 * passed)[..., None] * hazard ** (1 / shape)
    rest = (years + 0 * passed)[..., None] - first
    return passed * (_weibull(rest, parameters["shape2"], scale2, xp) * _SHARE_WEIGHTS).sum(-1)


def log_odds(family: str, shape: Any, log_time: Any, xp: Any = np) -> Any:
    """ln(F / (1 - F)) at ln(t / scale), accurate in both tails.

    Log-logistic: F = 1 / (1 + (t / scale)^-shape). Log-normal: F = Phi(shape ln(t / scale)), so that the
    shape is 1 / sigma. Gamma: F is the regularised incomplete gamma function of the shape and t / scale.
    """
    functions = special if xp is np else xp
    if family == "log-logistic":
        return shape * log_time
    if family == "log-normal":
        deviate = xp.clip(shape * log_time, -35, 35) / np.sqrt(2)
        return xp.log(functions.erfc(-deviate)) - xp.log(functions.erfc(deviate))
    time = xp.exp(xp.minimum(log_time, 6.4))
    return xp.log(functions.gammainc(shape, time) + 1e-300) - xp.log(
        functions.gammaincc(shape, time) + 1e-300
    )


def unit_median(family: str, shape: Any, xp: Any = np) -> Any:
    """The median of a law of one stage whose scale is 1."""
    if family != "gamma":
        return np.log(2) ** (1 / shape) if family in WEIBULLS else 1.0
    offset, factor = _GAMMA_MEDIAN.mapparms()
    angle = xp.arccos(xp.clip(offset + factor * xp.log(shape), -1, 1))
    series = xp.cos(xp.expand_dims(angle, -1) * np.arange(len(_GAMMA_MEDIAN.coef))) * _GAMMA_MEDIAN.coef
    return xp.exp(series.sum(axis=-1) - np.log(2) / shape)


def shape_and_scale(family: str, parameters: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any]:
    """Of a law of one stage, whichever form it was given in."""
    shape = 1 / parameters["sigma"] if "sigma" in parameters else parameters.get("shape", 1.0)
    if "median" in parameters:
        return shape, parameters["median"] / unit_median(family, shape, xp)
    if "rate" in parameters:
        return shape, 1 / parameters["rate"]
    return shape, parameters["mean"] / shape if "mean" in parameters else parameters["scale"]


def stage_scales(parameters: Mapping[str, Any]) -> tuple[Any, Any]:
    """The scales of a two-stage law. `scale` is their sum, and `ratio` the first over the second."""
    if "ratio" not in parameters:
        return parameters["scale1"], parameters["scale2"]
    second = parameters["scale"] / (1 + parameters["ratio"])
    return second * parameters["ratio"], second


def _weibull(years: Any, shape: Any, scale: Any, xp: Any) -> Any:
    return -xp.expm1(-((xp.maximum(years, 1e-30) / scale) ** shape)) * (years > 0)


@dataclass(frozen=True, eq=False)
class Law:
    """An incubation law, known or uncertain.

    `parameters` are the medians. An uncertain law has a `spread`: the logarithms of its parameters
    (`age_effect` itself) lie at `spread @ deviates` from their medians, for standard normal deviates.
    """

    family: str
    parameters: Mapping[str, float]
    spread: np.ndarray | None = None

    def cdf(self, years: Any, age: Any = None) -> np.ndarray:
        return cdf(self.family, self.parameters, np.asarray(years, dtype=float), age)

    def quantile(self, share: float) -> float:
        """The years by which `share` of those infected at 30 have AIDS."""
        return float(np.exp(brentq(lambda log: self.cdf(np.exp(log)) - share, -25, 25)))

    def stretched(self, factor: float) -> "Law":
        """The known law whose every incubation time is `factor` times as long."""
        powers = {"rate": -1} | dict.fromkeys(("scale", "scale1", "scale2", "median", "mean"), 1)
        parameters = {name: value * factor ** powers.get(name, 0) for name, value in self.parameters.items()}
        return replace(self, parameters=parameters, spread=None)

    def strata(self) -> tuple[np.ndarray, list["Law"]]:
        """Sixteen known laws that stand for this uncertain one, and their deviates (rows).

        They are a lattice with the mean and covariance of the deviates. Its first axis is that along which
        the early tail moves most, since back-calculation rests on it. Each half of the list spans that
        axis, and laws eight places apart are neighbours on it.
        """
        assert self.spread is not None
        spread, size, early = self.spread, self.spread.shape[1], self.quantile(0.2)

        def at(deviates: np.ndarray) -> Law:
            moved = shifted(self.parameters, spread @ deviates)
            return Law(self.family, {name: float(value) for name, value in moved.items()})

        slopes = [at(move).cdf(early) - at(-move).cdf(early) for move in 0.1 * np.eye(size)]
        axes = np.linalg.qr(np.column_stack([slopes, np.eye(size)]))[0]
        ranks = np.array(sorted(range(STRATA), key=lambda rank: rank.bit_count() % 2))
        lattice = np.outer(ranks + 1, (1, 5, 3, 7, 2)[:size]) % (STRATA + 1)
        deviates = np.sqrt(STRATA) * np.linalg.qr(special.ndtri((lattice - 0.5) / STRATA))[0] @ axes.T
        return deviates, list(map(at, deviates))

    def at_age(self, age: float) -> "Law":
        """The known law of those infected at `age`, which no longer depends on age."""
        parameters = {name: value for name, value in self.parameters.items() if name != AGE_EFFECT}
        factor = float(np.exp(self.parameters.get(AGE_EFFECT, 0.0) * (age - REFERENCE_AGE) / 10))
        if self.family != "two-stage":
            return Law(self.family, parameters).stretched(factor)
        first, second = stage_scales(parameters)
        shapes = {name: parameters[name] for name in ("shape1", "shape2")}
        return Law(self.family, shapes | {"scale1": first * factor, "scale2": second})

    def __str__(self) -> str:
        parts = ", ".join(f"{name.replace('_', ' ')} {value:.4g}" for name, value in self.parameters.items())
        median = "" if "median" in self.parameters else f"; median {self.quantile(0.5):.1f} years"
        return f"{'Weibull' if self.family == 'weibull' else self.family} ({parts}{median})"


def shifted(centres: Mapping[str, Any], shifts: Any, xp: Any = np) -> dict[str, Any]:
    """Parameters moved from their `centres` by `shifts`, as `Law.spread` defines them."""
    return {
        name: centre + shifts[number] if name == AGE_EFFECT else centre * xp.exp(shifts[number])
        for number, (name, centre) in enumerate(centres.items())
    }
