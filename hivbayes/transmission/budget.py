"""A uniform prior over bounded numbers that share a budget, stated one number at a time."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from hivbayes.transmission.problem import chance_within

warnings.filterwarnings("ignore", "Numba will use object mode to run UniformWithin")


def uniform_within(lows: Mapping, highs: Mapping, room: Any, costs: Mapping) -> dict[str, Any]:
    """Variables that are jointly uniform between their bounds, where sum(cost * (value - low)) <= room.

    Given those before it, each has a density in proportion to the volume that it leaves to those after it.
    """
    found = {}
    for place, (name, cost) in enumerate(costs.items(), 1):
        low, high = lows[name], pt.minimum(highs[name], lows[name] + room / cost)
        later = [costs[other] * (highs[other] - lows[other]) for other in list(costs)[place:]]
        found[name] = pm.CustomDist(
            name,
            *(low, high, cost, room, *later),
            class_name="UniformWithin",
            logp=_logp,
            random=_draw,
            support_point=lambda _rv, _size, low, high, *_: low + (high - low) / 4,
            default_transform=Interval(bounds_fn=lambda _rng, _size, low, high, *_: (low, high)),
        )
        room = room - cost * (found[name] - low)
    return found


def _logp(value: Any, low: Any, high: Any, cost: Any, room: Any, *later: Any) -> Any:
    left = chance_within(room - cost * (value - low), later)
    density = left / (chance_within(room, [cost * (high - low), *later]) * (high - low))
    return pt.switch((low <= value) & (value <= high), pt.log(density), -np.inf)


def _draw(low: Any, high: Any, cost: Any, room: Any, *later: Any, rng: Any, size: Any) -> np.ndarray:
    """By rejection. Of three numbers, at least one proposal in six is kept."""
    value, again = np.zeros(size or ()), np.True_
    while again.any():
        value = np.where(again, low + (high - low) * rng.random(value.shape), value)
        others = sum(np.minimum(span, room) * rng.random(value.shape) for span in later)
        again = again & (cost * (value - low) + others > np.maximum(room, 0))
    return value
