"""The four smoothness functionals, and the random walks that they define."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

PriorName = Literal["liao-brookmeyer", "first-differences", "second-differences", "log-second-differences"]

# The standard deviation of the logarithm of a walk's step size, before any data.
STEP_UNCERTAINTY = 1.0
# The prior scales of a curve's first value over its level, of that value's logarithm, and of a year's slope.
START, LOG_START, SLOPE = 10.0, 6.0, 2.0


def draw_walk(
    random: np.random.Generator, size: int, step: float, starts: Sequence[float], positive: bool
) -> np.ndarray:
    """A walk of order `len(starts)`, whose first value and first difference have those scales."""
    while True:
        walk = step * random.standard_normal(size)
        for place in reversed(range(len(starts))):
            walk[place] = starts[place] * random.standard_normal()
            walk[place:] = np.cumsum(walk[place:])
        if not (positive and walk.min() <= 0):
            return walk


@dataclass(frozen=True)
class Smoother:
    """A functional Omega: the sum of squared differences of a root or the logarithm of the curve Psi.

    As a prior, -alpha Omega is a random walk on z = (Psi / reference)^(1/p), or ln(Psi / reference), whose
    steps have the standard deviation `step`. With a root, the walk is restricted to z > 0.
    `p` matters for Liao-Brookmeyer alone; `frequency` is the number of periods in a year.
    """

    name: PriorName = "liao-brookmeyer"
    p: float = 2.0
    frequency: int = 1

    @property
    def order(self) -> int:
        return 2 if "second" in self.name else 1

    @property
    def logarithmic(self) -> bool:
        return self.name == "log-second-differences"

    @property
    def power(self) -> float:
        return self.p if self.name == "liao-brookmeyer" else 1.0

    @property
    def typical_step(self) -> float:
        """The prior median of the step size, scaled so that a year wanders alike at any frequency."""
        yearly = 0.2 if self.order == 2 else 0.5 / self.power
        return yearly / self.frequency ** (self.order - 0.5)

    @property
    def start_spreads(self) -> tuple[float, float]:
        """The standard deviations, about zero, of the walk's first value and of its first difference."""
        level = LOG_START if self.logarithmic else START ** (1 / self.power)
        return level, SLOPE / self.frequency if self.order == 2 else np.inf

    def to_walk(self, curve: np.ndarray) -> np.ndarray:
        return np.log(curve) if self.logarithmic else curve ** (1 / self.power)

    def to_curve(self, walk: np.ndarray) -> np.ndarray:
        return np.exp(walk) if self.logarithmic else walk**self.power

    def slope(self, walk: np.ndarray) -> np.ndarray:
        """The derivative of `to_curve`."""
        return np.exp(walk) if self.logarithmic else self.power * walk ** (self.power - 1)

    def functional(self, curve: np.ndarray) -> np.ndarray:
        """Omega, along the last axis."""
        return (np.diff(self.to_walk(curve), self.order) ** 2).sum(axis=-1)

    def differences(self, size: int) -> np.ndarray:
        """The matrix D for which Omega is |D z|^2."""
        return np.diff(np.eye(size), self.order, axis=0)

    def unit(self, reference: Any) -> Any:
        """What a step of one in z is in the functional's own units: alpha = 1 / (2 (step unit)^2)."""
        return 1.0 if self.logarithmic else reference ** (1 / self.power)

    def extend(
        self, walk: np.ndarray, step: np.ndarray, size: int, random: np.random.Generator
    ) -> np.ndarray:
        """`size` further values of each walk (last axis). A root that would fall below zero stops there."""
        values = [walk[..., -2], walk[..., -1]]
        for _ in range(size):
            trend = values[-1] - values[-2] if self.order == 2 else 0
            value = values[-1] + trend + step * random.standard_normal(walk.shape[:-1])
            values.append(value if self.logarithmic else np.maximum(value, 0))
        return np.stack(values, axis=-1)[..., 2:]

    def draw(self, size: int, random: np.random.Generator) -> tuple[np.ndarray, float]:
        """A walk and its step size, from their prior."""
        step = float(self.typical_step * np.exp(STEP_UNCERTAINTY * random.standard_normal()))
        return draw_walk(random, size, step, self.start_spreads[: self.order], not self.logarithmic), step

    def __str__(self) -> str:
        if self.name == "liao-brookmeyer":
            return f"Liao-Brookmeyer (p = {self.p:g})"
        return self.name.replace("-", " ")
