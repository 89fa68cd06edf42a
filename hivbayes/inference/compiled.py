"""A PyMC model as machine code: its log-density for nutpie, and everything recorded about a draw.

The model is the only definition of both. Their code is cached under a fingerprint of the model's graph,
and on each use it is compared with a plain Python evaluation of that graph.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from nutpie.compile_pymc import CompiledPyMCModel
from pymc.initial_point import make_initial_point_expression
from pymc.pytensorf import compile as compile_graph
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.op import RandomVariable

from hivbayes.inference.fingerprint import fingerprint
from hivbayes.inference.native import Native, copy_code, graph_code

type Key = tuple[str, str]  # a group of the ArviZ tree, or an observed variable's parameter; and a name

_interpreted: dict[str, Callable[..., list[np.ndarray]]] = {}


@dataclass(frozen=True)
class Compiled:
    """`density(points)` gives the log-density and its gradient at unconstrained points, one in each row."""

    density: Native
    recorder: Native
    shapes: dict[Key, tuple[int, ...]]
    start: np.ndarray

    def record(self, points: np.ndarray) -> dict[Key, np.ndarray]:
        """Every recorded value at `points`, whose leading axes are kept."""
        flat = self.recorder(points.reshape(-1, points.shape[-1]))[1]
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(flat, ends[:-1], axis=1), strict=True)
        return {key: part.reshape((*points.shape[:-1], *shape)) for (key, shape), part in parts}

    def for_nutpie(self, jitter: float) -> CompiledPyMCModel:
        """A model whose one variable, `point`, starts within `jitter` of the initial point."""
        size = len(self.start)
        return CompiledPyMCModel(
            dims={"point": ("axis",)},
            compiled_logp_func=self.density.code,
            compiled_expand_func=copy_code(),
            initial_point_func=lambda seed: (
                self.start + np.random.default_rng(seed).uniform(-jitter, jitter, size)
            ),
            shared_data={},
            shared_var_keys={},
            user_data=self.density.header,
            n_expanded=size,
            shape_info=(["point"], [slice(0, size)], [(size,)]),
            logp_func=self.density,
            expand_func=None,
            _n_dim=size,
            _shapes={"point": (size,)},
            _coords={"axis": pd.RangeIndex(size)},
        )


def compile_model(model: pm.Model) -> Compiled:
    """Compile `model`, or take its code from the cache."""
    logp, recorded = _graphs(model)
    outputs = [logp, *recorded.values()]
    shared = [variable for variable in graph_inputs(outputs) if isinstance(variable, SharedVariable)]
    values = [np.array(variable.get_value(), order="C") for variable in shared]
    free, data = model.value_vars, [variable.type() for variable in shared]
    inputs = [*free, *data]
    outputs = clone_replace(outputs, dict(zip(shared, data, strict=True)))
    name = fingerprint(inputs, outputs)

    start = _initial_point(model)
    probe = [np.asarray(part + 0.01 * np.cos(np.arange(part.size)).reshape(part.shape)) for part in start]
    if name not in _interpreted:
        _interpreted[name] = _interpreter(inputs, outputs)
    expected = _interpreted[name](*probe, *values)
    shapes = {key: value.shape for key, value in zip(recorded, expected[1:], strict=True)}

    def density() -> Any:
        stable = rewrite_graph(outputs[0], include=["canonicalize", "stabilize"], clone=False)
        return _jit(inputs, stable, pt.grad(stable, free, disconnected_inputs="ignore"))

    def bind(role: str, graph: Callable[[], Any], length: int, afresh: bool) -> Native:
        code = graph_code(f"{role}_{name}", free, data, graph, afresh)
        return Native.bind(code, [part.shape for part in start], values, length)

    point, reference = _flatten(probe)[None], _flatten(expected)
    for afresh in (False, True):
        compiled = Compiled(
            recorder=bind(
                "record", lambda: _jit(inputs, pt.zeros(()), outputs[1:]), len(reference) - 1, afresh
            ),
            density=bind("density", density, point.size, afresh),
            shapes=shapes,
            start=_flatten(start),
        )
        found = np.append(compiled.density(point)[0], compiled.recorder(point)[1])
        finite = np.isfinite(reference)
        if np.allclose(found[finite], reference[finite], rtol=1e-6, atol=1e-6):
            break
    return compiled


def has_own_generator(variable: pt.TensorVariable) -> bool:
    """Whether NumPy can draw this variable from its parameters, with nothing compiled."""
    return isinstance(variable.owner.op, RandomVariable)


def _graphs(model: pm.Model) -> tuple[pt.TensorVariable, dict[Key, pt.TensorVariable]]:
    terms = [*model.free_RVs, *model.observed_RVs, *model.potentials]
    factors = dict(zip(terms, model.logp(terms, sum=False), strict=True))
    wanted = {("posterior", variable.name): variable for variable in (*model.free_RVs, *model.deterministics)}
    for variable in filter(has_own_generator, model.observed_RVs):
        for number, parameter in enumerate(variable.owner.op.dist_params(variable.owner)):
            wanted[f"parameter {number}", variable.name] = parameter
    recorded = dict(zip(wanted, model.replace_rvs_by_values(list(wanted.values())), strict=True))
    recorded |= {("log_likelihood", variable.name): factors[variable] for variable in model.observed_RVs}
    return pt.add(pt.zeros(()), *(factor.sum() for factor in factors.values())), recorded


def _initial_point(model: pm.Model) -> list[np.ndarray]:
    expressions = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        return_transformed=True,
    )
    return [np.asarray(part, dtype=float) for part in _interpreter([], expressions)()]


def _interpreter(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., list[np.ndarray]]:
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        function = compile_graph(
            inputs, outputs, mode=Mode("py", "minimum_compile"), on_unused_input="ignore"
        )

    def evaluate(*values: np.ndarray) -> list[np.ndarray]:
        with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
            return [np.array(value) for value in function(*values)]

    return evaluate


def _jit(inputs: Sequence[Any], scalar: Any, parts: Sequence[Any]) -> Any:
    vector = pt.concatenate([part.ravel().astype("float64") for part in parts])
    jitted = compile_graph(inputs, [scalar, vector], mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    # PyTensor wraps the graph for a cache of its own, which would only compile all of it once more.
    return jitted.py_func.__globals__.get("jitable_func", jitted)


def _flatten(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parts], dtype=float)
