"""The PyMC model: each respondent's episodes are a point process, seen through vague words."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.behaviour import design as priors
from hivbayes.behaviour import likelihoods, renewal
from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.design import Design
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.process import Process, share_in_bursts
from hivbayes.distributions.bounded import LogUniform
from hivbayes.distributions.constants import constant


class _Behaviours:
    """Each behaviour has its own parameters, with the dimensions `dims`."""

    def __init__(self, model: pm.Model, survey: Survey) -> None:
        names = survey.levels("behaviour")
        self.dims = ("behaviour",) if len(names) > 1 else ()
        self.codes = survey.codes("behaviour")
        model.add_coords(dict.fromkeys(self.dims, names))

    def of(self, parameter: Any, answers: Any = slice(None)) -> Any:
        """Each answer's value of a parameter."""
        return parameter[constant(self.codes[answers])] if self.dims else parameter


def build_model(survey: Survey, design: Design, options: BehaviourOptions) -> pm.Model:
    """The latent true intervals between an answer's episodes have the mean 1 / lambda.

    If they are exponential and nobody stops, nu episodes in tau days have the likelihood
    lambda^nu exp(-lambda tau), where tau includes any time known to hold no episode.
    """
    answers, shape = survey.answers, options.error_shape
    with pm.Model(coords={"answer": survey.column("label")}) as model:
        centre, width = map(constant, options.rate_prior.coefficients)
        if design.pooled:
            each = _Behaviours(model, survey)
            rate = _rates(model, survey, design, each, centre, width)
            process = Process(rate, **_stopping(design, each), **_timing(design, each))
        else:
            process = Process(rate := pm.LogNormal("rate", centre, width, dims="answer"))

        poisson = design.timing == "poisson" and not design.stopping
        if design.sampled:
            intervals = likelihoods.true_intervals("interval_days", answers, shape)
            span = pm.Deterministic("span_days", intervals.sum(axis=0), dims="answer")
            after, until = constant(survey.column("quiet_after")), constant(survey.column("quiet_until"))
            quiet = pt.maximum(after, until - span)
            if poisson:
                likelihoods.episodes("episodes", rate, span + quiet, answers)
            else:
                times = renewal.sampled_times(intervals, quiet, len(model.coords["episode"]), len(answers))
                renewal.episodes("episodes", process, answers, times)
        elif not poisson:
            renewal.episodes("episodes", process, answers, renewal.summed_times(answers, shape))
        elif any(answer.exposure.upper for answer in answers):
            likelihoods.episodes_over_spans("episodes", rate, answers, shape)

        if places := [place for place, answer in enumerate(answers) if answer.habit]:
            model.add_coord("habit", survey.column("label")[places])
            habits = [answers[place].habit for place in places]
            likelihoods.habits("habits", rate[constant(places)], habits, options.intervals_recalled)
    return model


def _rates(
    model: pm.Model, survey: Survey, design: Design, each: _Behaviours, centre: Any, width: Any
) -> Any:
    """The rate behind each answer, for as long as its respondent practises the behaviour."""
    mean = pm.Normal(design.centre_name, centre, width, dims=each.dims)
    law = [mean, pm.HalfNormal("spread", priors.SPREAD_SCALE, dims=each.dims)]
    if design.mixed:
        law.append(pm.Uniform("separation", 0, constant(priors.MOST_SEPARATION), dims=each.dims))
        law.append(pm.Beta("high_share", 2, 2, dims=each.dims))
    else:
        pm.Deterministic("median_rate", pt.exp(mean), dims=each.dims)
    between_people = likelihoods.two_lognormals if design.mixed else pm.LogNormal
    shift = _effects(model, design, each)
    if not survey.asked_again:
        mean, *others = map(each.of, law)
        return between_people(design.rate_name, mean + shift, *others, dims="answer")

    people = survey.codes("respondent", "behaviour")
    firsts = np.unique(people, return_index=True)[1]
    model.add_coord("person", survey.column("label")[firsts])
    own = between_people("person_rate", *(each.of(part, firsts) for part in law), dims="person")
    wave_spread = pm.HalfNormal("wave_spread", priors.WAVE_SPREAD_SCALE, dims=each.dims)
    mean = pt.log(own)[constant(people)] + shift
    return pm.LogNormal(design.rate_name, mean, each.of(wave_spread), dims="answer")


def _effects(model: pm.Model, design: Design, each: _Behaviours) -> Any:
    """What the covariates, the survey's weights and its clusters add to each answer's log rate."""
    shift = 0
    if design.terms:
        model.add_coord("term", design.terms)
        effects = pm.Normal("coefficient", 0, priors.EFFECT_SD, dims=(*each.dims, "term"))
        pm.Deterministic("rate_ratio", pt.exp(effects / constant(design.scales)), dims=(*each.dims, "term"))
        shift += (constant(design.matrix) * each.of(effects)).sum(axis=1)
    if design.log_weights.any():
        slope = pm.Normal("weight_slope", 0, priors.EFFECT_SD, dims=each.dims)
        shift += constant(design.log_weights) * each.of(slope)
    if design.sample.clustered:
        model.add_coord("cluster", range(count := len(design.sample.strata)))
        spread = pm.HalfNormal("cluster_spread", priors.CLUSTER_SPREAD_SCALE, dims=each.dims)
        scores = pm.Normal("cluster_effect", 0, 1, dims=(*each.dims, "cluster"))
        shift += each.of(spread) * scores.ravel()[constant(each.codes * count + design.sample.clusters)]
    return shift


def _stopping(design: Design, each: _Behaviours) -> dict[str, Any]:
    """Who practises the behaviour, who never did, and how long ago the others stopped."""
    if not design.stopping:
        return {}
    odds = each.of(pm.Normal("practising_log_odds", *priors.PRACTISING, dims=each.dims))
    if design.terms:
        effects = pm.Normal("practising_coefficient", 0, priors.PRACTISING[1], dims=(*each.dims, "term"))
        odds += (constant(design.matrix) * each.of(effects)).sum(axis=1)
    if not design.lapses:
        return {"practising_odds": odds}
    never = pm.Uniform("never_share", 0, 1, dims=each.dims)
    days = LogUniform("stop_days", *priors.STOP_DAYS, dims=each.dims)
    return {"practising_odds": odds, "never_share": each.of(never), "stop_days": each.of(days)}


def _timing(design: Design, each: _Behaviours) -> dict[str, Any]:
    """How much more regular, or more clustered, than at random the episodes are."""
    if design.timing == "poisson":
        return {}
    least, most = np.log(design.regularity_range)
    shape = pm.TruncatedNormal(
        "log_regularity", 0, priors.REGULARITY_SD, lower=least, upper=most, dims=each.dims
    )
    found = {"regularity": pm.Deterministic("regularity", pt.exp(shape), dims=each.dims)}
    if design.timing == "bursts":
        name = "burst_chance" if design.burst_sizes else "burst_share"
        found[name] = pm.Beta(name, *map(constant, priors.BURST_SHARE), dims=each.dims)
        found["burst_days"] = LogUniform("burst_days", *map(constant, priors.BURST_DAYS), dims=each.dims)
    if design.burst_sizes:
        least, sd = priors.BURST_DECLINE
        found["burst_decline"] = pm.TruncatedNormal("burst_decline", 0, sd, lower=least, dims=each.dims)
        share = share_in_bursts(found["burst_chance"], found["burst_decline"])
        found["burst_share"] = pm.Deterministic("burst_share", share, dims=each.dims)
    return {name: each.of(parameter) for name, parameter in found.items()}
