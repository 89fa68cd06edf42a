"""The PyMC model: each respondent's episodes are a Poisson process, seen through vague words."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.behaviour import likelihoods
from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.design import EFFECT_SD, SPREAD_SCALE, WAVE_SPREAD_SCALE, Design
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.distributions.constants import constant


def build_model(survey: Survey, design: Design, options: BehaviourOptions) -> pm.Model:
    """An answer with nu episodes in tau days has the likelihood lambda^nu exp(-lambda tau).

    `rate` is lambda, and tau is made of the latent true intervals and any time known to hold no episode.
    """
    answers, shape = survey.answers, options.error_shape
    with pm.Model(coords={"answer": survey.column("label")}) as model:
        centre, width = map(constant, options.rate_prior.coefficients)
        if design.pooled:
            centre, width = _population(model, survey, design, centre, width)
        rate = pm.LogNormal("rate", centre, width, dims="answer")

        if design.sampled:
            intervals = likelihoods.true_intervals("interval_days", answers, shape)
            span = pm.Deterministic("span_days", intervals.sum(axis=0), dims="answer")
            after, until = constant(survey.column("quiet_after")), constant(survey.column("quiet_until"))
            likelihoods.episodes("episodes", rate, pt.maximum(span + after, until), answers)
        elif any(answer.exposure.upper for answer in answers):
            likelihoods.episodes_over_spans("episodes", rate, answers, shape)

        if places := [place for place, answer in enumerate(answers) if answer.habit]:
            model.add_coord("habit", survey.column("label")[places])
            habits = [answers[place].habit for place in places]
            likelihoods.habits("habits", rate[constant(places)], habits, options.intervals_recalled)
    return model


def _population(model: pm.Model, survey: Survey, design: Design, centre: Any, width: Any) -> tuple[Any, Any]:
    """The mean and standard deviation of each answer's log rate. Each behaviour has its own parameters."""
    names = survey.levels("behaviour")
    each = ("behaviour",) if len(names) > 1 else ()
    model.add_coords(dict.fromkeys(each, names))
    kind = constant(survey.codes("behaviour"))

    log_median = pm.Normal("log_median_rate", centre, width, dims=each)
    pm.Deterministic("median_rate", pt.exp(log_median), dims=each)
    spread = pm.HalfNormal("spread", SPREAD_SCALE, dims=each)
    mean, deviation = pt.atleast_1d(log_median)[kind], pt.atleast_1d(spread)[kind]

    if survey.asked_again:
        people = survey.codes("respondent", "behaviour")
        firsts = np.unique(people, return_index=True)[1]
        model.add_coord("person", survey.column("label")[firsts])
        own = pm.LogNormal("person_rate", mean[constant(firsts)], deviation[constant(firsts)], dims="person")
        wave_spread = pm.HalfNormal("wave_spread", WAVE_SPREAD_SCALE, dims=each)
        mean, deviation = pt.log(own)[constant(people)], pt.atleast_1d(wave_spread)[kind]

    if design.terms:
        model.add_coord("term", design.terms)
        effects = pm.Normal("coefficient", 0, EFFECT_SD, dims=(*each, "term"))
        pm.Deterministic("rate_ratio", pt.exp(effects / constant(design.scales)), dims=(*each, "term"))
        mean += (constant(design.matrix) * pt.atleast_2d(effects)[kind]).sum(axis=1)
    return mean, deviation
