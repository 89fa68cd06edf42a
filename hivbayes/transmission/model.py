"""The PyMC model of a transmission problem: its priors, its equations and its counts."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.distributions.counts import Counts
from hivbayes.ode import Formula
from hivbayes.transmission import drift
from hivbayes.transmission.budget import uniform_within
from hivbayes.transmission.observations import Design, factors
from hivbayes.transmission.problem import Problem, variable_name
from hivbayes.transmission.register_counts import RegisterCounts


def build_model(problem: Problem, years: range) -> pm.Model:
    """Each free parameter is a variable of its own name, and `parameter` lists them all."""
    dynamics, free, joint = problem.dynamics, problem.free, problem.joint
    priors = {name: parameter.prior for name, parameter in problem.parameters.items()}
    known = [name for name in priors if name not in free]
    series, which = np.unique(problem.observations["quantity"].to_numpy(str), return_inverse=True)

    def algebra(x: Any, c: Any) -> list[list[Any]]:
        values = dict(zip([*free, *known], [*x, *c], strict=True))
        initial, rates = dynamics.initial(values, problem.detail), dynamics.constants(values, problem.detail)
        return [initial, rates, factors(values), [values[f"noise_{name}"] for name in series]]

    with pm.Model(coords={"name": free, "fixed_name": known, "time": list(map(str, years))}) as model:
        fixed = pm.Data("fixed", np.array([priors[name].first for name in known], float), dims="fixed_name")
        values = {name: fixed[i] for i, name in enumerate(known)}
        values |= {name: priors[name].variable(variable_name(name)) for name in free if name not in joint}

        # The mixing shares are uniform over the region where the sum of mixing x contacts is at most 1.
        lows = {name: constant(float(prior.first)) for name, prior in joint.items()}
        highs = {name: constant(float(prior.second)) for name, prior in joint.items()}
        values |= uniform_within(lows, highs, *problem.budget(values | lows))
        parameter = pm.Deterministic("parameter", pt.stack([values[name] for name in free]), dims="name")

        initial, rates, multipliers, noises = Formula.parts(algebra, parameter, fixed, len(free), len(known))
        fitted, yearly = len(problem.times) - 1, []
        if dynamics.parts.drift:
            values[drift.STEPS] = pm.Normal(drift.STEPS, dims="time")
            memory = drift.memory(len(years))[:, :fitted]
            yearly.append(drift.growth(values, constant(problem.times[:-1]), constant(memory)))
        if dynamics.parts.coverage:
            yearly.append(pm.Data("coverage", np.array(dynamics.parts.coverage[:fitted])))
        inputs = pt.stack(yearly, axis=1) if yearly else None
        states = problem.system.symbolic(initial, rates, pm.Data("times", problem.times), inputs)
        if dynamics.parts.drift:
            # The named rates are those of a typical year, and with their bounds they can give this epidemic.
            pm.Potential("within_reach", -sum(deviate**2 for deviate in problem.strain(states[-1])) / 2)

        design = Design(**{k: constant(v) for k, v in vars(problem.design).items() if v is not None})
        expected = design.expected(states.ravel(), multipliers)
        for name, dim, rows in (
            ("count", "observation", np.flatnonzero(~problem.registered)),
            ("register", "register_count", np.flatnonzero(problem.registered)),
        ):
            if not len(rows):
                continue
            model.add_coord(dim, rows)
            mean, noise = expected[constant(rows)], noises[constant(which[rows])]
            observed = pm.Data(f"{name}s", problem.counts[rows], dims=dim)
            if name == "count":
                Counts(name, mean, noise, observed=observed, dims=dim)
            else:
                links = (constant(link[rows]) for link in problem.links)
                RegisterCounts(name, mean, noise, *links, observed=observed, dims=dim)
    return model
