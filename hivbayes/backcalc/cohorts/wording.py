"""What ages add to a back-calculation's answer and to its methods paragraph."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivbayes.backcalc.cohorts.ages import UNKNOWN
from hivbayes.backcalc.cohorts.problem import CohortProblem
from hivbayes.backcalc.priors import AGE_STEPS
from hivbayes.results import describe


def summary(problem: CohortProblem, posterior: xr.Dataset, unseen: int) -> str:
    """The ages at infection, over the years that the data speak of."""
    level, seen = problem.options.level, posterior.isel(time=slice(unseen or None))
    by_age, by_group = (seen[name].sum("time") for name in ("infections_by_age", "infections_by_age_group"))
    mean_age = (by_age * (by_age["age"] + 0.5)).sum("age") / by_age.sum("age")
    shares = 100 * by_group / by_group.sum("age_group")
    most = shares.sel(age_group=shares.median(("chain", "draw")).idxmax())
    return (
        f"Mean age at infection, to the end of {seen['time'][-1].item()}: {describe(mean_age, level)}. The "
        f"age group with most infections was {most['age_group'].item()}; its percentage of them was "
        f"{describe(most, level)}."
    )


def methods(problem: CohortProblem) -> Iterator[str]:
    cases, cohorts = problem.cases, problem.lexis.cohorts
    yield (
        f"Infections at ages {cases.ages[0]} to {cases.ages[-1]} were followed along the {len(cohorts)} "
        f"birth cohorts of {cohorts[0]} to {cohorts[-1]}, a cohort being year minus age (Michalski)."
    )
    if not cases.single:
        yield "The count of an age group was the sum over its single ages."
    if UNKNOWN in cases.spans:
        yield "Unknown ages were taken as missing at random within each year."
    if problem.options.baseline_only:
        return
    years, ages = problem.surface.year_waves.shape[1], len(problem.surface.age_waves)
    yield (
        "The smooth curve was that of the yearly totals. The logarithm of each age's share was the sum of a "
        "random walk of order 2 over age and a drift, a random walk over both years and ages cut to its "
        f"{years} by {ages} slowest cosine waves. The priors of their step sizes were "
        f"{AGE_STEPS['profile'].words}, and {AGE_STEPS['drift'].words}."
    )
    if censored := int(np.sum(cases.cells["low"] < cases.cells["high"])):
        yield f"Censored counts ({censored}) entered by their bounds."
    if problem.options.forecast:
        yield "The forecast kept the last year's ages at infection."
