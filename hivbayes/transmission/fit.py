"""`hivbayes transmission`: the baseline, the posterior and all that follows from them, as a Result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.results import Command, Result, Section, point_estimates, summarise
from hivbayes.results.inputs import Inputs
from hivbayes.sampling import Plan
from hivbayes.transmission import findings, hold_out, outputs, wording
from hivbayes.transmission.baseline import CHOICES, METHOD, Identified, as_good, search
from hivbayes.transmission.cautions import cautions
from hivbayes.transmission.data import Study, prepare, read
from hivbayes.transmission.learning import parameter_table
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.parameters import Values
from hivbayes.transmission.posterior import compare_choices, plan_study, posterior_values, sample_study
from hivbayes.transmission.sensitivity import sensitivity_rows


def fit(inputs: Inputs, options: TransmissionOptions) -> Result:
    constant = prepare(inputs, options, baseline=True)
    study = constant if options.baseline_only else prepare(inputs, options)
    problem, minima = study.problem, search(constant.problem)
    variants, rivals = [found[0] for found in minima], as_good([each for found in minima for each in found])
    best = rivals[0]
    draws = outputs.derive(constant, best.values)
    estimates = [
        rows.assign(lower=np.nan, upper=np.nan)
        for rows in _estimates(constant, draws, best.values, options, METHOD)
    ]
    rows = outputs.comparison_rows(study)
    comparison = rows.assign(
        group=(rows["group"] + " " + rows["stages"]).str.strip(),
        baseline=outputs.expected_counts(constant, rows, best.values)[0, 0] / rows["scale"],
    )[["quantity", "group", "year", "value", "held_out", "baseline"]]
    tables = {"choices": _choices(variants)} if len(variants) > 1 else {}

    sampled, values = None, best.values
    if not options.baseline_only:
        sampled = sample_study(study, options)
        values = posterior_values(problem, sampled.posterior)
        draws = sampled.posterior[[name for name in outputs.QUANTITIES if name in sampled.posterior]]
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
    parameters[METHOD] = [np.ravel(best.values.get(name, np.nan))[0] for name in parameters["parameter"]]
    tables |= {"comparison": comparison, "parameters": parameters}
    apart, unknown = {}, []
    if study.has_hiv:
        together = {name: np.hstack([rival.values[name] for rival in rivals]) for name in best.values}
        apart = dict(
            findings.disagreements(constant, outputs.derive(replace(constant, scenarios=()), together))
        )
        unknown = findings.mostly_prior(study, draws, values, parameters)
        unknown += [name for name in apart if options.baseline_only and name not in unknown]
    return Result.build(
        "transmission",
        options,
        study.files,
        sampled,
        estimates,
        summary=wording.summary(study, options, draws, tables, unknown),
        warnings=[
            *study.warnings,
            *cautions(study, options, draws, tables, best.error, list(apart.values())),
        ],
        methods=wording.methods(study, options, len(variants)),
        references=wording.REFERENCES[options.model],
        tables=tables,
        details={
            "title": problem.dynamics.title,
            "start": problem.start,
            "mostly_prior": unknown,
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
    if study.has_hiv and options.gives_phase:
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
        "living_diagnosed",
        "undiagnosed",
        "diagnoses",
        "infections",
        "deaths",
        "infections_averted",
        "deaths_averted",
        "group_size",
    ),
    forecast=hold_out.forecast,
)
