"""`hivbayes behaviour`: from a sheet of answers to a result."""

import math
from dataclasses import replace
from functools import partial

import pandas as pd

from hivbayes.behaviour import wording
from hivbayes.behaviour.cautions import cautions
from hivbayes.behaviour.data import Survey, prepare, read
from hivbayes.behaviour.design import Design, build_design
from hivbayes.behaviour.estimates import classical_rows, posterior_rows, ratio_distributions
from hivbayes.behaviour.exposures import Exposures, find_exposures
from hivbayes.behaviour.figures import sections
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.population import population_draws
from hivbayes.behaviour.regularity import recency_check
from hivbayes.results import Command, Result
from hivbayes.results.estimates import join
from hivbayes.results.inputs import Inputs
from hivbayes.sampling import Fit, Plan, Tuning, sample
from hivbayes.sampling.thinned import sample_thinned

LARGE_SURVEY = 1000
"""Above this many answers, steps are longer and draws are stored in single precision."""
MOST_KEPT_WHOLE, FEWEST_KEPT = 5000, 1000
"""Above so many answers, fewer draws are kept in proportion, but no fewer than so many."""


def _pose(inputs: Inputs, options: BehaviourOptions) -> tuple[Survey, Design, Exposures | None]:
    survey = prepare(inputs.main, options)
    return survey, build_design(survey, options), find_exposures(survey, inputs.others.get("risks"), options)


def _plan(survey: Survey, design: Design, exposures: Exposures | None, options: BehaviourOptions) -> Plan:
    from hivbayes.behaviour.coordinates import choose_coordinates
    from hivbayes.behaviour.model import build_model

    derive = partial(population_draws, survey=survey, design=design, exposures=exposures, options=options)
    return Plan(
        build_model(survey, design, options),
        partial(choose_coordinates, survey, design, options.intervals_recalled),
        # Among thousands of variables, the largest R-hat of unthinned draws passes its limit by chance.
        Tuning(target_accept=0.75 if len(survey.answers) > LARGE_SURVEY else 0.85, thin=2),
        derive if design.pooled else None,
        partial(derive, prior=True) if design.pooled else None,
    )


def plan(inputs: Inputs, options: BehaviourOptions) -> Plan:
    return _plan(*_pose(inputs, options), options)


def _sample(survey: Survey, design: Design, exposures: Exposures | None, options: BehaviourOptions) -> Fit:
    planned, answers = _plan(survey, design, exposures, options), len(survey.answers)
    step = min(math.ceil(answers / MOST_KEPT_WHOLE), options.chains * options.draws // FEWEST_KEPT)
    sampled = sample_thinned(planned, options, step) if step > 1 else sample(planned, options)
    if answers <= LARGE_SURVEY:
        return sampled
    single = sampled.tree.map_over_datasets(lambda g: g if "diverging" in g else g.astype("float32"))
    return replace(sampled, tree=single)


def fit(inputs: Inputs, options: BehaviourOptions) -> Result:
    survey, design, exposures = _pose(inputs, options)
    tables = {"answers": survey.ledger, "ratio_distribution": ratio_distributions(survey, options)}
    sampled = None if options.baseline_only else _sample(survey, design, exposures, options)
    parts: list[pd.DataFrame] = []
    if sampled:
        parts += posterior_rows(sampled.posterior, survey, exposures, options)
        tables["recency_check"] = recency_check(survey, sampled.posterior, options)
    estimates = join([*parts, *classical_rows(survey, design.sample.weights, exposures)])
    if exposures:
        tables["risk_assumptions"] = exposures.assumptions
    return Result.build(
        "behaviour",
        options,
        [inputs.main, *([exposures.source] if exposures and exposures.source else [])],
        sampled,
        [estimates],
        summary=wording.summary(survey, design, estimates, options),
        warnings=cautions(
            survey,
            design,
            sampled.posterior if sampled else None,
            tables.get("recency_check"),
            exposures,
            options,
        ),
        methods=wording.methods(survey, design, exposures, options),
        references=wording.references(exposures, options),
        tables=tables,
    )


COMMAND = Command(
    "Rates of behaviour from respondents' own words",
    BehaviourOptions,
    read,
    fit,
    plan,
    sections,
    headline="population_rate",
)
