"""The PyMC model of a transmission problem."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.counts import Counts
from hivbayes.ode import Formula
from hivbayes.transmission.centring import Centring
from hivbayes.transmission.observations import Design, factors
from hivbayes.transmission.problem import Problem


def build_model(problem: Problem, centred: bool = True) -> pm.Model:
    """`point` gives standard normal positions, and these the parameters; counts are negative binomial.

    All the scalar algebra between `point` and the integrator is one operation, which keeps compiling short.
    """
    dynamics, centring, count = problem.dynamics, Centring.fit(problem, centred), len(problem.coefficients)
    series, which = np.unique(problem.observations["quantity"].to_numpy(str), return_inverse=True)

    def parts(x: Any, c: Any) -> dict[str, list[Any]]:
        positions, log_jacobian = centring.positions(x, c)
        values, weight = problem.unpack(positions, c[:count])
        return {
            "log_prior": [log_jacobian + np.log(weight) - 0.5 * sum(z * z for z in positions)],
            "initial": dynamics.initial(values, problem.detail),
            "rates": list(dynamics.rates(values).values()),
            "factors": factors(values),
            "size": [1 / (values[f"noise_{name}"] * values[f"noise_{name}"]) for name in series],
            "parameters": [values[name] for name in problem.free],
        }

    sizes = {"arguments": len(problem.free) + 1, "constants": len(centring.constants)}
    formula = Formula(lambda x, c: [term for part in parts(x, c).values() for term in part], **sizes)
    with np.errstate(all="ignore"):
        lengths = {
            name: len(part) for name, part in parts(np.zeros(sizes["arguments"]), centring.constants).items()
        }
    ends = dict(zip(lengths, np.cumsum(list(lengths.values())).tolist(), strict=True))

    with pm.Model(coords={"name": problem.free, "observation": range(len(which))}) as model:
        constants = pm.Data("constants", centring.constants)
        point = pm.Flat(
            "point", shape=len(problem.free), dims="name", initval=pm.Data("start", centring.start)
        )
        x = pt.concatenate([np.zeros(1), point])
        if centring.direction.any():
            x = Formula(centring.gap, **sizes).root(x, constants)
        flat = formula.symbolic(x, constants)
        found = {name: flat[end - lengths[name] : end] for name, end in ends.items()}
        pm.Deterministic("parameter", found["parameters"], dims="name")
        pm.Potential("log_prior", found["log_prior"])

        states = problem.system.symbolic(found["initial"], found["rates"], pm.Data("times", problem.times))
        design = Design(
            **{k: pm.Data(k, array) for k, array in vars(problem.design).items() if array is not None}
        )
        Counts(
            "count",
            design.expected(states.ravel(), found["factors"]),
            found["size"][pm.Data("series", which)] ** -0.5,
            observed=pm.Data("counts", problem.counts, dims="observation"),
            dims="observation",
        )
    return model
