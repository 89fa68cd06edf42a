"""A rough fit under drift, and a sketch of the model about it: counts as sums of past infections."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from hivbayes.errors import InputError
from hivbayes.transmission import drift
from hivbayes.transmission.baseline import descend
from hivbayes.transmission.parameters import Values
from hivbayes.transmission.problem import Problem

MORTALITY = "hiv_mortality"
_STEP = 1e-3
_LEAST_NOISE = 0.05  # so that the rough fit does not chase single counts


def rough_fit(problem: Problem, years: int) -> tuple[np.ndarray, dict[str, Any], np.ndarray]:
    """Positions and values near the mode, with the scales at their medians; and the gaps' variances."""
    count = len(problem.free)
    moves = np.array([not name.startswith("noise_") and name != "drift" for name in problem.free])
    chance, weight = problem.gap_variances
    noise = np.maximum(problem.noise(problem.values(np.zeros(count))), _LEAST_NOISE)
    variances = chance + weight * noise**2

    def values_at(x: np.ndarray) -> dict[str, Any]:
        return problem.values(x[..., :count] * moves) | {drift.STEPS: x[..., count:]}

    def gaps(x: np.ndarray) -> np.ndarray:
        values = values_at(x)
        states = problem.system.solve(*problem.course(values), strict=False)
        strain = np.nan_to_num(np.stack(problem.strain(states[..., -1, :]), axis=-1), nan=1e3)
        misfit = problem.log_gaps(problem.expected(values, states)) / np.sqrt(variances)
        return np.concatenate([misfit, strain, x], axis=-1)

    candidates = np.random.default_rng(0).normal(size=(500, count + years)) * np.append(
        moves, np.zeros(years)
    )
    best = descend(gaps, candidates, 2)[0].x
    if not np.isfinite(problem.expected(values_at(best))).all():
        raise InputError("The equations cannot be solved with these priors. Check that rates are per year.")
    return best[:count] * moves, values_at(best), variances


def _slopes(problem: Problem, at: Values, name: str, changes: np.ndarray) -> np.ndarray:
    """Of the gaps, along each row of `changes` in the value of `name`."""
    above, below = (
        problem.log_gaps(problem.expected({**at, name: at[name] + sign * _STEP * changes}))
        for sign in (1, -1)
    )
    return (above - below) / (2 * _STEP)


@dataclass(frozen=True)
class Sketch:
    """The gaps about the rough fit, as arrays or as their symbols.

    `shares` are each count's shares from the infections at the start and at the end of every year, and `ages`
    the years since. `whiten` takes away what a register carries over.
    """

    gaps: Any
    growth: Any
    mortality: Any
    logs: Any
    by_growth: Any
    by_mortality: Any
    by_log: Any
    shares: Any
    ages: Any
    whiten: Any

    @classmethod
    def at(cls, problem: Problem, values: Values, years: int, others: list[str]) -> "Sketch":
        by_step = _slopes(problem, values, drift.STEPS, np.eye(years)) / values["drift"]
        by_growth, count = np.linalg.solve(drift.memory(years), by_step), len(problem.counts)
        whiten = np.eye(count) - np.diag(problem.carried[1:], 1)
        whole = np.linalg.solve(whiten.T, by_growth.T)
        shares = np.maximum(-np.diff(whole, prepend=1, append=0, axis=1), 1e-12)
        ends = problem.observations["year"].to_numpy()[:, None] - problem.start + 1
        return cls(
            problem.log_gaps(problem.expected(values)),
            drift.growth_of(values, years),
            float(values[MORTALITY]),
            np.log([values[name] for name in others]),
            by_growth,
            _slopes(problem, values, MORTALITY, np.array(0.01)) / 0.01,
            np.reshape([_slopes(problem, values, name, values[name]) for name in others], (-1, count)),
            shares / shares.sum(axis=1, keepdims=True),
            np.maximum(ends - np.arange(years + 1.0), 0),
            whiten,
        )

    def straight(self, growth: Any, mortality: Any, logs: Any) -> Any:
        """The gaps, to first order."""
        gaps = (
            self.gaps
            + (growth - self.growth) @ self.by_growth
            + (mortality - self.mortality) * self.by_mortality
        )
        return gaps if logs is None else gaps + (logs - self.logs) @ self.by_log

    def bend(self, growth: Any, mortality: Any) -> Any:
        """What `straight` leaves out: the logarithm of a sum exceeds the mean of the logarithms."""
        moved = pt.concatenate([np.zeros(1), pt.cumsum(growth - self.growth)])
        moved = moved - (mortality - self.mortality) * self.ages
        moved -= (self.shares * moved).sum(axis=1, keepdims=True)
        return pt.log((self.shares * pt.exp(moved)).sum(axis=1)) @ self.whiten
