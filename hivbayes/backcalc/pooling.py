"""An uncertain incubation law: known laws from its range are fitted apart, and their draws pooled.

The cases hardly tell laws apart, so a joint fit would let the smoothness prior choose the law.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import hadamard

from hivbayes.backcalc.outputs import quantities
from hivbayes.distributions.incubation import STRATA
from hivbayes.results import estimate, summarise
from hivbayes.sampling import Fit, Plan, sample
from hivbayes.sampling.pooled import blocks, sample_pooled

# The many short chains start in coordinates that are nearly right, and share this much of the warm-up.
_TUNE_SHARE = 0.25


def estimate_pooled(plan: Callable[[Any], Plan], problem: Any) -> tuple[Fit | None, list[pd.DataFrame]]:
    """`estimate`, over the laws of `problem`. The draws' group `central` is its central law's fit."""
    options, names = problem.options, quantities(problem.law)
    if problem.law.spread is None or options.baseline_only:
        return estimate(partial(plan, problem), options, names)
    central, parts = sample(plan(problem), options), _strata(problem)
    brief = options.model_copy(
        update={"tune": max(round(_TUNE_SHARE * options.tune), min(options.tune, 100))}
    )
    pooled = sample_pooled([plan(part) for part in parts], brief)

    tree, shape = pooled.tree, (options.chains, pooled.posterior.sizes["draw"])
    place = np.repeat(range(STRATA), [block.stop - block.start for block in blocks(shape[1], STRATA)])
    place = np.broadcast_to(place, shape)
    values = {
        f"incubation_{name}": [part.law.parameters[name] for part in parts] for name in problem.law.parameters
    }
    values["reference_level"] = [part.reference for part in parts]
    posterior = pooled.posterior.assign(
        {name: (("chain", "draw"), np.array(own)[place]) for name, own in values.items()}
    )
    posterior["incubation_deviates"] = (
        ("chain", "draw", "incubation_direction"),
        problem.law.strata()[0][place],
    )
    tree["posterior"], tree["central"] = posterior, central.tree
    for group in ("prior", "prior_predictive"):
        tree[group] = central.tree[group].copy()

    # A check that the central law's fit failed stands, unless the pooled one failed too.
    checks = [
        own if other.passed or not own.passed else other
        for own, other in zip(pooled.checks, central.checks, strict=True)
    ]
    fit = Fit(tree, tuple(checks), (*central.attempts[:-1], *pooled.attempts))
    return fit, [summarise(posterior[name], options.level) for name in names if name in posterior]


def by_law(problem: Any, posterior: xr.Dataset) -> Iterator[tuple[Any, xr.Dataset]]:
    """The problem under each known law, with that law's draws."""
    if problem.law.spread is None:
        yield problem, posterior
        return
    for part, block in zip(_strata(problem), blocks(posterior.sizes["draw"], STRATA), strict=True):
        yield part, posterior.isel(draw=block)


def width_table(posterior: xr.Dataset, level: float) -> pd.DataFrame:
    """By period, where the interval of cumulative infections gets its width, and how exact its limits are.

    `law_share` is the share of the variance of their logarithm that lies between laws, and `ratio_within` the
    median over laws of the upper limit over the lower. The limits' relative Monte Carlo errors come from
    balanced halves of the laws, each with one of every two neighbours.
    """
    ends, draws = [(1 - level) / 2, (1 + level) / 2], np.log(posterior["cumulative_infections"].to_numpy())
    laws = [np.concatenate(draws[:, block]) for block in blocks(draws.shape[1], STRATA)]
    between = np.var([law.mean(axis=0) for law in laws], axis=0)
    within = np.mean([law.var(axis=0) for law in laws], axis=0)
    limits, pairs = np.quantile(draws, ends, axis=(0, 1)), STRATA // 2
    halves = [
        np.quantile(np.vstack([laws[pair + pairs * second] for pair, second in enumerate(row)]), ends, axis=0)
        for row in np.vstack([hadamard(pairs), -hadamard(pairs)]) > 0
    ]
    errors = np.sqrt(np.mean((np.array(halves) - limits) ** 2, axis=0))
    return pd.DataFrame(
        {
            "time": posterior["time"].to_numpy(),
            "ratio": np.exp(limits[1] - limits[0]),
            "ratio_within": np.exp(
                np.median([np.ptp(np.quantile(law, ends, axis=0), axis=0) for law in laws], axis=0)
            ),
            "law_share": between / (between + within),
            "lower_error": errors[0],
            "upper_error": errors[1],
        }
    )


def _strata(problem: Any) -> list[Any]:
    """Each has a seed of its own, so that their forecasts share no random numbers."""
    seeds = np.random.SeedSequence(problem.options.seed).generate_state(STRATA).tolist()
    return [
        replace(problem, law=law, options=problem.options.model_copy(update={"seed": seed}))
        for law, seed in zip(problem.law.strata()[1], seeds, strict=True)
    ]
