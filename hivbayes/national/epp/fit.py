"""The command `epp`."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hivbayes.national.epp import baseline, pooling, projection, wording
from hivbayes.national.epp.cautions import cautions, inaccuracy, misfits
from hivbayes.national.epp.data import Group, prepare, read
from hivbayes.national.epp.figures import sections
from hivbayes.national.epp.hold_out import forecast
from hivbayes.national.epp.options import EppOptions
from hivbayes.results import Command, Result, point_estimates, summarise
from hivbayes.results.estimates import join
from hivbayes.results.inputs import Inputs
from hivbayes.sampling import Plan

_CLASSIC = "start_year", "transmission_rate", "at_risk_share", "recruitment"
QUANTITIES = *projection.RATES, *projection.COUNTS, *_CLASSIC, "site_bias", "survival_years"


def _timed(groups: Sequence[Group], options: EppOptions) -> Sequence[Group]:
    hybrid = options.curve == "r-hybrid" and not options.baseline_only
    return [baseline.with_lag(group) for group in groups] if hybrid else groups


def plan(inputs: Inputs, options: EppOptions) -> Plan:
    return pooling.plan_groups(_timed(prepare(inputs, options).groups, options), options)


def fit(inputs: Inputs, options: EppOptions) -> Result:
    data = prepare(inputs, options)
    groups, sampled, estimates = _timed(data.groups, options), None, []
    best = [baseline.fit_classic(group, priors=False) for group in groups]
    warnings = [*data.warnings, *cautions(groups, options, best)]
    if not options.baseline_only:
        sampled = pooling.sample_groups(groups, options)
        posterior = sampled.posterior
        estimates = [summarise(posterior[name], options.level) for name in QUANTITIES if name in posterior]
        if routine := [group.name for group in groups if group.tested("routine").any()]:
            estimates.append(summarise(posterior["routine_offset"].sel(fitted_group=routine), options.level))
        warnings += misfits(groups, posterior)
        warnings += inaccuracy(max(pooling.integration_error(group, sampled, options) for group in groups))
    rows = join([*estimates, *_classical(groups, best), *_stored(groups, inputs)])
    return Result.build(
        "epp",
        options,
        inputs.tables,
        sampled,
        [rows],
        summary=wording.summary(groups, rows, options),
        methods=wording.methods(groups, options, "demography" in inputs.others),
        references=wording.REFERENCES,
        warnings=warnings,
        tables=_observations(groups),
        details={
            "groups": [group.name for group in groups],
            "last_year": groups[0].years[-1] - options.forecast,
        },
    )


def _classical(groups: Sequence[Group], points: Sequence[np.ndarray]) -> Iterator[pd.DataFrame]:
    series = {}
    for group, best in zip(groups, points, strict=True):
        series[group.name] = projection.yearly(
            baseline.classic_totals(group, best[None])[0], group.population
        )
        for name, value in baseline.classic_parameters(group, best).items():
            yield point_estimates(name, "least_squares", value, group=group.name)
    if groups[0].sized and len(groups) > 1:
        series = {"": projection.national(list(series.values()), groups)} | series
    for name in projection.RATES + projection.COUNTS * groups[0].sized:
        for label, values in series.items():
            yield point_estimates(name, "least_squares", values[name], time=groups[0].years, group=label)


def _stored(groups: Sequence[Group], inputs: Inputs) -> Iterator[pd.DataFrame]:
    """EPP's own fit, from a PJNZ file. Its total is given only beside a sum of the same groups."""
    if "stored" not in inputs.others:
        return
    rows, names = inputs.others["stored"].frame, {group.name for group in groups}
    rows = rows.assign(group=rows.get("group", ""))
    whole = {""} if set(rows["group"]) - {""} == names and len(names) > 1 else set()
    rows = rows[rows["group"].isin(names | whole) & rows["year"].isin(groups[0].years)]
    for name in projection.RATES:
        yield point_estimates(
            name,
            "stored",
            rows[name].to_numpy(),
            time=rows["year"].to_numpy(),
            group=rows["group"].to_numpy(),
        )


def _observations(groups: Sequence[Group]) -> dict[str, pd.DataFrame]:
    """In the order of the posterior's `site_row` and `survey_row`."""
    sites = [
        group.sites[["group", "site", "year", "prevalence_pct", "n", "testing"]].assign(
            pregnant_ratio=np.interp(group.sites["year"], group.years, group.pregnant_ratio)
        )
        for group in groups
    ]
    surveys = [
        group.surveys[["year", "prevalence_pct", "probit", "incidence_pct", "incidence_se_pct"]].assign(
            group=group.name, probit_sd=np.sqrt(group.surveys["variance"])
        )
        for group in groups
    ]
    return {"sites": pd.concat(sites), "surveys": pd.concat(surveys)}


COMMAND = Command(
    "Prevalence and incidence from sentinel surveillance",
    EppOptions,
    read,
    fit,
    plan,
    sections,
    headline="prevalence_pct",
    additive=projection.COUNTS,
    forecast=forecast,
)
