"""The `incubation` command."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.distributions.incubation import AGE_EFFECT, shape_and_scale, stage_scales
from hivbayes.incubation import wording
from hivbayes.incubation.baseline import MEDIAN, Maximum, maximise
from hivbayes.incubation.cautions import cautions
from hivbayes.incubation.curves import law_curves
from hivbayes.incubation.data import prepare, read
from hivbayes.incubation.empirical import empirical_law
from hivbayes.incubation.hazard import median_years
from hivbayes.incubation.options import IncubationOptions
from hivbayes.results import Command, Result, Section, estimate, point_estimates
from hivbayes.sampling import Plan, Tuning
from hivbayes.tables import Table

QUANTITIES = (MEDIAN, "scale", "shape", "sigma", "shape1", "scale1", "shape2", "scale2", "ratio", AGE_EFFECT)
TUNING = Tuning("low_rank", 0.95)
_DRAWS_FOR_CURVES = 2000


def plan(table: Table, options: IncubationOptions) -> Plan:
    from hivbayes.incubation.model import build_model

    model = build_model(prepare(table, options), options)
    return Plan(model, tuning=TUNING, derive=partial(derive, options.family))


def fit(table: Table, options: IncubationOptions) -> Result:
    people, family, level = prepare(table, options), options.family, options.level
    maximum = maximise(family, people, level)
    sampled, estimates = estimate(partial(plan, table, options), options, QUANTITIES)
    estimates += _mle_rows(maximum, level)
    laws: dict[str, Any] = {"mle": maximum.parameters}
    if (posterior := sampled.posterior if sampled else None) is not None:
        step = max(1, posterior[MEDIAN].size // _DRAWS_FOR_CURVES)
        laws["posterior"] = {name: posterior[name].to_numpy().ravel()[::step] for name in maximum.parameters}
    if family == "exponential":
        estimates += [point_estimates("shape", method, 1, lower=1, upper=1) for method in reversed(laws)]

    curves, profiles = law_curves(family, laws, people, level), maximum.profiles
    if profiles[MEDIAN].estimate is None:
        curves = curves[(curves["method"] != "mle") | (curves["curve"] == "seen")]
    rows = [{"quantity": name, "value": each.values, "drop": each.drops} for name, each in profiles.items()]
    return Result.build(
        "incubation",
        options,
        [table],
        sampled,
        estimates,
        summary=wording.summary(people, maximum, posterior, level),
        methods=wording.methods(people, maximum, options),
        references=wording.REFERENCES,
        warnings=[*cautions(people, maximum, posterior, options), *people.warnings],
        tables={
            "curves": curves,
            "empirical": empirical_law(people),
            "profile": pd.concat(map(pd.DataFrame, rows)),
        },
        details={
            "identified": {name: profile.identified for name, profile in profiles.items()},
            "log_likelihood": maximum.log_likelihood,
            "longest_years": people.years.max(),
            "window": people.window,
            "median_age": None if people.age is None else np.median(people.age),
        },
    )


def derive(family: str, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    draws = {str(name): values.to_numpy() for name, values in posterior.items()}
    if family != "two-stage":
        scale = shape_and_scale(family, draws | {"median": draws[MEDIAN]})[1]
        sigma = {"sigma": 1 / posterior["shape"]} if family == "log-normal" else {}
        return {"scale": posterior[MEDIAN].copy(data=scale), **sigma}
    derived = zip(
        ("scale1", "scale2", MEDIAN), (*stage_scales(draws), median_years(family, draws)), strict=True
    )
    return {name: posterior["scale"].copy(data=values) for name, values in derived}


def _mle_rows(maximum: Maximum, level: float) -> Iterator[pd.DataFrame]:
    """An estimate that does not exist has no row, and an interval's missing end an empty cell."""
    for name, profile in maximum.profiles.items():
        if profile.estimate is not None:
            lower, upper = (end if np.isfinite(end) else np.nan for end in profile.interval(level))
            yield point_estimates(name, "mle", profile.estimate, lower=lower, upper=upper)


def sections(result: Result) -> list[Section]:
    from hivbayes.incubation import figures

    return figures.sections(result)


COMMAND = Command(
    "The time from HIV infection to AIDS",
    IncubationOptions,
    read,
    fit,
    plan,
    sections,
    headline=MEDIAN,
)
