"""Scalar algebra around a system, such as its initial state, compiled as one operation."""

from collections.abc import Callable
from typing import Any

from hivbayes.ode import compiling, tracing


class Formula:
    """The results of `function(x, c)`, differentiable in the vector x but not in the constants c.

    The function follows the rules for equations. Hundreds of scalar steps become one node of a PyTensor
    graph, which compiles and runs much faster than the steps would one by one.
    """

    def __init__(self, function: Callable[[Any, Any], Any], *, arguments: int, constants: int) -> None:
        generated, self.results = tracing.generate_formula(function, arguments, constants)
        self.arguments, self.source = arguments, compiling.module_source("secant.py", generated)

    def symbolic(self, x: Any, c: Any) -> Any:
        """The vector of results, from PyTensor vectors."""
        from hivbayes.ode.formula_op import Call

        return Call(self, "evaluate")(x, c)

    def root(self, x: Any, c: Any) -> Any:
        """The vector x with x[0] moved to where the first result rises through zero; NaN if it never does."""
        from hivbayes.ode.formula_op import Call

        return Call(self, "root")(x, c)
