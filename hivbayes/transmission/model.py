"""The PyMC model of a transmission problem: its priors, its equations and its counts."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.distributions.counts import Counts
from hivbayes.ode import Formula
from hivbayes.transmission.budget import uniform_within
from hivbayes.transmission.observations import Design, factors
from hivbayes.transmission.problem import Problem, variable_name


def build_model(problem: Problem) -> pm.Model:
    """Each free parameter is a variable of its own name, and `parameter` lists them all."""
    dynamics, free, joint = problem.dynamics, problem.free, problem.joint
    priors = {name: parameter.prior for name, parameter in problem.parameters.items()}
    known = [name for name in priors if name not in free]
    series, which = np.unique(problem.observations["quantity"].to_numpy(str), return_inverse=True)

    def algebra(x: Any, c: Any) -> list[list[Any]]:
        values = dict(zip([*free, *known], [*x, *c], strict=True))
        initial, rates = dynamics.initial(values, problem.detail), [*dynamics.rates(values).values()]
        return [initial, rates, factors(values), [values[f"noise_{name}"] for name in series]]

    with pm.Model(coords={"name": free, "fixed_name": known, "observation": range(len(which))}) as model:
        fixed = pm.Data("fixed", np.array([priors[name].first for name in known], float), dims="fixed_name")
        values = {name: fixed[i] for i, name in enumerate(known)}
        values |= {name: priors[name].variable(variable_name(name)) for name in free if name not in joint}

        # The mixing shares are uniform over the region where the sum of mixing x contacts is at most 1.
        lows = {name: constant(float(prior.first)) for name, prior in joint.items()}
        highs = {name: constant(float(prior.second)) for name, prior in joint.items()}
        values |= uniform_within(lows, highs, *problem.budget(values | lows))
        parameter = pm.Deterministic("parameter", pt.stack([values[name] for name in free]), dims="name")

        initial, rates, multipliers, noise = Formula.parts(algebra, parameter, fixed, len(free), len(known))
        states = problem.system.symbolic(initial, rates, pm.Data("times", problem.times))

        design = Design(**{k: constant(v) for k, v in vars(problem.design).items() if v is not None})
        Counts(
            "count",
            design.expected(states.ravel(), multipliers),
            noise[constant(which)],
            observed=pm.Data("counts", problem.counts, dims="observation"),
            dims="observation",
        )
    return model
