"""`chances` as a PyTensor operation."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from hivbayes.behaviour.chain.chances import chances


class Chain(Op):
    """The arguments and results are those of `chances`. Only the first result has a gradient."""

    __props__ = ("digest",)
    digest = sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))).hexdigest()

    def make_node(self, *arguments: Any) -> Apply:
        inputs = [pt.as_tensor(argument).astype("float64") for argument in arguments]
        return Apply(self, inputs, [pt.dvector(), pt.dvector(), pt.dmatrix(), pt.dmatrix(), pt.dmatrix()])

    def perform(self, node: Apply, arguments: list, outputs: list) -> None:
        for output, found in zip(outputs, chances(*(np.array(x, order="C") for x in arguments)), strict=True):
            output[0] = found

    def infer_shape(self, *context: Any) -> list:
        own, shared, days, *_ = context[-1]
        return [own[1:], own[1:], own, (shared[0], own[1]), days]

    def connection_pattern(self, node: Apply) -> list:
        return [[place < 3] * 5 for place in range(len(node.inputs))]

    def pullback(self, arguments: list, outputs: list, cotangents: list) -> list:
        fixed = [DisconnectedType()() for _ in arguments[3:]]
        if not all(isinstance(other.type, DisconnectedType) for other in cotangents[1:]):
            return [grad_not_implemented(self, place, arguments[place]) for place in range(3)] + fixed
        own, shared, days = (slopes * cotangents[0] for slopes in outputs[2:])
        return [
            own,
            shared.sum(axis=1, keepdims=True) if arguments[1].broadcastable[1] else shared,
            days,
            *fixed,
        ]


@register_funcify_default_op_cache_key(Chain)
def _compile(op: Chain, node: Apply, **_: Any) -> Callable:
    # The copies are contiguous and writable whatever comes in, so one compiled signature serves all graphs.
    def chain(own: Any, shared: Any, days: Any, weights: Any, facts: Any, table: Any) -> Any:
        return chances(own.copy(), shared.copy(), days.copy(), weights, facts, table)

    return numba_njit(chain)
