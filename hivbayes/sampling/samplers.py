"""What a sampler does with a target, and the two that need only public interfaces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import compile as compile_graph

from hivbayes.sampling.graphs import flatten, interpreter, substitute, unflatten
from hivbayes.sampling.plan import Tuning
from hivbayes.sampling.target import Key, Target

type Rows = Callable[[np.ndarray], np.ndarray]
type Chains = tuple[np.ndarray, xr.Dataset]  # points by chain, draw and axis; and the sampler's statistics

STATISTICS = ["diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept"]
_PYMC_STATISTICS = {"lp": "logp", "tree_depth": "depth", "acceptance_rate": "mean_tree_accept"}


class Sampler(ABC):
    """`constrain` maps rows of points to the free variables' values, and `recorder` those to `shapes`."""

    name: str
    constrain: Rows
    recorder: Rows
    shapes: dict[Key, tuple[int, ...]]

    @abstractmethod
    def run(self, tuning: Tuning, *, seed: int, progress: bool, **lengths: Any) -> Chains:
        """`lengths` are chains, tune, draws and cores."""

    @abstractmethod
    def reread(self) -> None:
        """Take up the values that the target's shared variables have now."""

    def record(self, points: np.ndarray) -> dict[Key, np.ndarray]:
        """Every recorded value at `points`, whose leading axes are kept."""
        return self.record_values(self.constrain(points.reshape(-1, points.shape[-1])), points.shape[:-1])

    def record_values(self, values: np.ndarray, leading: tuple[int, ...]) -> dict[Key, np.ndarray]:
        flat = self.recorder(values).reshape(*leading, -1)
        return dict(zip(self.shapes, unflatten(flat, list(self.shapes.values())), strict=True))


def _chains(trace: xr.DataTree, settings: dict[str, Any], names: dict[str, str]) -> Chains:
    points = trace["posterior"]["point"].to_numpy()
    # Both samplers answer Ctrl-C with the draws so far.
    if points.shape[:2] != (settings["chains"], settings["draws"]) or np.isnan(points).any():
        raise KeyboardInterrupt
    return points, trace["sample_stats"].to_dataset().rename(names)[STATISTICS].drop_attrs()


class PublicSampler(Sampler):
    """nutpie or PyMC's own NUTS, through their documented interfaces. It compiles in every process."""

    def __init__(self, target: Target, name: str) -> None:
        self.target, self.name = target, name
        values = interpreter(target.point, target.values)(*target.start)
        outputs = list(target.recorded.values())
        first = interpreter(target.placeholders, outputs)(*values)
        self.shapes = {key: value.shape for key, value in zip(target.recorded, first, strict=True)}
        self.constrain = _by_rows(target.point, target.values, target.start)
        self.recorder = _by_rows(target.placeholders, outputs, values)

    @cached_property
    def _model(self) -> pm.Model:
        """Both samplers start chains within 1 of zero, so `point` is measured from the start, in jitters."""
        start = flatten(self.target.start)
        with pm.Model() as model:
            flat = start + pm.Data("jitter", 1.0) * pm.Flat("point", shape=start.shape)
            parts, end = {}, 0
            for part, first in zip(self.target.point, self.target.start, strict=True):
                parts[part] = part.type.filter_variable(
                    flat[end : (end := end + first.size)].reshape(first.shape)
                )
            pm.Potential("logp", substitute([self.target.logp], parts)[0])
        return model

    @cached_property
    def _compiled(self) -> Any:
        import nutpie

        return nutpie.compile_pymc_model(self._model, var_names=["point"])

    def reread(self) -> None:
        vars(self).pop("_compiled", None)

    def run(self, tuning: Tuning, *, seed: int, progress: bool, **lengths: Any) -> Chains:
        pm.set_data({"jitter": tuning.jitter}, self._model)
        if self.name == "nutpie":
            import nutpie

            trace = nutpie.sample(
                self._compiled,
                adaptation=tuning.adaptation,
                target_accept=tuning.target_accept,
                maxdepth=tuning.max_depth,
                seed=seed,
                progress_bar=progress,
                save_warmup=False,
                **lengths,
            )
            points, statistics = _chains(trace, lengths, {})
        else:
            trace = pm.sample(
                model=self._model,
                nuts_sampler="pymc",
                init="jitter+adapt_full" if tuning.adaptation == "low_rank" else "jitter+adapt_diag",
                nuts={"target_accept": tuning.target_accept, "max_treedepth": tuning.max_depth},
                random_seed=seed,
                quiet=not progress,
                compute_convergence_checks=False,
                **lengths | {"cores": 1},  # a --by worker may start no processes of its own
            )
            points, statistics = _chains(trace, lengths, _PYMC_STATISTICS)
        return flatten(self.target.start) + tuning.jitter * points, statistics


def _by_rows(inputs: Sequence[Any], outputs: Sequence[Any], example: Sequence[np.ndarray]) -> Rows:
    function = compile_graph(inputs, outputs, on_unused_input="ignore")

    def evaluate(rows: np.ndarray) -> np.ndarray:
        parts = unflatten(rows, [part.shape for part in example])
        return np.array([flatten(function(*map(np.array, row))) for row in zip(*parts, strict=True)])

    return evaluate
