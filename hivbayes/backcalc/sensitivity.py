"""How the answer moves with the incubation law and with the smoothness prior."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.distributions.functionals import STEP_UNCERTAINTY, PriorName, Smoother
from hivbayes.distributions.incubation import STRATA, Law
from hivbayes.results import summarise
from hivbayes.sampling import Fit, Plan, sample
from hivbayes.sampling.checks import MIN_ESS
from hivbayes.sampling.fit import log, quietly
from hivbayes.sampling.pooled import blocks
from hivbayes.sampling.progress import stage

MAIN = "as fitted"
_QUANTITIES = ["infections", "cumulative_infections"]


def variants(law: Law, options: BackcalcOptions) -> Iterator[tuple[str, str, Law, BackcalcOptions]]:
    """What is varied, the variant's name, and its law and options. Every variant's law is known."""
    # One attempt each keeps the refits affordable. A variant that misses its checks is marked.
    brief = options.model_copy(update={"forecast": 0, "retries": 0})
    yield "incubation", "20% shorter", law.stretched(0.8), brief
    yield "incubation", "25% longer", law.stretched(1.25), brief
    median = law.quantile(0.5)
    shape = np.log(np.log(0.5) / np.log(0.9)) / np.log(median / law.quantile(0.1))
    other = round(0.8 * shape if shape > 1.5 else shape + 0.5, 1)
    yield (
        "incubation",
        f"Weibull shape {other:g}, same median",
        Law("weibull", {"shape": other, "median": median}),
        brief,
    )
    default = BackcalcOptions.model_fields["p"].default
    for prior in get_args(PriorName):
        if prior != options.prior:
            changed = brief.model_copy(update={"prior": prior, "p": default, "smoothing": None})
            yield "prior", str(Smoother(prior, default)), law.stretched(1), changed


def sensitivity_table(main: Fit, problem: Any, plan: Callable[[Any], Plan]) -> pd.DataFrame:
    """Infections and cumulative infections of the main fit and of each variant, with its verdict."""
    level = problem.options.level
    parts = [_rows("", MAIN, main.posterior, level, _passed(main))]
    log.info("Refitting under other assumptions, for --sensitivity.")
    refits = list(variants(problem.law, problem.options))
    with stage("Refitting", len(refits)) as advance, quietly():
        for varied, name, law, options in refits:
            refit = sample(plan(replace(problem, law=law, options=options)), options, prior=False)
            parts.append(_rows(varied, name, refit.posterior, level, _passed(refit)))
            advance()
    return pd.concat(parts, ignore_index=True)


def sensitivity_of_draws(main: Fit, problem: Any) -> dict[str, pd.DataFrame]:
    """A table of the same form without a refit: from parts of the pooled laws, and from reweighted draws.

    It is absent if both the law and the smoothing are fixed.
    """
    posterior, level, passed = main.posterior, problem.options.level, _passed(main)
    draws, parts = posterior[_QUANTITIES], []
    count = 1 if problem.law.spread is None else STRATA
    laws = [np.arange(draws.sizes["draw"])[block] for block in blocks(draws.sizes["draw"], count)]
    if count > 1:
        total = draws["cumulative_infections"].to_numpy()[..., -1]
        ranked = sorted(laws, key=lambda law: np.median(total[:, law]))
        for name, some in (("fewest", ranked[: count // 4]), ("most", ranked[-count // 4 :])):
            own = draws.isel(draw=np.concatenate(some))
            parts.append(
                _rows("incubation", f"The quarter of laws with {name} infections", own, level, passed)
            )
    if "infections_step" in posterior:
        z = np.log(posterior["infections_step"].to_numpy() / problem.smoother.typical_step) / STEP_UNCERTAINTY
        for name, factor in (("half", 0.5), ("twice", 2)):
            weights = np.exp(z * np.log(factor) / STEP_UNCERTAINTY)
            for law in laws:  # the laws keep their equal weights
                weights[:, law] /= weights[:, law].mean()
            enough = passed and weights.sum() ** 2 / (weights**2).sum() >= MIN_ESS
            parts.append(
                _rows("prior", f"Steps expected {name} as large", _resampled(draws, weights), level, enough)
            )
    if not parts:
        return {}
    return {"sensitivity": pd.concat([_rows("", MAIN, draws, level, passed), *parts], ignore_index=True)}


def _resampled(draws: xr.Dataset, weights: np.ndarray) -> xr.Dataset:
    places = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(weights.size) + 0.5) / weights.size)
    chain, draw = np.unravel_index(places.reshape(weights.shape), weights.shape)
    return draws.copy(data={name: values.to_numpy()[chain, draw] for name, values in draws.items()})


def _passed(fit: Fit) -> bool:
    return all(check.passed for check in fit.checks)


def _rows(varied: str, name: str, draws: xr.Dataset, level: float, passed: bool) -> pd.DataFrame:
    rows = pd.concat(summarise(draws[quantity], level) for quantity in _QUANTITIES)
    rows = rows.query("group == ''").drop(columns=["method", "group"])
    return rows.assign(varied=varied, variant=name, converged=passed)[
        ["varied", "variant", *rows, "converged"]
    ]
