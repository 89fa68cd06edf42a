"""Several models of the same data, fitted apart and pooled with equal weights.

The data then cannot choose among the models, which is called a cut (Liu, Bayarri and Berger 2009).
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from hivbayes.sampling.attempts import Attempts, kept_statistics
from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.fit import Fit, choose_sampler, cores_for
from hivbayes.sampling.options import SamplingOptions
from hivbayes.sampling.plan import Plan
from hivbayes.sampling.progress import stage


def blocks(draws: int, count: int) -> list[slice]:
    """The draws of each chain that belong to each of `count` models: two at the least."""
    ends = np.arange(count + 1) * max(draws, 2 * count) // count
    return [slice(*pair) for pair in pairwise(ends.tolist())]


def sample_pooled(plans: Sequence[Plan], options: SamplingOptions) -> Fit:
    """The plans may differ in their data alone. Each has its own short chains, which are joined end to end.

    Models differ by design, so convergence is judged on the ranks of draws within their model.
    A retry is made as in `sample`; after divergences alone, only of the models that had them.
    """
    from hivbayes.sampling.trace import posterior_groups, variables
    from hivbayes.sampling.variants import Variants

    variants = Variants(plans)
    sampler = choose_sampler(variants.common, options.sampler)
    sizes = [block.stop - block.start for block in blocks(options.draws, len(plans))]
    attempts = Attempts(plans[0].tuning, options, sampler.name, most_tuning=8)
    parts: dict[int, dict[str, xr.Dataset]] = {}
    pending, divergences = list(range(len(plans))), np.zeros(len(plans), int)
    while True:
        tuning, thin = attempts.tuning, attempts.stretch
        lengths = {"chains": options.chains, "tune": attempts.tune, "cores": cores_for(options)}
        with stage("Sampling the pooled models", len(pending)) as advance:
            for place in pending:
                plan = variants.select(place)
                sampler.reread()
                seed, draws = attempts.seed(place + 1), thin * sizes[place]
                points, statistics = sampler.run(tuning, seed=seed, progress=False, draws=draws, **lengths)
                divergences[place] = statistics["diverging"].sum()
                recorded = sampler.record(points[:, ::thin])
                posterior = variables(plan, recorded)
                parts[place] = {"posterior": posterior, "sample_stats": kept_statistics(statistics, thin)}
                parts[place] |= posterior_groups(plan.model, recorded, posterior, seed)
                advance()
        within = _joined([_standardised(part["posterior"]) for part in parts.values()])
        checks = check_convergence(within, int(divergences.sum()))
        if attempts.settled(checks, draws=thin * sum(sizes), thin=thin, models=len(pending)):
            break
        mixed = all(check.passed or check.name == "divergences" for check in checks)
        pending = [place for place in parts if divergences[place] or not mixed]
    groups = {name: _joined([part[name] for part in parts.values()]) for name in parts[0]}
    return Fit(xr.DataTree.from_dict(groups), checks, attempts.made)


def _joined(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    if "draw" not in parts[0].dims:
        return parts[0]
    values = {
        name: (own.dims, np.hstack([part[name].data for part in parts]), own.attrs)
        for name, own in parts[0].items()
    }
    draws = np.arange(sum(part.sizes["draw"] for part in parts))
    return xr.Dataset(values, {**parts[0].drop_vars("draw").coords, "draw": draws})


def _standardised(draws: xr.Dataset) -> xr.Dataset:
    """Each draw's rank within its cell, as a share. One that is not finite stays so, for the checks."""
    from scipy.stats import rankdata

    scores = {}
    for name, variable in draws.items():
        values = variable.to_numpy().astype(float).reshape(-1, *variable.shape[2:])
        ranks = (rankdata(np.nan_to_num(values), axis=0) - 0.5) / len(values)
        scores[name] = np.where(np.isfinite(values), ranks, values).reshape(variable.shape)
    return draws.copy(data=scores)
