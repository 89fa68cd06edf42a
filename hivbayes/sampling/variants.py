"""Plans that differ in their data alone, as one plan whose data are exchanged, for one sampler."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.sharedvar import TensorSharedVariable

from hivbayes.sampling.graphs import substitute
from hivbayes.sampling.plan import Change, Coordinates, Plan


class Variants:
    """`common` is the first plan, with its starts, and the data of whichever was selected last."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans, (fixed, leaves) = plans, zip(*map(_fixed, plans), strict=True)
        if len({_outline(own) for own in leaves}) > 1:
            raise ValueError("These plans differ in more than their data.")
        shared = [[leaf for leaf in own if isinstance(leaf, TensorSharedVariable)] for own in leaves]
        self.common, self._shared = fixed[0], shared[0]
        self._values = [[leaf.get_value() for leaf in own] for own in shared]

    def select(self, place: int) -> Plan:
        for variable, value in zip(self._shared, self._values[place], strict=True):
            variable.set_value(value)
        return self._plans[place]


def _fixed(plan: Plan) -> tuple[Plan, list[Any]]:
    """The plan with its changes of variables written out once, and the leaves of all its graphs."""
    model = plan.model
    coordinates = plan.coordinates(model) if plan.coordinates else Coordinates()
    graphs = [*model.basic_RVs, *model.deterministics, *model.potentials]
    graphs += [model.rvs_to_values[variable] for variable in model.observed_RVs]
    changes = []
    for change in coordinates.changes:
        part = pt.tensor(shape=(None,) * np.ndim(change.start))
        values, volume = change.apply(part)
        graphs += [*values.values(), volume]
        changes.append(Change(change.start, partial(_again, part, values, volume)))
    return replace(plan, coordinates=lambda _: replace(coordinates, changes=changes)), list(
        graph_inputs(graphs)
    )


def _again(part: Any, values: Mapping[str, Any], volume: Any, other: Any) -> tuple[dict[str, Any], Any]:
    volume, *copies = substitute([volume, *values.values()], {part: other})
    return dict(zip(values, copies, strict=True)), volume


def _outline(leaves: Sequence[Any]) -> tuple[Any, ...]:
    """What plans must agree in: their constants, and the types and shapes of their data."""
    return tuple(
        leaf.signature()
        if isinstance(leaf, Constant)
        else (leaf.type, isinstance(leaf, TensorSharedVariable) and leaf.get_value(borrow=True).shape)
        for leaf in leaves
    )
