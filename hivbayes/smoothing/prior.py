"""A smoothness functional as the prior of a curve in a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.smoothing.functionals import STEP_UNCERTAINTY, Smoother
from hivbayes.smoothing.guide import Guide

# The width, in steps, of the soft bend that keeps a root positive. It does not change the posterior.
BEND = 0.5


def smooth_curve(
    name: str, smoother: Smoother, guide: Guide, reference: Any, dims: str, *, fixed: bool = False
) -> Any:
    """Add the positive curve `name`, on the scale of `reference`, to the current model.

    The potential `NAME_smoothness` is -alpha Omega. Unless the smoothing is `fixed` at the guide's step,
    `NAME_step` is inferred, and `NAME_normaliser` and `NAME_start` hold (rank / 2) ln alpha, up to a
    constant, and the prior of the walk's start. The sampler moves `NAME_coordinates`, in which the
    posterior is close to standard normal; `NAME_jacobian` makes the density that of the walk.

    The choice of functional enters as data, so that all of them share one compiled model.
    """
    model = pm.modelcontext(None)
    model.add_coord(f"{name}_direction", range(len(guide.walk)))

    def data(part: str, value: Any) -> Any:
        return pm.Data(f"{name}_{part}", np.array(value, dtype=float, order="C"))

    guess = data("rough_step", guide.step)
    if fixed:
        step = guess
    else:
        median = data("typical_step", smoother.typical_step)
        step = pm.LogNormal(f"{name}_step", pt.log(median), STEP_UNCERTAINTY, initval=guess)

    coordinates = pm.Flat(f"{name}_coordinates", dims=f"{name}_direction")
    precision = data("information", guide.information) + data("roughness", guide.roughness) / step**2
    free = data("basis", guide.basis) @ (
        data("pull", guide.pull) / precision + coordinates / pt.sqrt(precision)
    )
    root, bend = data("is_root", not smoother.logarithmic), data("bend", BEND) * step
    walk = pt.switch(root, bend * pt.softplus(free / bend), free)
    pm.Potential(f"{name}_jacobian", -root * pt.softplus(-free / bend).sum() - pt.log(precision).sum() / 2)

    second, first = data("is_second_order", smoother.order == 2), walk[1:] - walk[:-1]
    squares = pt.switch(second, ((first[1:] - first[:-1]) ** 2).sum(), (first**2).sum())
    pm.Potential(f"{name}_smoothness", -squares / (2 * step**2))
    if not fixed:
        spreads = data("start_spreads", smoother.start_spreads)
        pm.Potential(f"{name}_normaliser", -(first.size - second) * pt.log(step))
        pm.Potential(f"{name}_start", -((walk[0] / spreads[0]) ** 2 + (first[0] / spreads[1]) ** 2) / 2)

    logarithm = pt.switch(root, data("power", smoother.power) * pt.log(pt.abs(walk) + 1e-300), walk)
    return pm.Deterministic(name, reference * pt.exp(logarithm), dims=dims)
