"""nutpie's Rust sampler, run on machine code.

Its extension is loaded on its own. `import nutpie` would also import ArviZ, Matplotlib and SciPy's
statistics, which takes a third as long as a whole short run.
"""

import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
import pyarrow
import xarray as xr

from hivbayes.sampling.cache.native import Native, copy_code
from hivbayes.sampling.plan import Tuning
from hivbayes.sampling.samplers import STATISTICS, Chains

_BAR = '<progress max="{{ total_draws }}" value="{{ total_finished_draws }}"></progress> Sampling'
_BAR_MILLISECONDS = 100


@cache
def _library() -> Any:
    if "nutpie._lib" in sys.modules:
        return sys.modules["nutpie._lib"]
    package: Any = find_spec("nutpie")
    spec: Any = PathFinder.find_spec("nutpie._lib", package.submodule_search_locations)
    library = module_from_spec(spec)
    spec.loader.exec_module(library)
    return library


def run_chains(
    density: Native,
    start: np.ndarray,
    tuning: Tuning,
    *,
    seed: int,
    progress: bool,
    chains: int,
    tune: int,
    draws: int,
    cores: int,
) -> Chains:
    library, size, header = _library(), len(start), density.header.ctypes.data
    kind = library.PyNutsSettings.LowRank if tuning.adaptation == "low_rank" else library.PyNutsSettings.Diag
    settings = kind(seed)
    settings.update({"num_chains": chains, "num_tune": tune, "num_draws": draws})
    settings.update({"target_accept": tuning.target_accept, "maxdepth": tuning.max_depth})
    model = library.PyMcModel(
        library.LogpFunc(density.code.address, header, density),
        library.ExpandFunc(size, size, copy_code().address, header, density),
        library.PyVariable.new_variables(
            ["point"], ["float64"], [(size,)], {"axis": size}, {"point": ("axis",)}
        ),
        size,
        {"axis": size},
        {},
        lambda seed: start + np.random.default_rng(seed).uniform(-tuning.jitter, tuning.jitter, size),
        None,
    )
    bar = _bar(library.ProgressType, cores) if progress else library.ProgressType.none()
    storage = library.PyStorage.arrow()
    sampler = library.PySampler.from_pymc(settings, cores, model, bar, None, _BAR_MILLISECONDS, storage)
    try:
        sampler.wait(None)
    except KeyboardInterrupt:
        sampler.abort()
        raise
    points, statistics = sampler.take_results().get_arrow_trace()

    def kept(batches: Any, name: str) -> list[Any]:
        return [pyarrow.array(chain.column(name))[tune:] for chain in batches]

    columns = {name: (("chain", "draw"), np.stack(kept(statistics, name))) for name in STATISTICS}
    return (
        np.stack([chain.flatten().to_numpy().reshape(draws, size) for chain in kept(points, "point")]),
        xr.Dataset(columns, {"chain": range(chains), "draw": range(draws)}),
    )


def _bar(kinds: Any, cores: int) -> Any:
    if "ipykernel" not in sys.modules:
        return kinds.indicatif(_BAR_MILLISECONDS)
    from IPython.display import HTML, display

    shown = display(HTML(""), display_id=True)
    return kinds.template_callback(_BAR_MILLISECONDS, _BAR, cores, lambda text: shown.update(HTML(text)))
