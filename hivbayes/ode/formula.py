"""Scalar algebra around a system, such as its initial state, compiled as one operation."""

from collections.abc import Callable
from itertools import accumulate, pairwise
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

    @classmethod
    def parts(cls, function: Callable[[Any, Any], Any], x: Any, c: Any, *lengths: int) -> list[Any]:
        """A vector for each list that `function(x, c)` returns, from PyTensor vectors of these lengths."""
        ends = [0]

        def joined(x: Any, c: Any) -> list[Any]:
            lists = function(x, c)
            ends.extend(accumulate(map(len, lists)))
            return [term for terms in lists for term in terms]

        results = cls(joined, arguments=lengths[0], constants=lengths[1]).symbolic(x, c)
        return [results[start:end] for start, end in pairwise(ends)]

    def root(self, x: Any, c: Any) -> Any:
        """The vector x with x[0] moved to where the first result rises through zero; NaN if it never does."""
        from hivbayes.ode.formula_op import Call

        return Call(self, "root")(x, c)
