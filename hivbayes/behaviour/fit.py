"""`hivbayes behaviour`: from a sheet of answers to a result."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from hivbayes.behaviour import narrative
from hivbayes.behaviour.data import Survey, read_survey
from hivbayes.behaviour.design import build_design, is_pooled
from hivbayes.behaviour.estimates import classical_rows, posterior_rows, ratio_distributions
from hivbayes.behaviour.exposures import Exposures, find_exposures
from hivbayes.behaviour.figures import sections
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.population import population_draws
from hivbayes.behaviour.regularity import recency_check
from hivbayes.behaviour.sheet import read
from hivbayes.results import Command, Result
from hivbayes.results.estimates import join
from hivbayes.sampling import Fit, Plan, Tuning, sample
from hivbayes.tables import Table

if TYPE_CHECKING:
    import pymc as pm

LARGE_SURVEY = 1000
"""Above this many answers, steps are longer and draws are stored in single precision."""


def model(table: Table, options: BehaviourOptions) -> "pm.Model":
    from hivbayes.behaviour.model import build_model

    return build_model(read_survey(table, options), options)


def _sample(survey: Survey, exposures: Exposures | None, options: BehaviourOptions) -> Fit:
    from hivbayes.behaviour.model import build_model

    large = len(survey.answers) > LARGE_SURVEY
    derive = partial(population_draws, survey=survey, exposures=exposures, options=options)
    sampled = sample(
        Plan(
            build_model(survey, options),
            # Among thousands of variables, the largest R-hat of unthinned draws passes its limit by chance.
            tuning=Tuning(target_accept=0.75 if large else 0.85, thin=2),
            derive=derive if is_pooled(survey, options) else None,
        ),
        options,
    )
    groups = {name: node.to_dataset() for name, node in sampled.tree.children.items()}
    if groups["posterior"].sizes.get("behaviour") == 1:
        groups["posterior"] = groups["posterior"].squeeze("behaviour", drop=True)
    if large:
        groups |= {name: groups[name].astype("float32") for name in groups.keys() - {"sample_stats"}}
    return replace(sampled, tree=xr.DataTree.from_dict(groups))


def fit(table: Table, options: BehaviourOptions) -> Result:
    survey = read_survey(table, options)
    exposures = find_exposures(survey, options)
    design = build_design(survey, options)
    tables = {"answers": survey.ledger, "ratio_distribution": ratio_distributions(survey, options)}
    sampled: Fit | None = None
    parts: list[pd.DataFrame] = []
    if not options.baseline_only:
        sampled = _sample(survey, exposures, options)
        parts += posterior_rows(sampled.posterior, survey, exposures, options)
        tables["recency_check"] = recency_check(survey, sampled.posterior["rate"].to_numpy(), options)
    estimates = join([*parts, *classical_rows(survey, exposures)])
    if exposures:
        tables["risk_assumptions"] = exposures.assumptions
    return Result.build(
        "behaviour",
        options,
        [table, *([exposures.source] if exposures and exposures.source else [])],
        sampled,
        [estimates],
        summary=narrative.summary(survey, estimates, options),
        warnings=narrative.warnings(survey, estimates, exposures, options),
        methods=narrative.methods(survey, design, exposures, options),
        references=narrative.references(exposures, options),
        tables=tables,
    )


COMMAND = Command(
    "Rates of behaviour from respondents' own words",
    BehaviourOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="population_rate",
)
