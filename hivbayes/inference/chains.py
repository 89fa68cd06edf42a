"""nutpie's chains as plain arrays."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow
import xarray as xr

_STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")


class _LaterArviz(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module("arviz"), name)


def import_nutpie() -> ModuleType:
    """nutpie, which then loads ArviZ only if it uses it. That import is a seventh of a short run."""
    if "arviz" in sys.modules:
        return import_module("nutpie")
    sys.modules["arviz"] = _LaterArviz("arviz")
    try:
        return import_module("nutpie")
    finally:
        del sys.modules["arviz"]


def run_chains(model: Any, *, tune: int, draws: int, **settings: Any) -> tuple[np.ndarray, xr.Dataset]:
    """The points after warm-up, by chain, draw and axis, and the sampler's statistics."""
    trace = import_nutpie().sample(model, tune=tune, draws=draws, return_raw_trace=True, **settings)
    points, statistics = trace.get_arrow_trace()
    if min(chain.num_rows for chain in points) < tune + draws:  # nutpie answers Ctrl-C with the draws so far
        raise KeyboardInterrupt

    def kept(chains: Any, name: str) -> list[Any]:
        return [pyarrow.array(chain.column(name))[tune:] for chain in chains]

    columns = {name: (("chain", "draw"), np.stack(kept(statistics, name))) for name in _STATISTICS}
    return (
        np.stack([chain.flatten().to_numpy().reshape(draws, -1) for chain in kept(points, "point")]),
        xr.Dataset(columns, {"chain": range(len(points)), "draw": range(draws)}),
    )
