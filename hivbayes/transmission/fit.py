"""`hivbayes transmission`: the baseline, the posterior and all that follows from them, as a Result."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.results import Command, Result, Section, point_estimates, summarise
from hivbayes.results.inputs import Inputs
from hivbayes.sampling import Plan
from hivbayes.transmission import hold_out, outputs, wording
from hivbayes.transmission.baseline import CHOICES, METHOD, Identified, identify, structural_choices
from hivbayes.transmission.cautions import cautions
from hivbayes.transmission.data import Study, prepare, read
from hivbayes.transmission.equations import Values
from hivbayes.transmission.learning import parameter_table
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.posterior import compare_choices, plan_study, posterior_values, sample_study
from hivbayes.transmission.sensitivity import sensitivity_rows


def fit(inputs: Inputs, options: TransmissionOptions) -> Result:
    study = prepare(inputs, options)
    problem = study.problem
    variants = [identify(variant) for variant in structural_choices(problem)]
    best = min(variants, key=lambda variant: variant.error)
    draws = outputs.derive(study, best.values)
    estimates = [
        rows.assign(lower=np.nan, upper=np.nan)
        for rows in _estimates(study, draws, best.values, options, METHOD)
    ]
    rows = outputs.comparison_rows(study)
    comparison = rows.assign(
        group=(rows["group"] + " " + rows["stages"]).str.strip(),
        baseline=outputs.expected_counts(study, rows, best.values)[0, 0] / rows["scale"],
    )[["quantity", "group", "year", "value", "held_out", "baseline"]]
    tables = {"choices": _choices(variants)} if len(variants) > 1 else {}

    sampled, values = None, best.values
    if not options.baseline_only:
        sampled = sample_study(study, options)
        values = posterior_values(problem, sampled.posterior)
        draws = sampled.posterior[list(draws.data_vars)]
        predicted, unseen = outputs.predictions(study, rows, values, options.level, options.seed)
        comparison = comparison.join(predicted)
        if (held := rows["held_out"].to_numpy()).any():
            forecasts = xr.Dataset({"held_out": (("chain", "draw", "row"), unseen[..., held])})
            sampled.tree["predictions"] = xr.DataTree(forecasts)
        estimates = [
            *_estimates(study, draws, values, options, "posterior"),
            *_predicted(comparison),
            *estimates,
        ]
        if options.compare_choices and tables:
            tables["choices"] = tables["choices"].join(compare_choices(study, options, sampled))
    if study.has_hiv:
        estimates.append(
            sensitivity_rows(problem.dynamics, values, len(study.years), options.level, options.seed)
        )

    parameters = parameter_table(problem, values if sampled else None, options.level)
    parameters[METHOD] = [best.values[name].item() for name in parameters["parameter"]]
    tables |= {"comparison": comparison, "parameters": parameters}
    return Result.build(
        "transmission",
        options,
        study.files,
        sampled,
        estimates,
        summary=wording.summary(study, options, draws, tables),
        warnings=[*study.warnings, *cautions(study, options, tables, best.error)],
        methods=wording.methods(study, options, len(variants)),
        references=wording.REFERENCES[options.model],
        tables=tables,
        details={
            "title": problem.dynamics.title,
            "end": study.end,
            "horizon": study.horizon,
            "scenario_start": study.scenario_start,
            "scenarios": {scenario.name: str(scenario) for scenario in study.scenarios},
            "relative_squared_error": best.error,
        },
    )


def _estimates(
    study: Study, draws: xr.Dataset, values: Values, options: TransmissionOptions, method: str
) -> Iterator[pd.DataFrame]:
    dynamics = study.problem.dynamics
    for variable in draws.data_vars.values():
        yield summarise(variable, options.level, method=method)
    if study.has_hiv:
        phases = outputs.phase_probabilities(
            draws["prevalence_pct"], dynamics.general, options.concentrated_pct, options.generalised_pct
        )
        labels = {"time": phases["time"].to_numpy(), "group": phases["phase"].to_numpy()[:, None]}
        yield point_estimates("phase_probability", method, phases.to_numpy(), **labels)
    parameters: dict[str, Any] = {name: values[name] for name in study.problem.free}
    if isinstance(dynamics, Maladaptation):
        rates = dynamics.rates(values)
        parameters["share_bridge"] = dynamics.equilibrium(values)[1] / values["population"]
        parameters |= {name: rates[name] for name in ("onset_alcohol", "onset_drugs")}
    for name, value in parameters.items():
        if method == "posterior" or not name.startswith("noise_"):
            variable = xr.DataArray(value[..., None], {"name": [name]}, ("chain", "draw", "name"))
            yield summarise(variable, options.level, quantity="parameter", method=method)


def _predicted(comparison: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for quantity, rows in comparison.groupby("quantity"):
        columns = {
            "time": rows["year"],
            "group": rows["group"],
            "lower": rows["lower"],
            "upper": rows["upper"],
        }
        yield point_estimates(f"predicted_{quantity}", "posterior", rows["estimate"], **columns)


def _choices(variants: list[Identified]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: variant.values[name].item() for name in CHOICES} | {"relative_squared_error": variant.error}
        for variant in variants
    )


def plan(inputs: Inputs, options: TransmissionOptions) -> Plan:
    return plan_study(prepare(inputs, options))


def sections(result: Result) -> list[Section]:
    from hivbayes.transmission import figures

    return list(figures.sections(result))


COMMAND = Command(
    "HIV transmission between risk groups",
    TransmissionOptions,
    read,
    fit,
    plan,
    sections,
    headline="living_with_hiv",
    additive=(
        "living_with_hiv",
        "infections",
        "deaths",
        "infections_averted",
        "deaths_averted",
        "group_size",
    ),
    forecast=hold_out.forecast,
)
