"""Where the chains start, and the coordinates that make them fast. Both come from the spline baseline."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.diagnoses import testing
from hivbayes.diagnoses.baseline import Baseline
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.equations import solve_yearly
from hivbayes.diagnoses.observations import observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.distributions.constants import constant
from hivbayes.distributions.functionals import Smoother
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.curves import curve_change
from hivbayes.sampling.guide import find_guide


def choose_coordinates(
    data: Surveillance, options: DiagnosesOptions, baseline: Baseline, model: pm.Model
) -> Coordinates:
    cells, prior, smoother = observe(data), testing.rate_prior(data, options), Smoother(options.prior)
    # The effects that the prior expects, if the baseline's rates are right to within a half.
    seen = data.fitted["hiv"].to_numpy() & prior.tested
    target = testing.to_scale(np.clip(baseline.rates[seen], 0.02, 2)) - prior.mean
    rows = prior.design[seen].reshape(target.size, -1)
    rough = np.linalg.solve(rows.T @ rows + np.diag(0.5**2 / prior.typical_variance), rows.T @ target.ravel())
    # With the rates held still, the counts are a kernel times the infections, as in back-calculation.
    pulses = data.level * np.eye(len(data.years))
    rates = np.broadcast_to(prior.rates(rough), (*pulses.shape, len(prior.mean)))
    kernel = np.maximum(cells.means(solve_yearly(pulses, rates)).T, 0)
    noise = "negative-binomial" if options.overdispersion else "poisson"
    guide = find_guide(smoother, kernel, cells.counts, noise=noise)
    counts = np.where(seen, data.counts["hiv"], 0)
    information = (prior.design**2).mean(axis=1).T @ (0.3 * counts / (1 + counts * testing.NOISE.median**2))

    def effects(coordinates: Any) -> tuple[dict[str, Any], Any]:
        """Effects that the data pin down are sampled centred, and the others not."""
        variable = model["testing_effects"]
        width = (constant(information) + variable.owner.op.dist_params(variable.owner)[1] ** -2) ** -0.5
        return {variable.name: width * coordinates}, pt.log(width)

    changes = [
        curve_change(model["infections"], smoother, guide),
        Change(rough * np.sqrt(information + 1 / prior.typical_variance), effects),
    ]
    return Coordinates({"infections_step": guide.step}, changes)
