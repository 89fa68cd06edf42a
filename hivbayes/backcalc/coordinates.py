"""Where the chains of back-calculation start, and the coordinates that make them fast."""

from typing import Any

import pymc as pm

from hivbayes.backcalc.problem import Problem
from hivbayes.sampling import Coordinates
from hivbayes.sampling.curves import curve_change


def choose_coordinates(problem: Problem, model: pm.Model) -> Coordinates:
    cases = problem.cases
    places, counts, shares = cases.totals
    guide = problem.guide(shares[:, None] * problem.kernel[places], counts)

    start: dict[str, Any] = {"infections_step": guide.step, "dispersion": guide.dispersion}
    if len(cases.delays) > 1:
        start["delay_share"] = (cases.delay.base + 1e-3) / (cases.delay.base + 1e-3).sum()
    scatter = (model["dispersion"], counts) if problem.options.likelihood == "scattered" else None
    change = curve_change(model["infections"], problem.smoother, guide, scatter=scatter)
    return Coordinates({name: value for name, value in start.items() if name in model}, [change])
