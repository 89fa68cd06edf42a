"""Coordinates for drifting transmission. They change the sampler's speed and nothing else.

The counts fix a few combinations of the yearly steps closely, and what they must be depends on all else. So
the steps are measured from their mean given the other parameters, in units of their standard deviation. Both
come from a sketch of the model, in which a count is a weighted sum of the earlier years' infections. One
Newton step on the model itself then corrects the mean, which a smooth register fixes to about one per cent.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.errors import InputError
from hivbayes.ode.op import solved_by
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.graphs import substitute
from hivbayes.transmission import drift
from hivbayes.transmission.baseline import descend
from hivbayes.transmission.coordinates import Centring
from hivbayes.transmission.parameters import Values
from hivbayes.transmission.problem import Problem, variable_name

_STEP = 1e-3
_LEAST_NOISE = 0.05  # so that the rough fit does not chase single counts
_OF_GROWTH = ("initial_growth", "growth_kept", "drift")
_MORTALITY = "hiv_mortality"


def _rough_fit(problem: Problem, years: int) -> tuple[np.ndarray, dict[str, Any], np.ndarray]:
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
class _Sketch:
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
    def at(cls, problem: Problem, values: Values, years: int, others: list[str]) -> "_Sketch":
        by_step = _slopes(problem, values, drift.STEPS, np.eye(years)) / values["drift"]
        by_growth, count = np.linalg.solve(drift.memory(years), by_step), len(problem.counts)
        whiten = np.eye(count) - np.diag(problem.carried[1:], 1)
        whole = np.linalg.solve(whiten.T, by_growth.T)
        shares = np.maximum(-np.diff(whole, prepend=1, append=0, axis=1), 1e-12)
        ends = problem.observations["year"].to_numpy()[:, None] - problem.start + 1
        return cls(
            problem.log_gaps(problem.expected(values)),
            drift.growth_of(values, years),
            float(values[_MORTALITY]),
            np.log([values[name] for name in others]),
            by_growth,
            _slopes(problem, values, _MORTALITY, np.array(0.01)) / 0.01,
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


def _expected(problem: Problem, model: pm.Model, steps: Any) -> Any:
    """The model's mean of every observation, roughly solved, with these steps in place of its own."""
    means = pt.concatenate([seen.owner.op.dist_params(seen.owner)[0] for seen in model.observed_RVs])
    places = np.argsort(np.argsort(problem.registered, kind="stable"))
    rough = problem.dynamics.system(problem.detail, tolerance=1e-2, steps=2)
    (means,) = substitute([means], solved_by(rough, means))
    return substitute([means], {model[drift.STEPS]: steps})[0][constant(places)]


@np.errstate(all="ignore")
def choose_coordinates(problem: Problem, years: int, model: pm.Model) -> Coordinates:
    positions, at, variances = _rough_fit(problem, years)
    others = [
        name
        for name in problem.free
        if problem.parameters[name].prior.kind.startswith("log")
        and not name.startswith(("noise_", _MORTALITY, *_OF_GROWTH))
    ]
    rough = _Sketch.at(problem, at, years, others)
    by_step = drift.memory(years) @ rough.by_growth
    basis = np.linalg.svd(by_step / np.sqrt(variances))[0]
    loadings = basis.T @ by_step
    rough_information = loadings**2 @ (1 / variances) + 1e-12
    solver = -loadings / variances / rough_information[:, None]  # least squares along each direction
    informed = 1.0 * (at["drift"] ** 2 * rough_information > 1)
    series, which = np.unique(problem.observations["quantity"].to_numpy(str), return_inverse=True)

    def value(name: str) -> Any:
        known = name not in problem.free
        return constant(float(problem.parameters[name].prior.first)) if known else model[variable_name(name)]

    def steps(point: Any) -> tuple[dict[str, Any], Any]:
        """Informed directions are shifted by a function of the others, which leaves the Jacobian alone."""
        sketch = _Sketch(**{name: constant(array) for name, array in vars(rough).items()})
        scale, mortality = value("drift"), value(_MORTALITY)
        takeoff = drift.takeoff({name: value(name) for name in _OF_GROWTH}, constant(np.arange(float(years))))
        logs = pt.log(pt.stack([value(name) for name in others])) if others else None
        chance, weight = map(constant, problem.gap_variances)
        information = 1 / (
            chance + weight * pt.stack([value(f"noise_{s}") for s in series])[constant(which)] ** 2
        )
        precision = 1 + scale**2 * (constant(loadings**2) @ information)
        pull, to_growth, fixed = map(constant, (solver, basis.T @ drift.memory(years), informed))

        def mean(gaps: Any) -> Any:
            return (pull @ gaps) * (1 - 1 / precision) / scale

        spread = point / pt.sqrt(precision)
        centre, others_spread = mean(sketch.straight(takeoff, mortality, logs)), (1 - fixed) * spread
        centre += fixed * mean(
            sketch.bend(takeoff + scale * ((centre + others_spread) @ to_growth), mortality)
        )
        expected = _expected(problem, model, constant(basis) @ (centre + others_spread))
        gaps = (pt.log(expected + 0.5) - constant(np.log(problem.counts + 0.5))) @ sketch.whiten
        centre += fixed * (mean(gaps) - centre / precision)
        return {drift.STEPS: constant(basis) @ (centre + spread)}, -pt.log(precision) / 2

    plain = Centring.plain(problem, positions)
    return Coordinates(changes=[Change(positions, plain.apply), Change(np.zeros(years), steps)])
