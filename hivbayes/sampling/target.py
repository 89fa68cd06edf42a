"""The copy of a model that a sampler sees, in unconstrained coordinates. The model is left as it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.logprob import conditional_logp
from pytensor.tensor.random.op import RandomVariable

from hivbayes.sampling.graphs import interpreter, resolve, substitute
from hivbayes.sampling.plan import Coordinates, Plan

type Key = tuple[str, str]  # a group of the ArviZ tree, or an observed variable's parameter; and a name


@dataclass(frozen=True)
class Target:
    """`logp` and the free variables' `values` are graphs of the unconstrained `point`, which has its `start`.

    What is `recorded` of a draw is a graph of `placeholders` for those values, and serves prior draws too.
    """

    point: list[Any]
    start: list[np.ndarray]
    logp: Any
    values: list[Any]
    placeholders: list[Any]
    recorded: dict[Key, Any]


def has_own_generator(variable: Any) -> bool:
    """Whether NumPy can draw this variable from its parameters, with nothing compiled."""
    return isinstance(variable.owner.op, RandomVariable)


def recorded_variables(model: pm.Model) -> dict[Key, Any]:
    """The free and deterministic variables, and the parameters from which predictive draws are made."""
    wanted = {("posterior", variable.name): variable for variable in (*model.free_RVs, *model.deterministics)}
    for variable in filter(has_own_generator, model.observed_RVs):
        for number, parameter in enumerate(variable.owner.op.dist_params(variable.owner)):
            wanted[f"parameter {number}", variable.name] = parameter
    return wanted


def build_target(plan: Plan) -> Target:
    model, free = plan.model, plan.model.free_RVs
    coordinates = plan.coordinates(model) if plan.coordinates else Coordinates()
    placeholders = [variable.type(variable.name) for variable in free]
    given = dict(zip(free, placeholders, strict=True))
    given |= {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
    terms = dict(zip(given, conditional_logp(given).values(), strict=True))
    wanted = recorded_variables(model)
    copies = substitute([*wanted.values(), *model.potentials], given)
    recorded = dict(zip(wanted, copies, strict=False))
    recorded |= {("log_likelihood", variable.name): terms[variable] for variable in model.observed_RVs}
    recorded |= {("log_prior", variable.name): terms[variable].sum() for variable in free}

    starts, expressions, log_jacobian = _unconstrain(model, coordinates)
    values = resolve(expressions)
    logp = pt.add(log_jacobian, *(term.sum() for term in (*terms.values(), *copies[len(wanted) :])))
    (logp,) = substitute([logp], values | {given[variable]: values[variable] for variable in free})
    start = resolve(starts | expressions)
    return Target(
        point=list(starts),
        start=[np.asarray(part, dtype=float) for part in interpreter([], [start[part] for part in starts])()],
        logp=logp,
        values=[values[variable] for variable in free],
        placeholders=placeholders,
        recorded=recorded,
    )


def _unconstrain(model: pm.Model, coordinates: Coordinates) -> tuple[dict[Any, Any], dict[Any, Any], Any]:
    """The point's parts with their starts, each free variable in terms of them, and the log-Jacobian."""
    starts: dict[Any, Any] = {}
    expressions: dict[Any, Any] = {}
    log_jacobian = pt.zeros(())
    for change in coordinates.changes:
        part = pt.tensor(shape=(None,) * np.ndim(change.start))
        values, volume = change.apply(part)
        starts[part] = pt.as_tensor(np.asarray(change.start, dtype=float))
        expressions |= {model[name]: value for name, value in values.items()}
        log_jacobian += pt.sum(volume)
    kept = [variable for variable in model.free_RVs if variable not in expressions]
    if stray := {*coordinates.start} - {variable.name for variable in kept}:
        raise ValueError(f"{min(stray)} has a start, but is no free variable that keeps its own transform.")
    for variable in kept:
        first = coordinates.start.get(variable.name, model.rvs_to_initial_values[variable])
        first = support_point(variable) if first is None else pt.as_tensor(first).astype("float64")
        part = expressions[variable] = model.rvs_to_values[variable].type()
        if transform := model.rvs_to_transforms[variable]:
            inputs = variable.owner.inputs
            first, expressions[variable] = (
                transform.forward(first, *inputs),
                transform.backward(part, *inputs),
            )
            log_jacobian += transform.log_jac_det(part, *inputs).sum()
        starts[part] = first
    return starts, expressions, log_jacobian
