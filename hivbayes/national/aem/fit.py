"""The command `aem`."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.errors import InputError
from hivbayes.national.aem import baseline, projection, wording
from hivbayes.national.aem.cautions import cautions
from hivbayes.national.aem.data import Setting, prepare, read
from hivbayes.national.aem.figures import sections
from hivbayes.national.aem.options import AemOptions
from hivbayes.results import Command, Result, estimate, summarise
from hivbayes.results.estimates import join
from hivbayes.results.inputs import Inputs
from hivbayes.sampling import Plan, Tuning

QUANTITIES = "prevalence_pct", "incidence_pct", *projection.ADDITIVE, "route_infections_averted"


def plan(inputs: Inputs, options: AemOptions) -> Plan:
    setting = prepare(inputs, options)
    return _plan(setting, baseline.fit_scores(setting))


def _plan(setting: Setting, scores: np.ndarray) -> Plan:
    from hivbayes.national.aem.coordinates import choose_coordinates
    from hivbayes.national.aem.model import build_model

    return Plan(
        build_model(setting),
        partial(choose_coordinates, setting, scores),
        Tuning("low_rank", target_accept=0.9, jitter=0.3),
        lambda draws: projection.project(setting, draws["parameters"]),
    )


def fit(inputs: Inputs, options: AemOptions) -> Result:
    setting = prepare(inputs, options)
    scores = baseline.fit_scores(setting)
    best = xr.DataArray(setting.values(scores), {"parameter": list(setting.priors)}).expand_dims(
        ["chain", "draw"]
    )
    classical = _solved(projection.project(setting, best).assign(parameters=best))
    sampled, estimates = estimate(partial(_plan, setting, scores), options, QUANTITIES)
    draws = _solved(sampled.posterior) if sampled else classical
    if sampled:
        estimates += _parameters(draws, setting.parameters, options.level)
    own = [summarise(classical[name], options.level) for name in QUANTITIES if name in classical]
    own += _parameters(classical, [name for name in setting.parameters if name != "noise"], options.level)
    rows = join([*estimates, join(own).assign(method="least_squares", lower=np.nan, upper=np.nan)])
    return Result.build(
        "aem",
        options,
        inputs.tables,
        sampled,
        [rows],
        summary=wording.summary(setting, rows, draws, options),
        methods=wording.methods(setting, options),
        references=wording.REFERENCES,
        warnings=[*setting.warnings, *cautions(setting, draws)],
        tables={"samples": setting.samples, "inputs": setting.inputs.reset_index(names="year")},
        details={"last_year": setting.last_year},
    )


def _solved(draws: xr.Dataset) -> xr.Dataset:
    if any(draws[name].isnull().any() for name in projection.ADDITIVE if name in draws):
        raise InputError(
            "The equations cannot be solved with this behaviour and these priors. Check that acts and "
            "injections are per person and year, and that sizes are in people."
        )
    return draws


def _parameters(draws: xr.Dataset, names: list[str], level: float) -> list[pd.DataFrame]:
    return [summarise(draws["parameters"].sel(parameter=name), level, quantity=name) for name in names]


COMMAND = Command(
    "Infections by group and route",
    AemOptions,
    read,
    fit,
    plan,
    sections,
    headline="infections",
    additive=projection.ADDITIVE,
)
