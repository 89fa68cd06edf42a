"""Sample a model, check the draws, and try again more carefully if they fail."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import joblib
import xarray as xr

from hivbayes.sampling.attempts import Attempts, kept_statistics, log
from hivbayes.sampling.checks import Check, check_convergence
from hivbayes.sampling.options import SamplingOptions
from hivbayes.sampling.plan import Plan
from hivbayes.sampling.progress import own_bar, showing, stage

if TYPE_CHECKING:
    from hivbayes.sampling.samplers import Sampler

_LARGE = 15_000_000  # recorded numbers in a first attempt


@dataclass(frozen=True)
class Fit:
    """The draws of the last attempt, their checks, and a record of every attempt."""

    tree: xr.DataTree
    checks: tuple[Check, ...]
    attempts: tuple[Mapping[str, Any], ...]

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()


_cores: ContextVar[int | None] = ContextVar("cores", default=None)


@contextmanager
def execution(*, progress: bool, cores: int | None) -> Iterator[None]:
    """Whether `sample` shows its progress, and how many cores it takes. Neither changes a result."""
    token = _cores.set(cores)
    try:
        with showing(progress):
            yield
    finally:
        _cores.reset(token)


def cores_for(options: SamplingOptions) -> int:
    return min(options.chains, _cores.get() or joblib.cpu_count())


@contextmanager
def quietly() -> Iterator[None]:
    """No progress bar and no word of retries, for fits that are not the main one."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        with showing(False):
            yield
    finally:
        log.setLevel(level)


def sample(plan: Plan, options: SamplingOptions, *, prior: bool = True) -> Fit:
    """Draw from a model, with log-densities and predictive draws; and unless told not to, from its prior.

    Derived variables are stored and checked with the rest.
    Of a retry's longer chains, evenly spaced draws are kept: twice as many as asked, or for a large model no
    more than asked, which bounds its memory. Divergences are counted over all.
    """
    from hivbayes.sampling.trace import posterior_groups, prior_groups, variables

    sampler = choose_sampler(plan, options.sampler)
    attempts = Attempts(plan.tuning, options, sampler.name)
    size = options.chains * options.draws * sum(map(math.prod, sampler.shapes.values()))
    most_kept = 1 if size > _LARGE else 2
    while True:
        tuning, length = attempts.tuning, attempts.length
        draws, thin = attempts.stretch * options.draws, tuning.thin * max(1, length // most_kept)
        lengths = {"chains": options.chains, "tune": attempts.tune, "cores": cores_for(options)}
        with own_bar() as bar:
            points, statistics = sampler.run(
                tuning, seed=attempts.seed(), progress=bar, draws=draws, **lengths
            )
        with stage("Checking the draws"):
            recorded = sampler.record(points[:, ::thin])
            posterior = variables(plan, recorded)
            checks = check_convergence(posterior, int(statistics["diverging"].sum()))
        if attempts.settled(checks, draws=draws, thin=thin):
            break
        del points, recorded, posterior

    groups = {"posterior": posterior, "sample_stats": kept_statistics(statistics, thin)}
    with stage("Drawing predictions"):
        groups |= posterior_groups(plan.model, recorded, posterior, options.seed)
        if prior:
            groups |= prior_groups(plan, sampler, options)
    return Fit(xr.DataTree.from_dict(groups), checks, attempts.made)


@stage("Preparing the model")
def choose_sampler(plan: Plan, name: str) -> "Sampler":
    from hivbayes.sampling.samplers import PublicSampler
    from hivbayes.sampling.target import build_target

    target = build_target(plan)
    if name == "auto":
        try:
            from hivbayes.sampling.cache import CachedSampler

            return CachedSampler(target)
        except Exception as error:  # the cache rests on private names, which any release may change
            log.warning(
                "The kept machine code cannot be used (%s: %s). Going on with --sampler nutpie, which "
                "gives the same posterior and compiles on every run.",
                type(error).__name__,
                str(error).strip().partition("\n")[0],
            )
    return PublicSampler(target, "nutpie" if name == "auto" else name)


def sample_prior(plan: Plan, options: SamplingOptions) -> xr.DataTree:
    """The groups `prior`, `prior_predictive` and `observed_data`, without sampling the posterior."""
    from hivbayes.sampling.trace import prior_groups

    return xr.DataTree.from_dict(prior_groups(plan, None, options))
