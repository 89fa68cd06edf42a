"""Where the chains of back-calculation start, and the coordinates that make them fast."""

from typing import Any

import pymc as pm

from hivbayes.backcalc.problem import Problem
from hivbayes.distributions.constants import constant
from hivbayes.sampling import Coordinates
from hivbayes.sampling.curves import curve_change
from hivbayes.sampling.graphs import substitute


def choose_coordinates(problem: Problem, model: pm.Model) -> Coordinates:
    cases = problem.cases
    places, counts, shares = cases.totals
    guide = problem.guide(shares[:, None] * problem.kernel[places], counts)

    def totals(curve: Any) -> Any:
        (expected,) = substitute([model["expected_cases"]], {model["infections"]: curve})
        return constant(shares) * expected[constant(places)]

    start: dict[str, Any] = {"infections_step": guide.step, "dispersion": guide.dispersion}
    if len(cases.delays) > 1:
        start["delay_share"] = (cases.delay.base + 1e-3) / (cases.delay.base + 1e-3).sum()
    change = curve_change(
        model["infections"], problem.smoother, guide, None if problem.law.spread is None else totals
    )
    return Coordinates({name: value for name, value in start.items() if name in model}, [change])
