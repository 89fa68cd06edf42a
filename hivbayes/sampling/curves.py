"""Coordinates in which the posterior of a smooth curve is close to standard normal."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.distributions.functionals import Smoother
from hivbayes.sampling.guide import Guide, bend_in_steps
from hivbayes.sampling.plan import Change

# The share of its precision that the data must give a direction, for it to count as stiff.
STIFF = 0.85


def curve_change(
    curve: Any,
    smoother: Smoother,
    guide: Guide,
    scatter: tuple[Any, np.ndarray] | None = None,
    rounds: int = 1,
) -> Change:
    """The change of variables for a model's variable with a smoothness prior, along the guide's basis.

    Large counts confine the walk to a thin, curved sheet. The stiff coordinates are therefore measured from
    a point that follows the loose ones along that sheet: a shear, which leaves volumes unchanged. More
    `rounds` of it follow a thinner sheet.
    With `scatter`, a dispersion and the counts, the coordinates follow the weight that it leaves the counts.
    """
    step, level, power = curve.owner.op.dist_params(curve.owner)[2:5]
    bend, basis, centre = (
        constant(bend_in_steps(smoother)) * step,
        constant(guide.basis),
        constant(guide.centre),
    )
    precision = constant(guide.information) + constant(guide.roughness) / step**2
    stiff = guide.information > STIFF
    if scatter:
        (dispersion, counts), means = scatter, guide.kernel @ smoother.to_curve(guide.walk)
        parts = np.abs(guide.response * ((guide.kernel * guide.slope) @ guide.basis).T) + 1e-300
        data, typical = np.minimum(parts.sum(axis=1), guide.information), parts @ means / parts.sum(axis=1)
        full = 1 + guide.dispersion**2 * typical
        weight = constant(full) / (1 + dispersion**2 * constant(typical))
        precision += constant(data) * (weight - 1)
        draw = constant(guide.response @ (counts - means)) * (weight - 1)
        gain = data * (full / (1 + (guide.dispersion / 4) ** 2 * typical) - 1)
        stiff = guide.information + gain > STIFF * (1 + gain)
    response = stiff[:, None] * guide.response

    def log_curve(free: Any) -> tuple[Any, Any]:
        """ln(curve / level), and ln of its derivative. A root is kept positive by a softplus."""
        if smoother.logarithmic:
            return free, 0
        log_walk = pt.log(bend * pt.softplus(free / bend) + 1e-300)
        return power * log_walk, pt.log(power) - log_walk - pt.softplus(-free / bend)

    def apply(coordinates: Any) -> tuple[dict[str, Any], Any]:
        pull = constant(guide.tension) * (constant(guide.step**-2) - step**-2)
        if scatter:
            pull += draw
        move = pull / precision + coordinates / pt.sqrt(precision)
        loose = basis @ (centre + constant(~stiff) * move)
        offset = smoother.to_curve(guide.walk) - guide.slope * (guide.basis @ guide.centre)
        gain, shear = (weight if scatter else 1) / precision, 0 * move
        for _ in range(rounds):
            free = loose - basis @ shear
            unforeseen = pt.exp(log_curve(free)[0]) - constant(offset) - constant(guide.slope) * free
            shear = gain * (constant(response @ guide.kernel) @ unforeseen)
        relative, log_slope = log_curve(basis @ (centre + move - shear))
        logarithm = relative + pt.log(level)
        return {curve.name: pt.exp(logarithm)}, logarithm + log_slope - pt.log(precision) / 2

    return Change(np.zeros(len(guide.walk)), apply)
