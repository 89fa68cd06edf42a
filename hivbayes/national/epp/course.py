"""A group's equations and their arguments, for arrays with leading axes of draws or PyTensor variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import BY_CD4, CLASSIC, FIRST_STAGE, FOUR_STAGES, LEAD, totals
from hivbayes.ode import System
from hivbayes.ode.hiv_stages import stage_rate


@dataclass(frozen=True, eq=False)
class Course:
    """All that is known of a group's equations, over its first years.

    The seed is spread over the states by `first`. The system's first constant is `speed` over the median
    survival, and its first input is r; `constants` and `inputs` have a 0 in those places.
    """

    system: System
    first: np.ndarray
    speed: float
    constants: np.ndarray
    inputs: np.ndarray

    @classmethod
    def of(cls, group: Group, years: int, *, classic: bool = False) -> Self:
        art, history, zero = group.art, group.history, 0 * group.entry
        if classic or history is None:
            system = CLASSIC if classic else FOUR_STAGES
            inputs = np.column_stack([zero, group.entry, art[["coverage", "treated"]][:-1]])
            return cls(system, np.eye(system.states)[FIRST_STAGE], stage_rate(1), np.zeros(1), inputs[:years])
        settings = art[["infectiousness", "priority", "of_eligible"]].iloc[0]
        rates = history.mortality, history.first_year_mortality, history.later_mortality
        constants = np.r_[0, settings, history.first, history.progression, 0, *rates]
        during = art[["dropout", "first_year_trend", "later_trend", *(f"eligible_{j}" for j in range(3))]]
        between = (during.to_numpy()[1:] + during.to_numpy()[:-1]) / 2
        lines = [part for name in ("treated", "coverage") for part in _line(art[name].to_numpy())]
        inputs = np.column_stack([zero, group.entry, group.ageing, between[:, :3], *lines, between[:, 3:]])
        first = np.r_[np.zeros(FIRST_STAGE), history.first, 0 * history.first]
        return cls(BY_CD4, first, history.median, constants, inputs[:years])

    @property
    def times(self) -> np.ndarray:
        return np.arange(len(self.inputs) + 1.0)

    def with_rates(self, transmission: Any, leaf: Callable = np.asarray) -> Any:
        """The inputs. `leaf` makes a model's constant of an array."""
        return leaf(self.inputs) + transmission[..., None] * np.eye(self.system.inputs)[0]

    def arguments(
        self, log_seed: Any, transmission: Any, survival: Any, xp: Any = np, leaf: Callable = np.asarray
    ) -> tuple[Any, Any, Any, Any]:
        """Those of `System.solve`."""
        initial = (1 / (1 + xp.exp(-log_seed)))[..., None] * leaf(self.first)
        pace = (leaf(self.speed) / survival)[..., None] * np.eye(self.system.parameters)[0]
        return initial, leaf(self.constants) + pace, leaf(self.times), self.with_rates(transmission, leaf)

    def solve(self, *arguments: Any) -> np.ndarray:
        """The `totals` at each mid-year."""
        return self.system.solve(*arguments, strict=False) @ totals(self.system)


def _line(year_ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within each interval, the intercept and slope in time of the target `LEAD` years ahead."""
    slope = np.diff(year_ends)
    return year_ends[:-1] - slope * (np.arange(len(slope)) + 0.5 - LEAD), slope
