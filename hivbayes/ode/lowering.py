"""Flat scalar source -> machine instructions, as a function that Numba code can call.

Numba needs seconds to infer the types of a few thousand statements. Here every value is a double, so each
statement maps straight to one instruction. This text opens every generated module.
"""

import ast
import math
from typing import Any

from numba import types
from numba.extending import intrinsic

_ARITHMETIC = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_COMPARISONS = {ast.GtE: ">=", ast.Lt: "<"}


class _Emitter:
    def __init__(self, context: Any, builder: Any, names: dict[str, Any]) -> None:
        self.context, self.builder, self.names = context, builder, names

    def run(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Assign([ast.Name(name)], right):
                self.names[name] = self.value(right)
            case ast.Assign([cell], right):
                self.builder.store(self.value(right), self.address(cell))
            case ast.AugAssign(cell, ast.Add(), right):
                self.builder.store(self.builder.fadd(self.value(cell), self.value(right)), self.address(cell))
            case _:
                raise NotImplementedError(ast.unparse(statement))

    def address(self, cell: Any) -> Any:
        return self.builder.gep(
            self.names[cell.value.id], [self.context.get_constant(types.intp, cell.slice.value)]
        )

    def call(self, name: str, *operands: ast.expr) -> Any:
        signature = types.float64(*[types.float64] * len(operands))
        function = self.context.get_function(getattr(math, name), signature)
        return function(self.builder, [self.value(operand) for operand in operands])

    def value(self, node: ast.expr) -> Any:
        builder, value = self.builder, self.value
        match node:
            case ast.Name(name):
                return self.names[name]
            case ast.Constant(number):
                return self.context.get_constant(types.float64, number)
            case ast.Subscript():
                return builder.load(self.address(node))
            case ast.UnaryOp(ast.USub(), operand):
                return builder.fneg(value(operand))
            case ast.BinOp(left, ast.Pow(), right):
                return self.call("pow", left, right)
            case ast.BinOp(left, operator, right):
                return getattr(builder, _ARITHMETIC[type(operator)])(value(left), value(right))
            case ast.Compare(left, [comparison], [right]):
                holds = builder.fcmp_ordered(_COMPARISONS[type(comparison)], value(left), value(right))
                return builder.uitofp(holds, self.context.get_value_type(types.float64))
            case ast.Call(ast.Name("max"), [left, right]):
                first, second = value(left), value(right)
                either_nan = builder.fcmp_unordered("uno", first, second)
                larger = builder.select(builder.fcmp_ordered("<", first, second), second, first)
                return builder.select(either_nan, builder.fadd(first, second), larger)
            case ast.Call(ast.Attribute(_, name), operands):
                return self.call(name, *operands)
        raise NotImplementedError(ast.unparse(node))


def lower(source: str) -> Any:
    """The function in `source`. Its arguments are doubles, and contiguous vectors of doubles."""
    function: Any = ast.parse(source).body[0]

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        names = {}
        for i, (argument, kind) in enumerate(zip(function.args.args, signature.args[0], strict=True)):
            given = builder.extract_value(packed[0], i)
            names[argument.arg] = (
                given if kind == types.float64 else context.make_array(kind)(context, builder, given).data
            )
        emitter = _Emitter(context, builder, names)
        for statement in function.body:
            emitter.run(statement)
        return context.get_dummy_value()

    @intrinsic
    def kernel(typing_context: Any, *given: Any) -> Any:
        arguments = types.StarArgTuple.from_types(given)
        fitting = (
            kind == types.float64 or (kind.dtype, kind.layout) == (types.float64, "C") for kind in arguments
        )
        return (types.none(arguments), generate) if all(fitting) else None

    return kernel
