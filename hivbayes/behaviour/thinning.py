"""Sampling for a survey so large that every draw of every answer would not fit in memory."""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import joblib
import numpy as np
import xarray as xr

from hivbayes.sampling import Check, Fit, Plan, SamplingOptions, Tuning
from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.fit import _execution, _more_careful, choose_sampler, log

if TYPE_CHECKING:
    from hivbayes.sampling.samplers import Sampler

_MOST_RUNNING = 120_000_000
"""The most numbers that the chains which run together may visit, warm-up included."""
_BLOCK = 4_000_000
_FEW_CELLS = 500


def _run(
    sampler: "Sampler", size: int, tuning: Tuning, seed: list[int], chains: int, tune: int, draws: int
) -> Iterator[tuple[np.ndarray, xr.Dataset]]:
    """Each chain's values of the free variables, thinned by `tuning`, and the statistics of all its draws."""
    progress, cores = _execution.get()
    progress = progress and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    lengths = {"tune": tune, "draws": tuning.thin * draws}
    together = max(_MOST_RUNNING // (size * sum(lengths.values())), 1)
    for first in range(0, chains, together):
        count = min(together, chains - first)
        lengths |= {"chains": count, "cores": min(count, cores or joblib.cpu_count())}
        own = int(np.random.SeedSequence([*seed, first]).generate_state(1)[0])
        points, statistics = sampler.run(tuning, seed=own, progress=progress, **lengths)
        for chain in range(count):
            yield sampler.constrain(points[chain, :: tuning.thin]), statistics.isel(chain=chain, drop=True)
        del points


def _blocks(chains: list[np.ndarray], sizes: dict[str, int]) -> Iterator[xr.Dataset]:
    """Each variable's draws, a few cells at a time."""
    width, end = max(_BLOCK // (len(chains) * len(chains[0])), 1), 0
    for name, size in sizes.items():
        for first in range(end, end := end + size, width):
            block = np.stack([chain[:, first : min(first + width, end)] for chain in chains])
            yield xr.Dataset({name: (("chain", "draw", "cell"), block)})


def worst_checks(parts: Iterable[tuple[Check, ...]]) -> tuple[Check, ...]:
    """The checks of several parts of a posterior, as one. A part that is constant has no say."""
    return tuple(
        min(own, key=lambda check: (not check.where, -check.value if check.name == "r_hat" else check.value))
        for own in zip(*parts, strict=True)
    )


def sample_thinned(plan: Plan, options: SamplingOptions, step: int) -> Fit:
    """As `sample`, with chains as long; but few run at a time, and one draw in `step` is kept.

    The free variables are checked before that thinning, since among so many some would fail by chance after
    it. Other variables of few cells, such as the population's means, are checked on the draws that are kept.
    """
    from hivbayes.sampling.trace import posterior_groups, prior_groups, variables

    sampler = choose_sampler(plan, options.sampler)
    sizes = {free.name: math.prod(sampler.shapes["posterior", free.name]) for free in plan.model.free_RVs}
    tuning, tune, length, attempts = plan.tuning, options.tune, 1, list[dict[str, Any]]()
    while True:
        longer, seed = replace(tuning, thin=tuning.thin * length), [options.seed, len(attempts)]
        chains, kept, parts = [], [], []
        for values, own in _run(
            sampler, sum(sizes.values()), longer, seed, options.chains, tune, options.draws
        ):
            chains.append(values.astype(np.float32))
            kept.append(values[::step].copy())
            parts.append(own)
            del values
        statistics = xr.concat(parts, "chain").assign_coords(chain=range(options.chains))
        divergences, thin = int(statistics["diverging"].sum()), longer.thin * step
        free = worst_checks(check_convergence(block, divergences) for block in _blocks(chains, sizes))
        del chains
        recorded = sampler.record_values(np.concatenate(kept), (len(kept), len(kept[0])))
        del kept
        posterior = variables(plan, recorded)
        few = [name for name, own in posterior.items() if name not in sizes and own[0, 0].size <= _FEW_CELLS]
        checks = worst_checks([free, check_convergence(posterior[few], divergences)])
        failed = [check for check in checks if not check.passed]
        attempts.append(
            asdict(tuning)
            | {"sampler": sampler.name, "chains": options.chains, "tune": tune}
            | {"draws": statistics.sizes["draw"], "thin": thin, "failed": [str(check) for check in failed]}
        )
        if not failed or len(attempts) > options.retries:
            break
        log.info("Sampling again, more carefully: %s.", "; ".join(map(str, failed)))
        tune, (tuning, length) = min(2 * tune, 4 * options.tune), _more_careful(tuning, length, failed)
        del recorded, posterior

    firsts = np.arange(0, statistics.sizes["draw"], thin)
    thinned = statistics.isel(draw=firsts).assign_coords(draw=posterior["draw"])
    thinned["diverging"].data = np.logical_or.reduceat(statistics["diverging"].to_numpy(), firsts, axis=1)
    groups = {"posterior": posterior, "sample_stats": thinned}
    groups |= posterior_groups(plan.model, recorded, posterior, options.seed)
    return Fit(xr.DataTree.from_dict(groups | prior_groups(plan, sampler, options)), checks, tuple(attempts))
