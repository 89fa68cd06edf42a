"""Turn equations written in plain Python into flat scalar source, with their derivatives.

The equations are called once on symbols that record each operation. One backward sweep over that record
gives the vector-Jacobian product, so its cost stays a small multiple of the equations' own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr

type Equations = Callable[[Any, Any, Any, Any], Any]
type Term = Symbol | float

# Each operation's source, and the cotangent of each operand given (result's cotangent, result, *operands).
_RULES: dict[str, tuple[Callable[..., Term], ...]] = {
    "{} + {}": (lambda g, r, a, b: g, lambda g, r, a, b: g),
    "{} - {}": (lambda g, r, a, b: g, lambda g, r, a, b: -g),
    "{} * {}": (lambda g, r, a, b: g * b, lambda g, r, a, b: g * a),
    "{} / {}": (lambda g, r, a, b: g / b, lambda g, r, a, b: -(g / b) * r),
    "{} ** {}": (lambda g, r, a, b: g * b * a ** (b - 1), lambda g, r, a, b: g * r * np.log(a)),
    "-{}": (lambda g, r, a: -g,),
    "math.exp({})": (lambda g, r, a: g * r,),
    "math.expm1({})": (lambda g, r, a: g * (r + 1),),
    "math.log({})": (lambda g, r, a: g / a,),
    "math.log1p({})": (lambda g, r, a: g / (1 + a),),
    "math.sqrt({})": (lambda g, r, a: g / (2 * r),),
    "math.tanh({})": (lambda g, r, a: g * (1 - r * r),),
    "math.erfc({})": (lambda g, r, a: g * np.exp(-(a * a)) * (-2 / math.sqrt(math.pi)),),
    "max({}, {})": (
        lambda g, r, a, b: g * r.record.apply("1.0 * ({} >= {})", a, b),
        lambda g, r, a, b: g * r.record.apply("1.0 * ({} < {})", a, b),
    ),
}


class _Record:
    """The operations seen so far, in order, each stored once."""

    def __init__(self) -> None:
        self.symbols: list[Symbol] = []
        self._known: dict[str, Symbol] = {}

    def apply(self, operation: str, *operands: Term) -> Symbol:
        source = operation.format(*map(_name, operands))
        if source not in self._known:
            self._known[source] = Symbol(self, len(self.symbols), operation, operands, source)
            self.symbols.append(self._known[source])
        return self._known[source]

    def vector(self, name: str, size: int) -> np.ndarray:
        return np.array([self.apply(f"{name}[{i}]") for i in range(size)], dtype=object)

    def sweep(self, seeds: Iterable[tuple[Term, Term]]) -> dict[int, Term]:
        """The cotangent of every symbol, by position, given (result, its cotangent) pairs."""
        cotangents: dict[int, Term] = {}
        for result, seed in seeds:
            if isinstance(result, Symbol):
                cotangents[result.position] = cotangents.get(result.position, 0.0) + seed
        for symbol in self.symbols[::-1]:
            if symbol.position in cotangents and symbol.operands:
                for operand, rule in zip(symbol.operands, _RULES[symbol.operation], strict=True):
                    if isinstance(operand, Symbol):
                        part = rule(cotangents[symbol.position], symbol, *symbol.operands)
                        cotangents[operand.position] = cotangents.get(operand.position, 0.0) + part
        return cotangents

    def function(self, signature: str, statement: list[tuple[str, Term]]) -> str:
        """Source that computes only what the statements need; each is a template and the term to fill it."""
        needed = {term.position for _, term in statement if isinstance(term, Symbol)}
        for symbol in self.symbols[::-1]:
            if symbol.position in needed:
                needed.update(operand.position for operand in symbol.operands if isinstance(operand, Symbol))
        lines = [f"v{position} = {self.symbols[position].source}" for position in sorted(needed)]
        lines += [template.format(_name(term)) for template, term in statement]
        source = "\n    ".join([f"def {signature}:", *lines])
        return f'{signature.partition("(")[0]} = lower("""\n{source}\n""")'


def _name(term: Term) -> str:
    if isinstance(term, Symbol):
        return f"v{term.position}"
    if not math.isfinite(term):
        raise ValueError(f"The equations contain the constant {term}; constants must be finite.")
    return f"({float(term)!r})"


def _binary(operation: str, reflected: bool = False) -> Callable[[Symbol, Any], Any]:
    def method(self: Symbol, other: Any) -> Any:
        if not isinstance(other, Symbol | Real):
            return NotImplemented
        if isinstance(other, Real):
            # Dropping the zeros and ones of a sparse matrix keeps the generated code short.
            if other == 0 and (operation == "*" or (operation == "/" and reflected)):
                return 0.0
            if other == (0 if operation in "+-" else 1) and (operation in "+*" or not reflected):
                return self
        operands = (other, self) if reflected else (self, other)
        return self.record.apply(f"{{}} {operation} {{}}", *operands)

    return method


def _unary(operation: str) -> Callable[[Symbol], Symbol]:
    return lambda self: self.record.apply(operation, self)


def _refuse_branch(*_: object) -> Any:
    raise TypeError(
        "The equations cannot branch on the time, a state, a parameter or an input. "
        "Use hivbayes.ode.maximum or minimum, or pass the switch as an input."
    )


class Symbol:
    """A scalar that records what is done to it. NumPy's functions find the methods of the same name."""

    def __init__(self, record: _Record, position: int, operation: str, operands: tuple, source: str) -> None:
        self.record, self.position = record, position
        self.operation, self.operands, self.source = operation, operands, source

    __add__, __radd__ = _binary("+"), _binary("+", reflected=True)
    __sub__, __rsub__ = _binary("-"), _binary("-", reflected=True)
    __mul__, __rmul__ = _binary("*"), _binary("*", reflected=True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", reflected=True)
    __pow__, __rpow__ = _binary("**"), _binary("**", reflected=True)
    __neg__ = _unary("-{}")
    exp, expm1 = _unary("math.exp({})"), _unary("math.expm1({})")
    log, log1p = _unary("math.log({})"), _unary("math.log1p({})")
    sqrt, tanh = _unary("math.sqrt({})"), _unary("math.tanh({})")
    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse_branch


def maximum(first: Any, second: Any) -> Any:
    """The larger of two scalars, for use in equations; on numbers and arrays, `np.maximum`."""
    for term in (first, second):
        if isinstance(term, Symbol):
            return term.record.apply("max({}, {})", first, second)
    return np.maximum(first, second)


def minimum(first: Any, second: Any) -> Any:
    """The smaller of two scalars, for use in equations; on numbers and arrays, `np.minimum`."""
    return -maximum(-first, -second)


def normal_cdf(x: Any) -> Any:
    """The standard normal distribution function, of a symbol, a number or an array."""
    return 0.5 * x.record.apply("math.erfc({})", x * -math.sqrt(0.5)) if isinstance(x, Symbol) else ndtr(x)


def _stored(name: str, terms: Iterable[Term]) -> list[tuple[str, Term]]:
    return [(f"{name}[{i}] = {{}}", term) for i, term in enumerate(terms)]


def generate_formula(function: Callable[[Any, Any], Any], arguments: int, constants: int) -> tuple[str, int]:
    """Source of `value` and `value_pullback`, which `secant` calls, and the number of results."""
    record = _Record()
    x, c = record.vector("x", arguments), record.vector("c", constants)
    results = list(function(x.copy(), c.copy()))
    cotangents = record.sweep(zip(results, record.vector("g", len(results)), strict=True))
    functions = [
        f"ARGUMENTS, CONSTANTS, RESULTS = {arguments}, {constants}, {len(results)}",
        record.function("value(x, c, out)", _stored("out", results)),
        record.function(
            "value_pullback(x, c, g, dx)", _stored("dx", (cotangents.get(s.position, 0.0) for s in x))
        ),
    ]
    return "\n\n\n".join(functions) + "\n", len(results)


def generate(equations: Equations, states: int, parameters: int, inputs: int) -> str:
    """Source of `rates`, `rates_pullback` and `diagonal`, the three functions that `stepping` calls."""
    record = _Record()
    y, p, u = record.vector("y", states), record.vector("p", parameters), record.vector("u", inputs)
    rates = list(equations(record.apply("t"), y.copy(), p.copy(), u.copy()))
    if len(rates) != states or not all(isinstance(rate, Symbol | Real) for rate in rates):
        raise ValueError(f"The equations must return a flat sequence of {states} rates, one for each state.")

    cotangents = record.sweep(zip(rates, record.vector("g", states), strict=True))
    pullback = _stored("dy", (cotangents.get(symbol.position, 0.0) for symbol in y))
    for name, vector in (("dp", p), ("du", u)):
        pullback += [
            (f"{name}[{i}] += {{}}", cotangents[symbol.position])
            for i, symbol in enumerate(vector)
            if symbol.position in cotangents
        ]
    diagonal = [record.sweep([(rates[i], 1.0)]).get(y[i].position, 0.0) for i in range(states)]

    functions = [
        f"STATES, PARAMETERS, INPUTS = {states}, {parameters}, {inputs}",
        record.function("rates(t, y, p, u, out)", _stored("out", rates)),
        record.function("rates_pullback(t, y, p, u, g, dy, dp, du)", pullback),
        record.function("diagonal(t, y, p, u, out)", _stored("out", diagonal)),
    ]
    return "\n\n\n".join(functions) + "\n"
