"""The estimators of Paschenko, Tulupyev and Tulupyeva (2008). They use one respondent at a time."""

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np

from hivbayes.behaviour.answers.reading import Bounded, Reading
from hivbayes.behaviour.shapes import Shape, ShapeName, span_distribution
from hivbayes.errors import InputError, unknown_name


def ratio(episodes: float, days: Bounded) -> Bounded:
    """The rate per day nu / tau, from nu / (the longest span) to nu / (the shortest).

    The bounds reflect only the vagueness of the words, not chance: they are no confidence interval.
    The ratio is biased upwards, by nu / (nu - 1). Its upper bound is infinite if the span may be zero.
    """
    if not episodes:
        return Bounded(0.0, 0.0, 0.0)
    return Bounded(*(episodes / span if span else math.inf for span in (days.stated, days.upper, days.lower)))


@dataclass(frozen=True)
class RatioDistribution:
    """The possible values of nu / tau, ascending, with their probabilities."""

    rates: np.ndarray
    probabilities: np.ndarray

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.rates)

    @property
    def sd(self) -> float:
        return math.sqrt(self.probabilities @ (self.rates - self.mean) ** 2)

    @property
    def quartiles(self) -> tuple[float, ...]:
        """The least rates at which the distribution function reaches 1/4, 1/2 and 3/4."""
        reached = np.searchsorted(np.cumsum(self.probabilities), np.array([0.25, 0.5, 0.75]) - 1e-12)
        return tuple(self.rates[reached].tolist())


def ratio_distribution(
    reading: Reading, shape: ShapeName = "discrete-uniform", *, steps: int = 6, bias: float = 0.5
) -> RatioDistribution:
    """The exact distribution of nu / tau when each stated interval lies on `steps` + 1 points of `shape`."""
    if shape not in get_args(ShapeName):
        raise unknown_name("shape", shape, get_args(ShapeName))
    if steps < 1 or not 0 < bias < 1:
        raise InputError("There must be at least one step, and the bias must lie between 0 and 1.")
    if not reading.terms:
        raise InputError("The answer names no episode, so nu / tau has no distribution.")
    spans, chances = span_distribution(reading, Shape(shape, steps, bias))
    return RatioDistribution(reading.episodes / spans[::-1], chances[::-1])


def extremes_rate(shortest: float, longest: float) -> float:
    """The rate that makes an interval likeliest to lie between the two: ln(Tmax / Tmin) / (Tmax - Tmin).

    Both are in days. For equal values the limit is 1 / T.
    """
    if not 0 < shortest <= longest < math.inf:
        raise InputError(
            f"The shortest interval ({shortest:g}) must be positive and at most the longest ({longest:g})."
        )
    excess = longest - shortest
    return math.log1p(excess / shortest) / excess if excess else 1 / shortest


def extremes(shortest: Bounded, longest: Bounded) -> Bounded:
    """`extremes_rate` with its bounds: it falls as either interval grows."""
    stated, most, least = (
        extremes_rate(*sorted(pair)) if min(pair) else math.inf
        for pair in zip(shortest, longest, strict=True)
    )
    return Bounded(stated, least, most)
