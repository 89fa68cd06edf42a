"""Coordinates for drifting transmission. They change the sampler's speed and nothing else.

The counts fix a few combinations of the yearly steps closely, and what they must be depends on all else. So
the steps are measured from their mean given the other parameters, in units of their standard deviation. Both
come from a sketch of the model, in which a count is a weighted sum of the earlier years' infections. One
Newton step on the model itself then corrects the mean, which a smooth register fixes to about one per cent.
Where the steps are small, the counts fix the early growth instead, which is measured in the same way.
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
_FIRST = "initial_growth"
_OF_GROWTH = (_FIRST, "growth_kept", "drift")
_SOFT = 0.2  # the least mean of the first growth, as a share of the rough fit's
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

    plain, sketch = (
        Centring.plain(problem, positions),
        _Sketch(**{k: constant(v) for k, v in vars(rough).items()}),
    )
    pull, to_growth, fixed = map(constant, (solver, basis.T @ drift.memory(years), informed))
    elapsed, squares = constant(np.arange(float(years))), constant(loadings**2)

    def given(variables: Any) -> tuple[dict[str, Any], Any, Any]:
        """The parameters; the gaps before any step; and the counts' precision along each direction."""
        values = {
            name: variables[variable_name(name)]
            if name in problem.free
            else constant(float(item.prior.first))
            for name, item in problem.parameters.items()
        }
        logs = pt.log(pt.stack([values[name] for name in others])) if others else None
        gaps = sketch.straight(drift.takeoff(values, elapsed), values[_MORTALITY], logs)
        chance, weight = map(constant, problem.gap_variances)
        noise = pt.stack([values[f"noise_{name}"] for name in series])[constant(which)]
        return values, gaps, squares @ (1 / (chance + weight * noise**2))

    def parameters(point: Any) -> tuple[dict[str, Any], Any]:
        """The gaps are linear in the first growth, whose mean and spread allow for every size of step."""
        values, gaps, information = given(plain.apply(point)[0])
        slopes = pull @ (values["growth_kept"] ** elapsed @ sketch.by_growth)
        weights = slopes * information / (1 + values["drift"] ** 2 * information)
        prior, near = problem.parameters[_FIRST].prior, float(at[_FIRST])
        median, sigma, unit = map(constant, (float(prior.first), float(prior.second), near))
        prior_precision, precision = (sigma * unit) ** -2, weights @ slopes
        prior_mean = unit * (1 - pt.log(unit / median))
        total = precision * values[_FIRST] - weights @ (pull @ gaps) + prior_precision * prior_mean
        mean = (
            _SOFT * unit * pt.softplus(total / (precision + prior_precision) / (_SOFT * unit) - 1)
            + _SOFT * unit
        )
        spread = (1 + precision * (sigma * mean) ** 2) ** -0.5
        found, volume = plain.apply(point[first].set(pt.log(mean / median) / sigma + spread * point[first]))
        return found, volume + pt.log(spread)

    def steps(point: Any) -> tuple[dict[str, Any], Any]:
        """Informed directions are shifted by a function of the others, which leaves the Jacobian alone."""
        values, gaps, information = given(model)
        scale = values["drift"]
        precision = 1 + scale**2 * information

        def mean(gaps: Any) -> Any:
            return (pull @ gaps) * (1 - 1 / precision) / scale

        spread = point / pt.sqrt(precision)
        centre, others_spread = mean(gaps), (1 - fixed) * spread
        growth = drift.takeoff(values, elapsed) + scale * ((centre + others_spread) @ to_growth)
        centre += fixed * mean(sketch.bend(growth, values[_MORTALITY]))
        expected = _expected(problem, model, constant(basis) @ (centre + others_spread))
        gaps = (pt.log(expected + 0.5) - constant(np.log(problem.counts + 0.5))) @ sketch.whiten
        centre += fixed * (mean(gaps) - centre / precision)
        return {drift.STEPS: constant(basis) @ (centre + spread)}, -pt.log(precision) / 2

    if problem.parameters[_FIRST].prior.kind != "lognormal":
        return Coordinates(changes=[Change(positions, plain.apply), Change(np.zeros(years), steps)])
    first = problem.free.index(_FIRST)
    start = positions * (np.arange(len(positions)) != first)
    return Coordinates(changes=[Change(start, parameters), Change(np.zeros(years), steps)])
