"""Coordinates for drifting transmission. They change the sampler's speed and nothing else.

The counts fix a few combinations of the yearly steps closely, and what they must be depends on all else. So
the steps are measured from their mean given the other parameters, in units of their standard deviation. Both
come from a sketch of the model. One Newton step on the model itself then corrects the mean, which a smooth
register fixes to about one per cent. Where the steps are small, the counts fix the first growth instead,
which is measured in the same way.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.ode.op import solved_by
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.graphs import substitute
from hivbayes.transmission import drift
from hivbayes.transmission.coordinates import Centring
from hivbayes.transmission.drift_sketch import MORTALITY, Sketch, rough_fit
from hivbayes.transmission.problem import Problem, variable_name

_FIRST = "initial_growth"
_OF_GROWTH = (_FIRST, "growth_kept", "drift")
_LEAST_FIRST = 0.2  # the least mean of the first growth, as a share of the rough fit's


@np.errstate(all="ignore")
def choose_coordinates(problem: Problem, years: int, model: pm.Model) -> Coordinates:
    maps = _Maps(problem, years, model)
    if problem.parameters[_FIRST].prior.kind == "lognormal":
        parameters = Change(maps.plain.start * (np.array(problem.free) != _FIRST), maps.parameters)
    else:
        parameters = Change(maps.plain.start, maps.plain.apply)
    return Coordinates(changes=[parameters, Change(np.zeros(years), maps.steps)])


class _Maps:
    """The steps lie along a `basis` of directions that the counts inform apart.

    `pull` gives the move along each that closes the gaps, and `informed` marks those that the counts fix.
    """

    def __init__(self, problem: Problem, years: int, model: pm.Model) -> None:
        positions, at, variances = rough_fit(problem, years)
        self.problem, self.model, self.plain = problem, model, Centring.plain(problem, positions)
        self.others = [
            name
            for name in problem.free
            if problem.parameters[name].prior.kind.startswith("log")
            and not name.startswith(("noise_", MORTALITY, *_OF_GROWTH))
        ]
        rough = Sketch.at(problem, at, years, self.others)
        by_step = drift.memory(years) @ rough.by_growth
        basis = np.linalg.svd(by_step / np.sqrt(variances))[0]
        loadings = basis.T @ by_step
        information = loadings**2 @ (1 / variances) + 1e-12
        self.sketch = Sketch(**{name: constant(array) for name, array in vars(rough).items()})
        self.basis, self.to_growth = constant(basis), constant(basis.T @ drift.memory(years))
        self.pull, self.squares = (
            constant(-loadings / variances / information[:, None]),
            constant(loadings**2),
        )
        self.informed = constant(1.0 * (at["drift"] ** 2 * information > 1))
        self.rough_first, self.elapsed = constant(float(at[_FIRST])), constant(np.arange(float(years)))

    def parameters(self, point: Any) -> tuple[dict[str, Any], Any]:
        """The gaps are linear in the first growth, so its mean given the rest does not depend on itself."""
        values, gaps, information = self._given(self.plain.apply(point)[0])
        slopes = self.pull @ (values["growth_kept"] ** self.elapsed @ self.sketch.by_growth)
        weights = slopes * information / (1 + values["drift"] ** 2 * information)
        prior, near = self.problem.parameters[_FIRST].prior, self.rough_first
        median, sigma = constant(float(prior.first)), constant(float(prior.second))
        precision, prior_precision = weights @ slopes, (sigma * near) ** -2
        total = precision * values[_FIRST] - weights @ (self.pull @ gaps)
        total += prior_precision * near * (1 - pt.log(near / median))
        least = _LEAST_FIRST * near
        mean = least * (1 + pt.softplus(total / (precision + prior_precision) / least - 1))
        spread, own = (1 + precision * (sigma * mean) ** 2) ** -0.5, point[self.problem.free.index(_FIRST)]
        found, volume = self.plain.apply(own.set(pt.log(mean / median) / sigma + spread * own))
        return found, volume + pt.log(spread)

    def steps(self, point: Any) -> tuple[dict[str, Any], Any]:
        """Informed directions are shifted by a function of the others, which leaves the Jacobian alone."""
        values, gaps, information = self._given(self.model)
        scale = values["drift"]
        precision = 1 + scale**2 * information

        def mean(gaps: Any) -> Any:
            return (self.pull @ gaps) * (1 - 1 / precision) / scale

        spread = point / pt.sqrt(precision)
        centre, loose = mean(gaps), (1 - self.informed) * spread
        growth = drift.takeoff(values, self.elapsed) + scale * ((centre + loose) @ self.to_growth)
        centre += self.informed * mean(self.sketch.bend(growth, values[MORTALITY]))
        centre += self.informed * (mean(self._gaps(self.basis @ (centre + loose))) - centre / precision)
        return {drift.STEPS: self.basis @ (centre + spread)}, -pt.log(precision) / 2

    def _given(self, variables: Any) -> tuple[dict[str, Any], Any, Any]:
        """The parameters; the sketch's gaps before any step; and the counts' precision in each direction."""
        problem = self.problem
        values = {name: constant(float(item.prior.first)) for name, item in problem.parameters.items()}
        values |= {name: variables[variable_name(name)] for name in problem.free}
        logs = pt.log(pt.stack([values[name] for name in self.others])) if self.others else None
        gaps = self.sketch.straight(drift.takeoff(values, self.elapsed), values[MORTALITY], logs)
        series, which = np.unique(problem.observations["quantity"].to_numpy(str), return_inverse=True)
        noise = pt.stack([values[f"noise_{name}"] for name in series])[constant(which)]
        chance, weight = map(constant, problem.gap_variances)
        return values, gaps, self.squares @ (1 / (chance + weight * noise**2))

    def _gaps(self, steps: Any) -> Any:
        """The model's own gaps, roughly solved, with these steps in place of its own."""
        problem, observed = self.problem, self.model.observed_RVs
        means = pt.concatenate([seen.owner.op.dist_params(seen.owner)[0] for seen in observed])
        rough = problem.dynamics.system(problem.detail, tolerance=1e-2, steps=2)
        (means,) = substitute([means], solved_by(rough, means))
        (means,) = substitute([means], {self.model[drift.STEPS]: steps})
        places = constant(np.argsort(np.argsort(problem.registered, kind="stable")))
        return (pt.log(means[places] + 0.5) - constant(np.log(problem.counts + 0.5))) @ self.sketch.whiten
