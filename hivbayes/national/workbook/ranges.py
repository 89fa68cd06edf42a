"""A low and a high value as a distribution.

A size is normal on the square-root scale, and a prevalence on the arcsine-square-root scale. These
are the scales on which counts and proportions have even errors. Unlike logarithms they take a low
value of 0, and the distribution does not jump as the low value nears it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

KINDS = ("size", "prevalence_pct")


def to_root(kind: str, values: ArrayLike) -> np.ndarray:
    values = np.asarray(values, dtype=float)
    return np.sqrt(values) if kind == "size" else np.arcsin(np.sqrt(values / 100))


def from_root(kind: str, roots: Any, maths: Any = np) -> Any:
    """The inverse of `to_root`. `maths` is NumPy or `pymc.math`."""
    return roots**2 if kind == "size" else 100 * maths.sin(roots) ** 2


@dataclass(frozen=True)
class Belief:
    """Normal distributions on the root scale. NaN stands for no information."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def between(cls, kind: str, low: ArrayLike, high: ArrayLike, level: float) -> Self:
        """The distributions whose central interval of probability `level` runs from `low` to `high`."""
        low, high = to_root(kind, low), to_root(kind, high)
        return cls((low + high) / 2, (high - low) / (2 * ndtri((1 + level) / 2)))

    def updated(self, evidence: "Belief") -> "Belief":
        """Bayes' rule, with this as the prior. Where one of the two is NaN, the other stands."""
        gain = self.spread**2 / (self.spread**2 + evidence.spread**2)
        centre = self.centre + gain * (evidence.centre - self.centre)
        spread = np.sqrt(gain) * evidence.spread
        alone = [np.isnan(self.centre), np.isnan(evidence.centre)]
        return Belief(
            np.select(alone, [evidence.centre, self.centre], centre),
            np.select(alone, [evidence.spread, self.spread], spread),
        )


def correlated(own: Any, shared: Any, correlation: Any) -> Any:
    """Standard normal errors with that correlation, from independent ones and one that all share."""
    return (1 - correlation) ** 0.5 * own + correlation**0.5 * shared


def draw_inputs(
    beliefs: Mapping[str, Belief], correlation: float, random: np.random.Generator, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Sizes and prevalences in percent, each as `shape` x parts x years; and the errors behind them."""
    drawn = []
    errors: dict[str, np.ndarray] = {}
    for kind in KINDS:
        belief = beliefs[kind]
        own, shared = random.normal(size=shape + belief.centre.shape), random.normal(size=(*shape, 1, 1))
        drawn.append(from_root(kind, belief.centre + belief.spread * correlated(own, shared, correlation)))
        errors |= {f"{kind}_error": own, f"{kind}_shared_error": shared}
    return drawn[0], drawn[1], errors
