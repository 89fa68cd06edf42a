"""Where the chains start, and the coordinates that make them fast.

The counts fix diagnoses closely, and leave open how they divide between infections and testing. So the
sampler moves the scales and the natural history freely, infections given those, and testing given all.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import eigh

from hivbayes.diagnoses import growth
from hivbayes.diagnoses.approximation import HISTORY, Approximation, approximate
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.observations import observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.distributions.constants import constant
from hivbayes.distributions.functionals import Smoother
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.curves import curve_change
from hivbayes.sampling.graphs import substitute
from hivbayes.sampling.guide import find_guide

STIFF = 0.6  # the share of its precision that the counts must give a direction, for it to follow them
# A scale is bent by this gain times the odds of the counts' precision to the prior's, and at most this far.
BEND_GAIN, MOST_BEND = 3, 4


def choose_coordinates(data: Surveillance, options: DiagnosesOptions, model: pm.Model) -> Coordinates:
    rough = approximate(data, options)
    shocks, history = (rough.mode[block] for block in rough.blocks[:2])
    errors = constant(options.constants_sd) * model["history_errors"] if options.constants_sd else np.zeros(8)
    paces = pt.stack([model["pace"], model["diagnosed_pace"]]) / constant(options.pace_prior.median)
    parts = Parts(data, options)
    optional = [model[name] for name in parts.effects]
    moved = pt.concatenate([pt.log(paces), errors, *optional]) - constant(history)
    start = {"testing_noise": rough.scales[-1], "overdispersion": rough.overdispersion}
    prior = growth.growth_prior(data)
    typical = prior.level * np.exp(prior.paths @ shocks)
    # With the rates held still, the counts are a kernel times the infections, as in back-calculation.
    kernel = rough.kernel
    if options.prior == "outbreaks":
        start |= {"infections_step": rough.scales[0], "infections_surge": rough.scales[1:-1]}
        curve = _growth_change(model["growth_shocks"], prior.paths, rough, moved)
    else:
        smoother, noise = (
            Smoother(options.prior),
            "negative-binomial" if options.overdispersion else "poisson",
        )
        guide = find_guide(smoother, data.level * kernel, observe(data).counts, noise=noise)
        start["infections_step"], curve = guide.step, curve_change(model["infections"], smoother, guide)
    entries = model["entries" if parts.migration else "infections"]
    grown = pt.log1p(constant(kernel) @ entries) - constant(np.log1p(kernel @ typical))
    # The means of the tables are shares, and so nearer to linear in ln(infections).
    slopes = rough.jacobian[len(kernel) :, rough.blocks[0]] @ np.linalg.inv(prior.paths)
    shares = (slopes, pt.log(entries / constant(typical))) if parts.tables else None
    changes = [curve, _testing_change(model, rough, moved, grown, shares, sheared=not parts.is_loose)]
    if options.pace_prior.kind == "lognormal" or options.constants_sd or parts.effects:
        changes.append(_history_change(parts, rough))
    return Coordinates({name: value for name, value in start.items() if name in model}, changes)


def _history_change(parts: Parts, rough: Approximation) -> Change:
    """The paces, the constants' errors and the optional parts' effects, in independent standard units."""
    options, history = parts.options, rough.blocks[1]
    paced = options.pace_prior.kind == "lognormal"
    varied = np.repeat([paced, options.constants_sd > 0, True], [2, 8, len(parts.spreads)])
    free, optional = np.arange(history.start, history.stop)[varied], varied[:HISTORY].sum()
    root = np.linalg.cholesky(rough.covariance[np.ix_(free, free)])

    def apply(coordinates: Any) -> tuple[dict[str, Any], Any]:
        logs, values = constant(rough.mode[free]) + constant(root) @ coordinates, dict[str, Any]()
        for name, places in parts.split(np.arange(optional, len(free))).items():
            values[name] = logs[constant(places)]
        logs = logs[:optional] if parts.effects else logs
        if paced:
            paces = constant(options.pace_prior.median) * pt.exp(logs[:2])
            values |= {"pace": paces[0], "diagnosed_pace": paces[1]}
        if options.constants_sd:
            values["history_errors"] = logs[-8:] / constant(options.constants_sd)
        return values, logs[: 2 * paced]

    return Change(np.zeros(len(free)), apply)


def _parameter(variable: Any, place: int) -> Any:
    return variable.owner.op.dist_params(variable.owner)[place]


def _growth_change(variable: Any, paths: np.ndarray, rough: Approximation, moved: Any) -> Change:
    """The shocks in standard units of their normal approximation, whatever the step and the surges are.

    The prior is normal in ln(infections), and the likelihood nearly so in infections themselves. Each year's
    scale is therefore bent from the one towards the other, as far as the counts outweigh the prior there.
    """
    (shocks, history, effects), joint = rough.blocks, rough.information
    testing_precision = joint[effects, effects] + np.diag(1 / rough.variance[effects])
    information = joint[shocks] - joint[shocks, effects] @ np.linalg.solve(testing_precision, joint[effects])
    mode, precision = constant(rough.mode[shocks]), _parameter(variable, 1) ** -2
    root = pt.linalg.cholesky(constant(information[:, shocks]) + constant(np.eye(shocks.stop)) * precision)
    force = (constant(1 / rough.variance[shocks]) - precision) * mode - constant(
        information[:, history]
    ) @ moved
    inverse = np.linalg.inv(paths)
    seen = np.maximum(np.diag(inverse.T @ information[:, shocks] @ inverse), 1e-6)
    bend = -pt.log(constant(inverse.T**2 / seen[:, None] / BEND_GAIN) @ precision + 1 / MOST_BEND)
    middle = pt.softplus(bend)
    slope = middle / pt.sigmoid(bend)

    def apply(coordinates: Any) -> tuple[dict[str, Any], Any]:
        standard = coordinates + pt.linalg.solve_triangular(root, force, lower=True)
        free = bend + slope * (constant(paths) @ pt.linalg.solve_triangular(root.T, standard))
        bent = pt.softplus(free) + 1e-300
        value = mode + constant(inverse) @ pt.log(bent / middle)
        return {variable.name: value}, pt.log(slope / bent / pt.diagonal(root)) - pt.softplus(-free)

    return Change(np.zeros(shocks.stop), apply)


def _testing_change(
    model: pm.Model,
    rough: Approximation,
    moved: Any,
    grown: Any,
    shares: tuple[np.ndarray, Any] | None,
    sheared: bool,
) -> Change:
    """The effects along directions that are about independent, measured from where the counts put them.

    Large counts confine them to a thin, curved sheet. The stiff directions therefore make up for whatever
    the approximation does not foresee in the means: a shear, which leaves volumes unchanged. `grown` is what
    the infections alone have done to ln(1 + means) of the counts, and the product of `shares` to the tables'.
    """
    (_, history, effects), variable = rough.blocks, model["testing_effects"]
    mode, joint = rough.mode[effects], rough.information[effects, effects]
    share, basis = eigh(joint, joint + np.diag(1 / rough.variance[effects]))
    response, stiff = (rough.jacobian[:, effects] @ basis).T * rough.weights, share > STIFF
    cells = len(rough.kernel)
    by_counts, by_tables = response[:, :cells], response[:, cells:]
    trust = 1.0  # how much more the counts say than at the approximation's overdispersion
    if "overdispersion" in model:
        chance = 1 / np.average(1 + rough.means[:cells], weights=rough.weights[:cells])
        trust = constant(chance + rough.overdispersion**2) / (constant(chance) + model["overdispersion"] ** 2)
    prior = _parameter(variable, 1) ** -2
    precision = trust * constant(share.clip(0)) + constant(basis.T**2) @ prior
    foreseen = constant(by_counts) @ grown + constant(response @ rough.jacobian[:, history]) @ moved
    if shares:
        foreseen += (in_tables := constant(by_tables @ shares[0]) @ shares[1])
    tension = constant(basis.T * mode) @ (trust * constant(1 / rough.variance[effects]) - prior)

    def apply(coordinates: Any) -> tuple[dict[str, Any], Any]:
        own, is_stiff, directions = coordinates / pt.sqrt(precision), constant(stiff), constant(basis)
        loose = (tension - trust * foreseen) / precision + ((1 - is_stiff) * own if sheared else own)
        trial = variable.type.filter_variable(constant(mode) + directions @ loose)
        if not sheared:
            return {variable.name: trial}, -pt.log(precision) / 2
        (means,) = substitute([_parameter(model["counts"], 0)], {variable: trial})
        change = pt.log1p(pt.abs(means)) - constant(np.log1p(rough.means[:cells]))
        found = constant(by_counts) @ change
        if shares:  # the tables are taken to be as foreseen
            slopes = by_tables @ rough.jacobian[cells:]
            found += in_tables + constant(slopes[:, history]) @ moved
            found += constant(slopes[:, effects] @ basis) @ loose
        shear = trust * (found - foreseen - constant(share) * loose) / precision
        return {variable.name: trial + directions @ (is_stiff * (own - shear))}, -pt.log(precision) / 2

    return Change(np.zeros(len(mode)), apply)
