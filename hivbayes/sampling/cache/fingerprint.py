"""A digest of what a PyTensor graph computes, the same in every process."""

import hashlib
import inspect
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import HasInnerGraph, Op
from pytensor.graph.traversal import toposort


def fingerprint(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> str:
    """Covers operations, types and constants, and neither the names nor the values of `inputs`."""
    numbers = {variable: number for number, variable in enumerate(inputs)}
    digest = hashlib.sha256(repr([variable.type for variable in inputs]).encode())

    def label(variable: Variable) -> str:
        if isinstance(variable, Constant):
            return f"{variable.type!r}={_describe(variable.data)}"
        return str(numbers.setdefault(variable, len(numbers)))

    for node in toposort(outputs, blockers=inputs):
        results = [(label(variable), variable.type) for variable in node.outputs]
        digest.update(repr((_describe(node.op), [label(v) for v in node.inputs], results)).encode())
    digest.update(repr([label(variable) for variable in outputs]).encode())
    return digest.hexdigest()


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple | list):
        return repr([_describe(item) for item in value])
    if not isinstance(value, Op):
        return repr(value)
    kind: type = type(value)
    parts = [kind.__module__, kind.__qualname__, str(value)]
    parts += [_describe(getattr(value, name)) for name in getattr(value, "__props__", ())]
    if isinstance(value, HasInnerGraph):
        parts += [fingerprint(value.inner_inputs, value.inner_outputs), repr(getattr(value, "info", ""))]
    if kind.__module__.partition(".")[0] not in ("pytensor", "pymc"):
        parts.append(_source_digest(kind))
    return repr(parts)


@cache
def _source_digest(kind: type) -> str:
    """An operation from outside PyTensor and PyMC may change with any file beside its own."""
    try:
        files = sorted(Path(inspect.getfile(kind)).parent.glob("*.py"))
    except (TypeError, OSError):
        return str(id(kind))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
