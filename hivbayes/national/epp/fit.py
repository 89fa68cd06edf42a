"""The command `epp`."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.epp import baseline, narrative, projection
from hivbayes.national.epp.data import Group, prepare, read
from hivbayes.national.epp.options import EppOptions
from hivbayes.results import Command, Result, Section, point_estimates, summarise
from hivbayes.results.estimates import join
from hivbayes.results.inputs import Inputs
from hivbayes.sampling import Plan

if TYPE_CHECKING:
    import pymc as pm

PARAMETERS = (
    "start_year",
    "transmission_rate",
    "at_risk_share",
    "recruitment",
    "site_bias",
    "survival_years",
)
_MOST_ERROR, _EXPLOSIVE_GROWTH = 0.02, 2 * np.log(2)


def model(inputs: Inputs, options: EppOptions) -> "pm.Model":
    """With several groups, their variables are named `group1::...`, `group2::...` in the file's order."""
    import pymc as pm

    from hivbayes.national.epp.model import build

    groups = prepare(inputs, options).groups
    if len(groups) == 1:
        return build(groups[0], options)
    with pm.Model() as whole:
        for number, group in enumerate(groups, 1):
            build(group, options, f"group{number}")
    return whole


def fit(inputs: Inputs, options: EppOptions) -> Result:
    data = prepare(inputs, options)
    groups, sampled = data.groups, None
    best = [baseline.fit_classic(group, priors=False) for group in groups]
    estimates, warnings = (
        list(_classical(groups, best)),
        [*data.warnings, *narrative.cautions(groups, options)],
    )
    if abrupt := [g for g, point in zip(groups, best, strict=True) if np.exp(point[1]) > _EXPLOSIVE_GROWTH]:
        warnings.append(
            f"The least-squares curve for {narrative.named(abrupt)} doubles in under six months at first, as "
            "it does when no data show the rise. Do not quote its early years."
        )
    if not options.baseline_only:
        from hivbayes.national.epp.pooling import integration_error, sample_groups

        sampled = sample_groups(groups, options)
        estimates[:0] = _summaries(sampled.posterior, options.level)
        warnings += narrative.misfits(groups, sampled.posterior)
        if (error := max(integration_error(group, sampled, options) for group in groups)) > _MOST_ERROR:
            warnings.append(
                f"The epidemic is so fast that its equations are solved only to {error:.0%}. "
                "Check the data, --start and the entry rate."
            )
    rows = join(estimates)
    return Result.build(
        "epp",
        options,
        inputs.tables,
        sampled,
        [rows],
        summary=narrative.summary(groups, rows, options),
        methods=narrative.methods(groups, options),
        references=narrative.REFERENCES,
        warnings=warnings,
        tables=_observations(groups),
        details={
            "groups": [group.name for group in groups],
            "last_year": groups[0].years[-1] - options.forecast,
        },
    )


def _summaries(posterior: xr.Dataset, level: float) -> list[pd.DataFrame]:
    names = *projection.RATES, *projection.COUNTS, *PARAMETERS
    return [summarise(posterior[name], level) for name in names if name in posterior]


def _classical(groups: Sequence[Group], points: Sequence[np.ndarray]) -> Iterator[pd.DataFrame]:
    series = {}
    for group, best in zip(groups, points, strict=True):
        series[group.name] = projection.yearly(
            baseline.classic_states(group, best[None])[0], group.population
        )
        for name, value in baseline.classic_parameters(group, best).items():
            yield point_estimates(name, "least_squares", value, group=group.name)
    if groups[0].sized and len(groups) > 1:
        series = {"": projection.national(list(series.values()), groups)} | series
    for name in projection.RATES + projection.COUNTS * groups[0].sized:
        for label, values in series.items():
            yield point_estimates(name, "least_squares", values[name], time=groups[0].years, group=label)


def _observations(groups: Sequence[Group]) -> dict[str, pd.DataFrame]:
    """In the order of the posterior's `site_row` and `survey_row`."""
    sites = [group.sites[["group", "site", "year", "prevalence_pct", "n"]] for group in groups]
    surveys = [
        group.surveys[["year", "prevalence_pct", "probit"]].assign(
            group=group.name, probit_sd=np.sqrt(group.surveys["variance"])
        )
        for group in groups
    ]
    return {"sites": pd.concat(sites), "surveys": pd.concat(surveys)}


def sections(result: Result) -> list[Section]:
    from hivbayes.national.epp import figures

    return figures.sections(result)


COMMAND = Command(
    "Prevalence and incidence from sentinel surveillance",
    EppOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="prevalence_pct",
    additive=projection.COUNTS,
)
