"""A formula's compiled functions as PyTensor operations."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from hivbayes.ode import compiling

if TYPE_CHECKING:
    from hivbayes.ode.formula import Formula


class Call(Op):
    """Call `evaluate`, `root` or `pullback` of `secant` on vectors."""

    __props__ = ("digest", "role")

    def __init__(self, formula: "Formula", role: str) -> None:
        self.formula, self.role, self.digest = formula, role, compiling.digest(formula.source)
        self.length = formula.results if role == "evaluate" else formula.arguments

    def make_node(self, *arguments: Any) -> Apply:
        vectors = [pt.as_tensor(x, ndim=1).astype("float64") for x in arguments]
        return Apply(self, vectors, [pt.tensor(dtype="float64", shape=(self.length,))])

    def perform(self, node: Apply, arguments: list, outputs: list) -> None:
        outputs[0][0] = getattr(compiling.load(self.formula.source), self.role)(*map(np.array, arguments))

    def infer_shape(self, *context: Any) -> list:
        return [(self.length,)]

    def pullback(self, arguments: list, outputs: list, cotangents: list) -> list:
        if self.role == "pullback":
            return [grad_not_implemented(self, i, x) for i, x in enumerate(arguments)]
        (x, c), (g,), pull = arguments, cotangents, Call(self.formula, "pullback")
        if self.role == "evaluate":
            return [pull(x, c, g), grad_not_implemented(self, 1, c)]
        # The implicit function theorem. It also cancels g[0]: a root does not depend on its starting point.
        slopes = pull(outputs[0], c, np.eye(self.formula.results)[0].copy())
        return [g - g[0] * slopes / slopes[0], grad_not_implemented(self, 1, c)]


@register_funcify_default_op_cache_key(Call)
def _compile(op: Call, node: Apply, **_: Any) -> Callable:
    function = getattr(compiling.load(op.formula.source), op.role)

    def formula(x: Any, c: Any) -> Any:
        return function(x.copy(), c.copy())

    def formula_pullback(x: Any, c: Any, g: Any) -> Any:
        return function(x.copy(), c.copy(), g.copy())

    return numba_njit(formula_pullback if op.role == "pullback" else formula)
