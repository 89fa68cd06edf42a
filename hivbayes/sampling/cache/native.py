"""PyTensor graphs as C functions with the signature that nutpie calls.

A function takes a flat point, and a header that gives each input's place and shape. Its code therefore
depends on neither the data nor their sizes.
"""

import ctypes
import hashlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import batched
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor
from numba import types
from numba.extending import intrinsic
from pytensor.graph.basic import Variable

from hivbayes.sampling.cache.store import MachineCode, compile_code, load_code
from hivbayes.versions import package_versions

_DOUBLES = types.CPointer(types.double)
_C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

# nutpie reads a positive status as a divergence, and a negative one as a reason to stop.
_TEMPLATE = """
def native_{name}(size, point_at, vector_at, scalar_at, header_at):
    try:
        header = carray(header_at, {length}, np.int64)
        point = carray(point_at, size)
        scalar, vector = graph({arguments})
        if vector.size != header[0]:
            return -1
        carray(scalar_at, ())[()] = scalar
        out = carray(vector_at, vector.size)
        finite = np.isfinite(scalar_at[0])
        for index in range(vector.size):
            out[index] = vector[index]
            finite &= np.isfinite(vector[index])
    except Exception:
        return 1
    return 0 if finite else 3
"""


@intrinsic
def _pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], numba.core.cgutils.voidptr_t)

    return types.voidptr(address), generate


def _copy(size: int, length: int, point_at: Any, out_at: Any, header_at: Any) -> int:
    for index in range(size):
        out_at[index] = point_at[index]
    return 0


def _key(name: str) -> str:
    here = Path(__file__).parent
    sources = b"".join((here / file).read_bytes() for file in ("native.py", "compiled.py"))
    return repr((name, package_versions(), hashlib.sha256(sources).hexdigest()))


_in_memory: dict[str, MachineCode] = {}


def _obtain(name: str, build: Callable[[], Callable[..., int]], signature: Any, afresh: bool) -> MachineCode:
    code = None if afresh else _in_memory.get(name) or load_code(_key(name))
    if code is None:
        # Fast arithmetic rounds according to which parts PyTensor had cached, and a seed's draws would too.
        with warnings.catch_warnings(), pytensor.config.change_flags(numba__fastmath=False):
            warnings.simplefilter("ignore", numba.NumbaWarning)
            code = compile_code(_key(name), build(), signature)
    _in_memory[name] = code
    return code


def copy_code() -> MachineCode:
    """The function with which nutpie records each point as it is."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    return _obtain("copy", lambda: _copy, signature, afresh=False)


def graph_code(
    name: str, free: Sequence[Variable], data: Sequence[Variable], graph: Callable[[], Any], afresh: bool
) -> MachineCode:
    """Code for a jitted `graph()(*free, *data)` that gives a scalar and a vector. `name` identifies it."""

    def build() -> Callable[..., int]:
        arguments, cell = [], 1
        for variable in (*free, *data):
            shape = "(" + "".join(f"header[{cell + 2 + axis}], " for axis in range(variable.ndim)) + ")"
            if variable in free:
                arguments.append(f"point[header[{cell}]:header[{cell + 1}]].reshape({shape})")
            else:
                kind = "bool_" if variable.dtype == "bool" else variable.dtype
                arguments.append(f"carray(pointer(header[{cell}]), {shape}, np.{kind})")
            cell += 2 + variable.ndim
        scope = {
            "carray": numba.carray,
            "np": np,
            "pointer": _pointer,
            "graph": graph(),
            "__name__": __name__,
        }
        # Numba cannot read the bytecode of a call with more than 30 arguments, but can join tuples.
        tuples = " + ".join(f"({', '.join(part)},)" for part in batched(arguments, 25))
        exec(_TEMPLATE.format(name=name, length=cell, arguments=f"*({tuples})"), scope)
        return scope[f"native_{name}"]

    signature = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    return _obtain(name, build, signature, afresh)


@dataclass(frozen=True)
class Native:
    """Machine code bound to its data."""

    code: MachineCode
    header: np.ndarray
    data: Sequence[np.ndarray]

    @classmethod
    def bind(
        cls, code: MachineCode, shapes: Sequence[tuple[int, ...]], data: Sequence[np.ndarray], length: int
    ) -> "Native":
        """`shapes` are those of the free variables, and `length` that of the vector returned."""
        header, offset = [length], 0
        for shape in shapes:
            header += [offset, offset := offset + int(np.prod(shape)), *shape]
        for array in data:
            header += [array.ctypes.data, array.size, *array.shape]
        return cls(code, np.array(header, dtype=np.int64), data)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scalar and the vector at each row of `points`; NaN where the graph raised an error."""
        points = np.ascontiguousarray(points, dtype=float)
        scalars = np.full(len(points), np.nan)
        vectors = np.full((len(points), self.header[0]), np.nan)
        function = _C_FUNCTION(self.code.address)
        point, vector, scalar, header = (
            array.ctypes.data for array in (points, vectors, scalars, self.header)
        )
        size, length = points.shape[1], vectors.shape[1]
        for row in range(len(points)):
            if (
                function(size, point + 8 * row * size, vector + 8 * row * length, scalar + 8 * row, header)
                < 0
            ):
                raise RuntimeError("The shape of a model variable changes from draw to draw.")
        return scalars, vectors

    def vectors(self, points: np.ndarray) -> np.ndarray:
        return self(points)[1]
