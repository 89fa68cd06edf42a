"""Copying PyTensor graphs with replacements, and evaluating them with nothing compiled."""

from collections.abc import Callable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import pytensor
from pymc.pytensorf import compile as compile_graph
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors, toposort

type Function = Callable[..., list[np.ndarray]]


def substitute(outputs: Sequence[Any], replacements: Mapping[Any, Any]) -> list[Any]:
    """A copy of `outputs` with `replacements` made. What depends on none of them is shared."""
    return _copy(outputs, dict(replacements))


def resolve(expressions: Mapping[Any, Any]) -> dict[Any, Any]:
    """Variables' `expressions`, which may refer to one another, with each such reference written out."""
    needs = {
        variable: [other for other in ancestors([expression], blockers=expressions) if other in expressions]
        for variable, expression in expressions.items()
    }
    copies: dict[Any, Any] = {}
    for variable in TopologicalSorter(needs).static_order():
        copies[variable] = variable.type.filter_variable(_copy([expressions[variable]], copies)[0])
    return {variable: copies[variable] for variable in expressions}


def _copy(outputs: Sequence[Any], copies: dict[Any, Any]) -> list[Any]:
    for node in list(toposort(outputs, blockers=list(copies))):
        if any(variable in copies for variable in node.inputs):
            inputs = [copies.get(variable, variable) for variable in node.inputs]
            for old, new in zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True):
                copies.setdefault(old, new)
    return [copies.get(output, output) for output in outputs]


def interpreter(inputs: Sequence[Any], outputs: Sequence[Any], **settings: Any) -> Function:
    """A function that Python evaluates step by step: slow to call, and ready at once."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        function = compile_graph(
            inputs, outputs, mode=Mode("py", "minimum_compile"), on_unused_input="ignore", **settings
        )

    def evaluate(*values: np.ndarray) -> list[np.ndarray]:
        with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
            return [np.array(value) for value in function(*values)]

    return evaluate


def flatten(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parts], dtype=float)


def unflatten(flat: np.ndarray, shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
    """The parts along the last axis of `flat`, whose leading axes are kept."""
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    parts = zip(np.split(flat, ends[:-1], axis=-1), shapes, strict=True)
    return [part.reshape((*flat.shape[:-1], *shape)) for part, shape in parts]
