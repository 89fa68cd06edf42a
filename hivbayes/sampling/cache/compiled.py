"""A target as three C functions: its log-density for nutpie, its variables' values, and all that is recorded.

Their code is cached under a fingerprint of the graphs. On each use it is compared with a plain Python
evaluation of those graphs, and its gradient with finite differences.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import graph_inputs

from hivbayes.sampling.cache.chains import run_chains
from hivbayes.sampling.cache.fingerprint import fingerprint
from hivbayes.sampling.cache.native import Native, graph_code
from hivbayes.sampling.graphs import Function, flatten, interpreter, substitute
from hivbayes.sampling.plan import Tuning
from hivbayes.sampling.samplers import Chains, Sampler
from hivbayes.sampling.target import Target

_interpreted: dict[str, Function] = {}


class CachedSampler(Sampler):
    """`density(points)` gives the log-density and its gradient at unconstrained points, one in each row."""

    name = "auto"

    def __init__(self, target: Target) -> None:
        self.start = flatten(target.start)
        recorded, count = list(target.recorded.values()), len(target.values)
        at_point = substitute(recorded, dict(zip(target.placeholders, target.values, strict=True)))
        probe = [
            np.asarray(part + 0.01 * np.cos(np.arange(part.size)).reshape(part.shape))
            for part in target.start
        ]
        logp, *expected = _Graph(target.point, [target.logp, *target.values, *at_point]).interpret(probe)
        values, expected = expected[:count], expected[count:]
        self.shapes = {key: value.shape for key, value in zip(target.recorded, expected, strict=True)}

        point, reference = flatten(probe)[None], flatten([logp, *expected])
        for afresh in (False, True):
            self._graphs = density, constrain, recorder = (
                _Graph(target.point, [target.logp]),
                _Graph(target.point, target.values),
                _Graph(target.placeholders, recorded),
            )
            self.density = density.bind("density", probe, probe, afresh)
            self.constrain = constrain.bind("values", probe, values, afresh).vectors
            self.recorder = recorder.bind("record", values, expected, afresh).vectors
            found = np.append(self.density(point)[0], self.recorder(self.constrain(point)))
            same = np.allclose(found, reference, rtol=1e-6, atol=1e-6, equal_nan=True)
            if same and _has_its_gradient(self.density, point):
                break
        else:
            raise ArithmeticError("it does not give the model's density and gradient")
        # A private name that has gone must fail now, while another sampler can still be chosen.
        self.run(
            Tuning(max_depth=1, jitter=0.01), seed=0, progress=False, chains=1, tune=10, draws=1, cores=1
        )

    def reread(self) -> None:
        for graph in self._graphs:
            for array, variable in zip(graph.values, graph.shared, strict=True):
                array[...] = variable.get_value()

    def run(self, tuning: Tuning, *, seed: int, progress: bool, **lengths: Any) -> Chains:
        return run_chains(self.density, self.start, tuning, seed=seed, progress=progress, **lengths)


class _Graph:
    """Outputs as a function of free inputs and of data, which stand in for the shared variables."""

    def __init__(self, free: Sequence[Any], outputs: Sequence[Any]) -> None:
        shared = [variable for variable in graph_inputs(outputs) if isinstance(variable, SharedVariable)]
        self.values = [np.array(variable.get_value(), order="C") for variable in shared]
        self.free, self.shared, self.data = free, shared, [variable.type() for variable in shared]
        self.inputs = [*free, *self.data]
        self.outputs = clone_replace(outputs, dict(zip(shared, self.data, strict=True)))
        self.name = fingerprint(self.inputs, self.outputs)

    def interpret(self, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
        if self.name not in _interpreted:
            _interpreted[self.name] = interpreter(self.inputs, self.outputs)
        return _interpreted[self.name](*arguments, *self.values)

    def bind(
        self, role: str, arguments: Sequence[np.ndarray], results: Sequence[np.ndarray], afresh: bool
    ) -> Native:
        """The machine code, for arguments and results of these shapes."""
        build = self._with_gradient if role == "density" else lambda: self._jit(pt.zeros(()), self.outputs)
        code = graph_code(f"{role}_{self.name}", self.free, self.data, build, afresh)
        return Native.bind(code, [part.shape for part in arguments], self.values, len(flatten(results)))

    def _with_gradient(self) -> Callable[..., Any]:
        stable = rewrite_graph(self.outputs[0], include=["canonicalize", "stabilize"], clone=False)
        return self._jit(stable, pt.grad(stable, self.free, disconnected_inputs="ignore"))

    def _jit(self, scalar: Any, parts: Sequence[Any]) -> Callable[..., Any]:
        vector = pt.concatenate([part.ravel().astype("float64") for part in parts])
        jitted = compile_graph(
            self.inputs, [scalar, vector], mode="NUMBA", on_unused_input="ignore"
        ).vm.jit_fn
        # PyTensor wraps the graph for a cache of its own, which would only compile all of it once more.
        return jitted.py_func.__globals__.get("jitable_func", jitted)


def _has_its_gradient(density: Native, point: np.ndarray) -> bool:
    """Along one direction. Large counts need a long step and sharp bends a short one, so any may agree."""
    direction, steps = np.sin(1 + np.arange(point.size)), 10.0 ** -np.arange(2, 9)
    moves = np.outer(steps, direction)
    slopes = (density(point + moves)[0] - density(point - moves)[0]) / (2 * steps)
    parts = density(point)[1][0] * direction
    return bool((np.abs(slopes - parts.sum()) <= 1e-4 * np.linalg.norm(parts) + 1e-6).any())
