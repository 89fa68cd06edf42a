"""The command `aem`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.errors import InputError
from hivbayes.national.aem import baseline, equations, narrative, priors, projection
from hivbayes.national.aem.data import Setting, prepare, read
from hivbayes.national.aem.options import AemOptions
from hivbayes.ode import IntegrationError
from hivbayes.results import Command, Result, Section, summarise
from hivbayes.results.estimates import join
from hivbayes.results.inputs import Inputs
from hivbayes.sampling import Plan, Tuning, sample

if TYPE_CHECKING:
    import pymc as pm

_TUNING = Tuning("low_rank", target_accept=0.9, jitter=0.3)
_CHECKED = ("prevalence_pct", "infections", "route_infections", "infections_averted")
_MOST_ERROR = 0.02


def model(inputs: Inputs, options: AemOptions) -> "pm.Model":
    from hivbayes.national.aem.model import build

    setting = prepare(inputs, options)
    return build(setting, baseline.fit_scores(setting))


def fit(inputs: Inputs, options: AemOptions) -> Result:
    setting, sampled = prepare(inputs, options), None
    scores = baseline.fit_scores(setting)
    best = (setting.medians * np.exp(setting.log_sds * scores))[None, None]
    values = xr.DataArray(
        best, dims=("chain", "draw", "parameter"), coords={"parameter": list(priors.PRIORS)}
    )
    draws = _project(setting, values)
    estimates = [
        rows.assign(lower=np.nan, upper=np.nan)
        for rows in _rows(setting, draws, values, options.level, "least_squares")
    ]
    if not options.baseline_only:
        from hivbayes.national.aem.model import build

        latest: list[xr.Dataset] = []

        def derive(posterior: xr.Dataset) -> xr.Dataset:
            """The other quantities are multiples and running sums of those that are checked."""
            latest[:] = [_project(setting, posterior["parameters"])]
            return latest[0][[name for name in _CHECKED if name in latest[0]]]

        sampled = sample(Plan(build(setting, scores), tuning=_TUNING, derive=derive), options)
        (draws,), values = latest, sampled.posterior["parameters"]
        sampled.tree["posterior"] = sampled.posterior.assign(draws)
        scores = sampled.posterior["scores"].median(("chain", "draw")).to_numpy()
        estimates[:0] = _rows(setting, draws, values, options.level, "posterior")
    warnings = [*setting.warnings, *narrative.cautions(setting, draws, scores)]
    error = equations.SYSTEM.check(
        *equations.arguments(values[0, :100].to_numpy(), setting.inputs), draws=4
    ).error
    if error > _MOST_ERROR:
        warnings.append(
            f"Transmission is so fast that the equations are solved only to {error:.0%}. Check the inputs."
        )
    rows = join(estimates)
    return Result.build(
        "aem",
        options,
        inputs.tables,
        sampled,
        [rows],
        summary=narrative.summary(setting, rows, draws, options),
        methods=narrative.methods(setting, options),
        references=narrative.REFERENCES,
        warnings=warnings,
        tables={"samples": setting.samples, "inputs": setting.inputs.reset_index(names="year")},
        details={"last_year": setting.last_year},
    )


def _project(setting: Setting, values: xr.DataArray) -> xr.Dataset:
    try:
        return projection.project(setting, values)
    except IntegrationError:
        raise InputError(
            "The equations cannot be solved with this behaviour and these priors. Check that acts and "
            "injections are per person and year, and that sizes are in people."
        ) from None


def _rows(
    setting: Setting, draws: xr.Dataset, values: xr.DataArray, level: float, method: str
) -> Iterator[pd.DataFrame]:
    for variable in draws.values():
        yield summarise(variable, level, method=method)
    for name in setting.parameters:
        if name != "noise" or method == "posterior":
            yield summarise(values.sel(parameter=name), level, quantity=name, method=method)


def sections(result: Result) -> list[Section]:
    from hivbayes.national.aem import figures

    return figures.sections(result)


COMMAND = Command(
    "Infections by group and route",
    AemOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="infections",
    additive=projection.ADDITIVE,
)
