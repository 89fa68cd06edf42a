"""The usual, shortest and longest interval between a respondent's episodes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hivbayes.behaviour.answers import Bounded, Reading

NODES = 16
"""Quadrature points for one respondent: 16 for one interval, or 4 x 4 for two."""


def _legendre(lower: float, upper: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    points, weights = special.roots_legendre(count)
    return lower + (upper - lower) * (points + 1) / 2, weights * (upper - lower) / 2


@dataclass(frozen=True)
class Habit:
    """Each interval in days, or None where it was not given."""

    usual: Bounded | None = None
    shortest: Bounded | None = None
    longest: Bounded | None = None

    def __bool__(self) -> bool:
        return bool(self.usual or self.shortest or self.longest)

    @property
    def leading(self) -> tuple[str, float]:
        """The name of the interval that says most about the rate, and the middle of its bounds."""
        name = "usual" if self.usual else "longest" if self.longest else "shortest"
        return name, (getattr(self, name).lower + getattr(self, name).upper) / 2

    def impossibility(self) -> str | None:
        """Why the three cannot all be true, if they cannot."""
        named = {"shortest": self.shortest, "usual": self.usual, "longest": self.longest}
        for low, high in (("shortest", "longest"), ("shortest", "usual"), ("usual", "longest")):
            less, more = named[low], named[high]
            if less and more and less.lower >= more.upper:
                return f"the {low} interval exceeds the {high}"
        return None

    def conflicts(self, reading: Reading, recalled: int) -> list[str]:
        """Where the last episodes contradict these intervals."""
        times, found = reading.times(), []
        before = [Bounded(0.0, 0.0, 0.0), *times]
        gaps = [
            (term.days.lower, term.days.upper)
            if term.relative
            else (time.lower - last.upper, time.upper - last.lower)
            for term, time, last in zip(reading.terms, times, before, strict=False)
        ]
        # The time since the last episode is only part of an interval, so it may be shorter than any.
        if self.shortest and any(most < self.shortest.lower for _, most in gaps[1:]):
            found.append("an interval between the last episodes is shorter than the shortest")
        if self.longest and any(least > self.longest.upper for least, _ in gaps):
            found.append("an interval of the last episodes is longer than the longest")
        if self.usual and not times and reading.ending == "none":
            found.append("a usual interval is given, but no episode")
        if self.usual and times:
            # At one rate, the ratio of two mean intervals has an F distribution.
            count, span = reading.episodes, times[-1]
            ratios = np.array(
                [span.lower / self.usual.upper, span.upper / self.usual.lower if self.usual.lower else np.inf]
            )
            least, most = special.fdtr(2 * count, 2 * recalled, ratios / count)
            if least > 0.995 or most < 0.005:
                found.append("the last episodes are far from the usual interval (p < 0.01)")
        return found

    def likelihood(self, recalled: int) -> tuple[float, float, np.ndarray, np.ndarray, np.ndarray]:
        """(p, q, ln w, s, g) of their chance, lambda^p sum_j w_j exp(-lambda s_j) (1 - exp(-lambda g_j))^q.

        The answers describe m = `recalled` exponential intervals, apart from the last episodes. The usual
        one is their mean, which holds all they say about lambda. Without it, the shortest a and the longest
        b have the density of order statistics, whose peak tends to the paper's estimator as m grows:
        m (m - 1) lambda^2 e^(-lambda (a + b)) (e^(-lambda a) - e^(-lambda b))^(m - 2).
        The sum integrates over each one's bounds.
        """
        ones, short, long = np.ones(NODES), self.shortest, self.longest
        if one := self.usual or (None if long else short):
            days, weights = _legendre(one.lower, one.upper, NODES)
            power = recalled if self.usual else 1
            gamma = special.xlogy(power - 1, recalled * days) - special.gammaln(power)
            return power, 0, np.log(recalled * weights) + gamma, recalled * days, ones
        if long and short:
            pairs = [
                (a, b, recalled * (recalled - 1) * weight_a * weight_b)
                for b, weight_b in zip(*_legendre(max(long.lower, short.lower), long.upper, 4), strict=True)
                for a, weight_a in zip(*_legendre(short.lower, min(short.upper, b), 4), strict=True)
            ]
            least, most, weights = np.array(pairs).T
            return 2, recalled - 2, np.log(weights), (recalled - 1) * least + most, most - least
        if long:
            days, weights = _legendre(long.lower, long.upper, NODES)
            return 1, recalled - 1, np.log(recalled * weights), days, days
        return 0, 0, ones, 0 * ones, ones
