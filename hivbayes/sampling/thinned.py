"""Sampling for a model so large that every draw of every variable would not fit in memory."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from hivbayes.sampling.attempts import Attempts, kept_statistics
from hivbayes.sampling.checks import Check, check_convergence
from hivbayes.sampling.fit import Fit, choose_sampler, cores_for
from hivbayes.sampling.options import SamplingOptions
from hivbayes.sampling.plan import Plan
from hivbayes.sampling.progress import own_bar

if TYPE_CHECKING:
    from hivbayes.sampling.samplers import Sampler

_MOST_RUNNING = 120_000_000
"""The most numbers that the chains which run together may visit, warm-up included."""
_BLOCK = 4_000_000
_FEW_CELLS = 500


def _run(
    sampler: "Sampler", size: int, attempts: Attempts, options: SamplingOptions
) -> Iterator[tuple[np.ndarray, xr.Dataset]]:
    """Each chain's values of the free variables, as many as asked, and the statistics of all its draws."""
    tuning, thin = attempts.tuning, attempts.stretch
    together = max(_MOST_RUNNING // (size * (attempts.tune + thin * options.draws)), 1)
    for first in range(0, options.chains, together):
        count = min(together, options.chains - first)
        lengths = {"chains": count, "tune": attempts.tune, "draws": thin * options.draws}
        lengths["cores"] = min(count, cores_for(options))
        with own_bar() as bar:
            points, statistics = sampler.run(tuning, seed=attempts.seed(first), progress=bar, **lengths)
        for chain in range(count):
            yield sampler.constrain(points[chain, ::thin]), statistics.isel(chain=chain, drop=True)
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
    attempts = Attempts(plan.tuning, options, sampler.name)
    while True:
        chains, kept, parts = [], [], []
        for values, own in _run(sampler, sum(sizes.values()), attempts, options):
            chains.append(values.astype(np.float32))
            kept.append(values[::step].copy())
            parts.append(own)
            del values
        statistics = xr.concat(parts, "chain").assign_coords(chain=range(options.chains))
        divergences, thin = int(statistics["diverging"].sum()), attempts.stretch * step
        free = worst_checks(check_convergence(block, divergences) for block in _blocks(chains, sizes))
        del chains
        recorded = sampler.record_values(np.concatenate(kept), (len(kept), len(kept[0])))
        del kept
        posterior = variables(plan, recorded)
        few = [name for name, own in posterior.items() if name not in sizes and own[0, 0].size <= _FEW_CELLS]
        checks = worst_checks([free, check_convergence(posterior[few], divergences)])
        if attempts.settled(checks, draws=statistics.sizes["draw"], thin=thin):
            break
        del recorded, posterior

    groups = {"posterior": posterior, "sample_stats": kept_statistics(statistics, thin)}
    groups |= posterior_groups(plan.model, recorded, posterior, options.seed)
    return Fit(xr.DataTree.from_dict(groups | prior_groups(plan, sampler, options)), checks, attempts.made)
