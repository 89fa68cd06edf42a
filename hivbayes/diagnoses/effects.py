"""What the optional parts share: normal effects, tables of shares, and one code for arrays and tensors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hivbayes.ode import System

SCATTER = 0.05  # the relative error, beyond Poisson's, of a count in a table of shares
_FLOOR = 0.001  # of each share, for mistakes in the register


@dataclass(frozen=True)
class Algebra:
    """NumPy, with any leading axes of draws; or PyTensor, where `constant` keeps numbers out of the code."""

    xp: Any = np
    constant: Callable[[Any], Any] = np.asarray

    def yearly(self, system: System, parameters: Any, inputs: Any, years: int) -> Any:
        """The states at the start, and at each year's end."""
        start, times = np.zeros(system.states), self.constant(np.arange(years + 1.0))
        if self.xp is np:
            return system.solve(start, parameters, times, inputs, strict=False)
        return system.symbolic(start, parameters, times, inputs)

    def share(self, logit: Any) -> Any:
        return 1 / (1 + self.xp.exp(-logit))


ARRAYS = Algebra()


@dataclass(frozen=True)
class Effects:
    """Independent normal effects about 0, with SDs `spreads`. The terms are `mean + design @ effects`."""

    names: list[str]
    spreads: np.ndarray
    mean: np.ndarray
    design: np.ndarray

    @classmethod
    def of(cls, mean: np.ndarray, effects: Mapping[str, tuple[np.ndarray, float]]) -> Self:
        """From each effect's pattern, which has the shape of `mean`, and its standard deviation."""
        patterns, spreads = zip(*effects.values(), strict=True)
        return cls(list(effects), np.array(spreads), mean, np.reshape(patterns, (len(spreads), -1)))

    def terms(self, effects: Any, algebra: Algebra) -> Any:
        return algebra.constant(self.mean.ravel()) + effects @ algebra.constant(self.design)


def ramps(years: np.ndarray, seen: np.ndarray, spacing: int) -> dict[int, np.ndarray]:
    """A random walk's steps, one for every `spacing` years. Each averages 0 in the `seen` years."""
    ends = np.arange(years[-1], years[seen][0], -spacing)[::-1]
    curves = {int(end): np.clip(1 + (years - end) / spacing, 0, 1) for end in ends}
    return {end: curve - curve[seen].mean() for end, curve in curves.items()}


@dataclass(frozen=True)
class Shares:
    """Counts (rows, kinds) that are fitted given each row's sum. Rows without anybody are passed over."""

    table: np.ndarray
    rows: Sequence[str]
    kinds: Sequence[str]

    @property
    def used(self) -> np.ndarray:
        return np.flatnonzero(self.table.sum(axis=1) > 0)

    @property
    def counts(self) -> np.ndarray:
        return self.table[self.used].ravel()

    @property
    def labels(self) -> list[str]:
        return [f"{kind} {self.rows[row]}" for row in self.used for kind in self.kinds]

    def means(self, parts: Any, algebra: Algebra) -> Any:
        """The counts' means, from anything (..., rows, kinds) that is in proportion to them in each row."""
        parts, kinds = parts[..., algebra.constant(self.used), :] + 1e-12, len(self.kinds)
        shares = (1 - kinds * _FLOOR) * parts / parts.sum(axis=-1, keepdims=True) + _FLOOR
        means = algebra.constant(self.table[self.used].sum(axis=1))[:, None] * shares
        return means.reshape((*means.shape[:-2], -1)) if algebra.xp is np else means.ravel()
