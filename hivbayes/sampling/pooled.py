"""Several models of the same data, fitted apart and pooled with equal weights.

The data then cannot choose among the models, which is called a cut (Liu, Bayarri and Berger 2009).
"""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.fit import Fit, _more_careful, choose_sampler, cores_for, log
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
    tuning, tune, length, pending = plans[0].tuning, options.tune, 1, list(range(len(plans)))
    cores = cores_for(options)
    parts: dict[int, dict[str, xr.Dataset]] = {}
    divergences, attempts = np.zeros(len(plans), int), list[dict[str, Any]]()
    while True:
        thin = tuning.thin * length
        with stage("Sampling the pooled models", len(pending)) as advance:
            for place in pending:
                plan = variants.select(place)
                sampler.reread()
                seed = int(
                    np.random.SeedSequence([options.seed, len(attempts), place + 1]).generate_state(1)[0]
                )
                lengths = {"chains": options.chains, "tune": tune, "draws": thin * sizes[place]}
                points, statistics = sampler.run(tuning, seed=seed, progress=False, cores=cores, **lengths)
                divergences[place], recorded = (
                    statistics["diverging"].sum(),
                    sampler.record(points[:, ::thin]),
                )
                posterior = variables(plan, recorded)
                kept = statistics.isel(draw=slice(None, None, thin))
                kept["diverging"].data = (
                    statistics["diverging"].to_numpy().reshape(options.chains, -1, thin).any(axis=2)
                )
                parts[place] = {"posterior": posterior, "sample_stats": kept}
                parts[place] |= posterior_groups(plan.model, recorded, posterior, seed)
                advance()
        within = _joined([_standardised(part["posterior"]) for part in parts.values()])
        checks = check_convergence(within, int(divergences.sum()))
        failed = [check for check in checks if not check.passed]
        attempts.append(
            asdict(tuning)
            | {
                "sampler": sampler.name,
                "chains": options.chains,
                "tune": tune,
                "draws": thin * sum(sizes),
            }
            | {"thin": thin, "models": len(pending), "failed": [str(check) for check in failed]}
        )
        if not failed or len(attempts) > options.retries:
            break
        log.info("Sampling again, more carefully: %s.", "; ".join(map(str, failed)))
        mixed = [check.name for check in failed] == ["divergences"]
        pending = [place for place in parts if divergences[place] or not mixed]
        tune, (tuning, length) = min(2 * tune, 8 * options.tune), _more_careful(tuning, length, failed)
    groups = {name: _joined([part[name] for part in parts.values()]) for name in parts[0]}
    return Fit(xr.DataTree.from_dict(groups), checks, tuple(attempts))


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
