"""The integrator as PyTensor operations whose Numba forms call the compiled steps directly."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op, ancestors
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from hivbayes.ode import compiling

if TYPE_CHECKING:
    from hivbayes.ode.system import System


def solve(system: "System", initial: Any, parameters: Any, times: Any, inputs: Any) -> Any:
    """The symbolic states at `times`; see `System.symbolic`."""
    initial, parameters, times = (pt.as_tensor(x).astype("float64") for x in (initial, parameters, times))
    inputs = pt.zeros((times.shape[0] - 1, 0)) if inputs is None else pt.as_tensor(inputs).astype("float64")
    if (initial.ndim, parameters.ndim, times.ndim, inputs.ndim) != (1, 1, 1, 2):
        raise ValueError(
            "The initial state, the parameters and the times must be vectors, the inputs a matrix."
        )
    return Solve(system)(initial, parameters, times, inputs)[0]


def solved_by(system: "System", graph: Any) -> dict[Any, Any]:
    """Replacements that make `system` solve the equations in `graph`, as with another tolerance."""
    nodes = {part.owner for part in ancestors([graph]) if part.owner and isinstance(part.owner.op, Solve)}
    return {node.outputs[0]: Solve(system)(*node.inputs)[0] for node in nodes}


class Solve(Op):
    """(initial, parameters, times, inputs) -> (states, steps taken in each interval)."""

    __props__ = ("digest", "control")

    def __init__(self, system: "System") -> None:
        self.system, self.digest, self.control = system, compiling.digest(system.source), system.control

    def make_node(self, *arguments: Any) -> Apply:
        states = pt.tensor(dtype="float64", shape=(arguments[2].type.shape[0], self.system.states))
        return Apply(self, list(arguments), [states, pt.lvector()])

    def perform(self, node: Apply, arguments: list, outputs: list) -> None:
        forward = compiling.load(self.system.source).forward
        outputs[0][0], outputs[1][0] = forward(*(np.array(x, order="C") for x in arguments), *self.control)

    def infer_shape(self, *context: Any) -> list:
        (length,) = context[-1][2]
        return [(length, self.system.states), (length - 1,)]

    def connection_pattern(self, node: Apply) -> list:
        return [[True, False]] * 4

    def pullback(self, arguments: list, outputs: list, cotangents: list) -> list:
        if isinstance(cotangents[0].type, DisconnectedType):
            return [DisconnectedType()() for _ in arguments]
        initial, parameters, inputs = SolvePullback(self.system)(*outputs, *arguments[1:], cotangents[0])
        return [initial, parameters, grad_not_implemented(self, 2, arguments[2]), inputs]


class SolvePullback(Op):
    """(states, steps, parameters, times, inputs, cotangent) -> gradients of (initial, parameters, inputs)."""

    __props__ = ("digest",)

    def __init__(self, system: "System") -> None:
        self.system, self.digest = system, compiling.digest(system.source)

    def make_node(self, *arguments: Any) -> Apply:
        initial = pt.tensor(dtype="float64", shape=(self.system.states,))
        return Apply(self, list(arguments), [initial, arguments[2].type(), arguments[4].type()])

    def perform(self, node: Apply, arguments: list, outputs: list) -> None:
        gradients = compiling.load(self.system.source).backward(*(np.array(x, order="C") for x in arguments))
        for output, gradient in zip(outputs, gradients, strict=True):
            output[0] = gradient

    def infer_shape(self, *context: Any) -> list:
        shapes = context[-1]
        return [(self.system.states,), shapes[2], shapes[4]]


# The copies below are contiguous and writable whatever comes in, so one compiled signature serves all graphs.


@register_funcify_default_op_cache_key(Solve)
def _compile_solve(op: Solve, node: Apply, **_: Any) -> Callable:
    forward = compiling.load(op.system.source).forward
    least, tolerance, floor = op.control

    @numba_njit
    def ode_solve(initial: Any, p: Any, times: Any, inputs: Any) -> Any:
        return forward(
            initial.copy(), p.copy(), times.copy(), inputs.copy(), np.int64(least), tolerance, floor
        )

    return ode_solve


@register_funcify_default_op_cache_key(SolvePullback)
def _compile_pullback(op: SolvePullback, node: Apply, **_: Any) -> Callable:
    backward = compiling.load(op.system.source).backward

    @numba_njit
    def ode_pullback(states: Any, counts: Any, p: Any, times: Any, inputs: Any, cotangent: Any) -> Any:
        return backward(states.copy(), counts.copy(), p.copy(), times.copy(), inputs.copy(), cotangent.copy())

    return ode_pullback
