"""Sample a PyMC model with nutpie, check the draws, and try again more carefully if they fail."""

import logging
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from hivbayes.inference.chains import import_nutpie, run_chains
from hivbayes.inference.checks import MIN_ESS, Check, check_convergence
from hivbayes.inference.options import Options

if TYPE_CHECKING:
    import pymc as pm

    from hivbayes.inference.compiled import Compiled

log = logging.getLogger("hivbayes")

_MOST_LENGTHENING = 16
_LARGE = 15_000_000  # recorded numbers in a first attempt


@dataclass(frozen=True)
class Tuning:
    """The sampler's settings for a first attempt. `jitter` spreads the chains' unconstrained starts.

    With `thin`, chains are that many times as long, for the same number of draws kept.
    """

    adaptation: Literal["diag", "low_rank"] = "diag"
    target_accept: float = 0.9
    max_depth: int = 10
    jitter: float = 1.0
    thin: int = 1


@dataclass(frozen=True)
class Fit:
    """The draws of the last attempt, their checks, and a record of every attempt."""

    tree: xr.DataTree
    checks: tuple[Check, ...]
    attempts: tuple[Mapping[str, Any], ...]

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()


_execution: ContextVar[tuple[bool, int | None]] = ContextVar("execution", default=(False, None))


@contextmanager
def execution(*, progress: bool, cores: int | None) -> Iterator[None]:
    """Whether `sample` shows a progress bar, and how many cores it takes. Neither changes a result."""
    token = _execution.set((progress, cores))
    try:
        yield
    finally:
        _execution.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """No progress bar and no word of retries, for fits that are not the main one."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        with execution(progress=False, cores=_execution.get()[1]):
            yield
    finally:
        log.setLevel(level)


def sample(
    model: "pm.Model",
    options: Options,
    *,
    tuning: Tuning | None = None,
    derive: Callable[[xr.Dataset], Mapping[str, xr.DataArray] | xr.Dataset] | None = None,
) -> Fit:
    """Draw from `model`, with log-likelihood and posterior predictive draws of what it observes.

    `derive` turns the posterior into further variables, which are stored and checked with the rest.
    A retry takes smaller steps after divergences and longer chains after poor mixing. Of those, evenly
    spaced draws are kept: twice as many as asked, or for a large model no more than asked, which bounds its
    memory. Divergences are counted over all.
    """
    import_nutpie()
    from hivbayes.inference.compiled import compile_model
    from hivbayes.inference.trace import build_tree, group, label

    compiled = compile_model(model)
    tuning, tune, length = tuning or Tuning(), options.tune, 1
    size = options.chains * options.draws * sum(map(math.prod, compiled.shapes.values()))
    most_kept = 1 if size > _LARGE else 2
    attempts: list[dict[str, Any]] = []
    while True:
        seed = int(np.random.SeedSequence([options.seed, len(attempts)]).generate_state(1)[0])
        draws, thin = tuning.thin * length * options.draws, tuning.thin * max(1, length // most_kept)
        points, statistics = _run_chains(compiled, tuning, options.chains, tune, draws, seed)
        divergences = int(statistics["diverging"].sum())
        recorded = compiled.record(points[:, ::thin])
        posterior = label(model, group(recorded, "posterior"))
        if derive:
            posterior = posterior.assign(derive(posterior))
        checks = check_convergence(posterior, divergences)
        failed = [check for check in checks if not check.passed]
        attempts.append(
            asdict(tuning)
            | {"chains": options.chains, "tune": tune, "draws": draws, "thin": thin}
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
    tree = build_tree(model, recorded, {"posterior": posterior, "sample_stats": kept}, options.seed)
    return Fit(tree, checks, tuple(attempts))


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


def _run_chains(
    compiled: "Compiled", tuning: Tuning, chains: int, tune: int, draws: int, seed: int
) -> tuple[np.ndarray, xr.Dataset]:
    from nutpie.sample import in_notebook

    progress, cores = _execution.get()
    return run_chains(
        compiled.for_nutpie(tuning.jitter),
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        seed=seed,
        progress_bar=progress and (sys.stderr.isatty() or in_notebook()),
        adaptation=tuning.adaptation,
        target_accept=tuning.target_accept,
        maxdepth=tuning.max_depth,
    )
