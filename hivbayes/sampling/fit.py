"""Sample a model, check the draws, and try again more carefully if they fail."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import joblib
import numpy as np
import xarray as xr

from hivbayes.sampling.checks import MIN_ESS, Check, check_convergence
from hivbayes.sampling.options import SamplingOptions
from hivbayes.sampling.plan import Plan, Tuning
from hivbayes.sampling.progress import own_bar, showing, stage

if TYPE_CHECKING:
    from hivbayes.sampling.samplers import Sampler

log = logging.getLogger("hivbayes")

_MOST_LENGTHENING = 16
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
    A retry takes smaller steps after divergences and longer chains after poor mixing. Of those, evenly
    spaced draws are kept: twice as many as asked, or for a large model no more than asked, which bounds its
    memory. Divergences are counted over all.
    """
    from hivbayes.sampling.trace import posterior_groups, prior_groups, variables

    sampler = choose_sampler(plan, options.sampler)
    tuning, tune, length = plan.tuning, options.tune, 1
    size = options.chains * options.draws * sum(map(math.prod, sampler.shapes.values()))
    most_kept = 1 if size > _LARGE else 2
    attempts: list[dict[str, Any]] = []
    while True:
        seed = int(np.random.SeedSequence([options.seed, len(attempts)]).generate_state(1)[0])
        draws, thin = tuning.thin * length * options.draws, tuning.thin * max(1, length // most_kept)
        lengths = {"chains": options.chains, "tune": tune, "draws": draws, "cores": cores_for(options)}
        with own_bar() as progress:
            points, statistics = sampler.run(tuning, seed=seed, progress=progress, **lengths)
        with stage("Checking the draws"):
            recorded = sampler.record(points[:, ::thin])
            posterior = variables(plan, recorded)
            checks = check_convergence(posterior, int(statistics["diverging"].sum()))
        failed = [check for check in checks if not check.passed]
        attempts.append(
            asdict(tuning)
            | {"sampler": sampler.name, "chains": options.chains, "tune": tune, "draws": draws, "thin": thin}
            | {"failed": [str(check) for check in failed]}
        )
        if not failed or len(attempts) > options.retries:
            break
        log.info("Sampling again, more carefully: %s.", "; ".join(map(str, failed)))
        tune = min(2 * tune, 4 * options.tune)
        tuning, length = _more_careful(tuning, length, failed)
        del points, recorded, posterior

    kept = statistics.isel(draw=slice(None, None, thin)).assign_coords(draw=posterior["draw"])
    kept["diverging"].data = statistics["diverging"].to_numpy().reshape(options.chains, -1, thin).any(axis=2)
    groups = {"posterior": posterior, "sample_stats": kept}
    with stage("Drawing predictions"):
        groups |= posterior_groups(plan.model, recorded, posterior, options.seed)
        if prior:
            groups |= prior_groups(plan, sampler, options)
    return Fit(xr.DataTree.from_dict(groups), checks, tuple(attempts))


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


def _more_careful(tuning: Tuning, length: int, failed: list[Check]) -> tuple[Tuning, int]:
    names = {check.name for check in failed}
    if "divergences" in names:
        accept = round(1 - (1 - tuning.target_accept) / 4, 4)
        tuning = replace(tuning, target_accept=accept, max_depth=min(tuning.max_depth + 1, 12))
    if names - {"divergences"}:
        least = min((check.value for check in failed if check.name.startswith("ess")), default=MIN_ESS)
        factor = 4 if math.isnan(least) or least < MIN_ESS / 2 else 2
        length = min(factor * length, _MOST_LENGTHENING)
    return tuning, length
