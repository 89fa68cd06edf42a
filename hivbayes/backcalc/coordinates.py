"""Where the chains of back-calculation start, and the coordinates that make them fast."""

from typing import Any

import numpy as np
import pymc as pm

from hivbayes.backcalc.priors import LEAST_SCATTER
from hivbayes.backcalc.problem import Problem
from hivbayes.sampling import Coordinates
from hivbayes.sampling.curves import curve_change

# A low value of ln(dispersion) lies this far under the rough one, over the root of the number of counts.
_LOW_SCATTER = 5.5


def choose_coordinates(problem: Problem, model: pm.Model) -> Coordinates:
    cases = problem.cases
    places, counts, shares = cases.totals
    kernel, scatter = shares[:, None] * problem.kernel[places], None
    guide = rough = problem.guide(kernel, counts)
    if problem.options.likelihood == "scattered":
        # The posterior is thinnest at the least scatter that the counts allow, so the guide is made there.
        low = rough.dispersion * np.exp(-_LOW_SCATTER / np.sqrt(len(cases.exact.low)))
        guide = problem.guide(kernel, counts, np.hypot(low, LEAST_SCATTER))
        scatter = (model["dispersion"] ** 2 + LEAST_SCATTER**2) ** 0.5, counts

    start: dict[str, Any] = {"infections_step": rough.step, "dispersion": rough.dispersion}
    if len(cases.delays) > 1:
        start["delay_share"] = (cases.delay.base + 1e-3) / (cases.delay.base + 1e-3).sum()
    change = curve_change(model["infections"], problem.smoother, guide, scatter, 4 if cases.are_large else 1)
    return Coordinates({name: value for name, value in start.items() if name in model}, [change])
