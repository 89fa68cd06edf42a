"""A smoothness functional as the prior of a curve in a PyMC model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.functionals import STEP_UNCERTAINTY, Smoother
from hivbayes.sampling.guide import Guide, bend_in_steps

# The share of its precision that the data must give a direction, for it to count as stiff.
STIFF = 0.85


def smooth_curve(
    name: str,
    smoother: Smoother,
    guide: Guide,
    reference: Any,
    dims: str,
    *,
    fixed: bool = False,
    expected: Callable[[Any], Any] | None = None,
) -> Any:
    """Add the positive curve `name`, on the scale of `reference`, to the current model.

    The potential `NAME_smoothness` is -alpha Omega. Unless the smoothing is `fixed` at the guide's step,
    `NAME_step` is inferred, and `NAME_normaliser` and `NAME_start` hold (rank / 2) ln alpha, up to a
    constant, and the prior of the walk's start. The sampler moves `NAME_coordinates`, in which the posterior
    is close to standard normal; `NAME_jacobian` makes the density that of the walk.

    Large counts confine the walk to a thin, curved sheet. The stiff coordinates are therefore measured from
    a point that follows the loose ones along that sheet: a shear, which leaves volumes unchanged. If the
    counts' means depend on other parameters too, `expected(curve)` gives them, and the shear follows those.

    The choice of functional enters as data, so that all of them share one compiled model.
    """
    pm.modelcontext(None).add_coord(f"{name}_direction", range(len(guide.walk)))

    def data(part: str, value: Any) -> Any:
        return pm.Data(f"{name}_{part}", np.array(value, dtype=float, order="C"))

    step = guess = data("rough_step", guide.step)
    if not fixed:
        median = data("typical_step", smoother.typical_step)
        step = pm.LogNormal(f"{name}_step", pt.log(median), STEP_UNCERTAINTY, initval=guess)
    root, power = data("is_root", not smoother.logarithmic), data("power", smoother.power)
    bend = data("bend", bend_in_steps(smoother)) * step

    def to_walk(free: Any) -> Any:
        return pt.switch(root, bend * pt.softplus(free / bend), free)

    def to_curve(walk: Any) -> Any:
        return pt.exp(pt.switch(root, power * pt.log(pt.abs(walk) + 1e-300), walk))

    basis, centre = data("basis", guide.basis), data("centre", guide.centre)
    precision = data("information", guide.information) + data("roughness", guide.roughness) / step**2
    coordinates = pm.Flat(f"{name}_coordinates", dims=f"{name}_direction")
    move = data("tension", guide.tension) * (guess**-2 - step**-2) / precision + coordinates / pt.sqrt(
        precision
    )

    stiff = guide.information > STIFF
    loose = basis @ (centre + data("is_loose", ~stiff) * move)
    offset = smoother.to_curve(guide.walk) - guide.slope * (guide.basis @ guide.centre)
    foreseen = data("offset", offset) + data("slope", guide.slope) * loose
    response, curve = stiff[:, None] * guide.response, to_curve(to_walk(loose))
    if expected is None:
        shear = data("response", response @ guide.kernel) @ (curve - foreseen)
    else:
        change = expected(reference * curve) - data("rough_kernel", guide.kernel) @ foreseen
        shear = data("response", response) @ change
    free = basis @ (centre + move - shear / precision)
    pm.Potential(f"{name}_jacobian", -root * pt.softplus(-free / bend).sum() - pt.log(precision).sum() / 2)

    walk = to_walk(free)
    second, first = data("is_second_order", smoother.order == 2), walk[1:] - walk[:-1]
    squares = pt.switch(second, ((first[1:] - first[:-1]) ** 2).sum(), (first**2).sum())
    pm.Potential(f"{name}_smoothness", -squares / (2 * step**2))
    if not fixed:
        spreads = data("start_spreads", smoother.start_spreads)
        pm.Potential(f"{name}_normaliser", -(first.size - second) * pt.log(step))
        pm.Potential(f"{name}_start", -((walk[0] / spreads[0]) ** 2 + (first[0] / spreads[1]) ** 2) / 2)
    return pm.Deterministic(name, reference * to_curve(walk), dims=dims)
