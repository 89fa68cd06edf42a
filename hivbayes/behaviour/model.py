"""The PyMC model: each respondent's episodes are a Poisson process, seen through vague words."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.design import Design, build_design, is_pooled, is_sampled
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.shapes import RAMPS, Shape, gauss_rule, span_quadrature

SPAN_NODES = 8


def build_model(survey: Survey, options: BehaviourOptions) -> pm.Model:
    """The likelihood of an answer is lambda^nu exp(-lambda tau), with tau made of its latent true intervals.

    log lambda = log(median_rate) + covariates + a normal effect of the respondent + one of the interview.
    Without pooling each rate has the prior of `median_rate` instead.
    """
    design = build_design(survey, options)
    coords = {
        "answer": survey.column("label"),
        "behaviour": [name or "all" for name in survey.levels("behaviour")],
    }
    with pm.Model(coords=coords) as model:
        rate = pm.Deterministic("rate", pt.exp(_log_rates(survey, design, options)), dims="answer")
        episodes = _data("episode_count", [answer.reading.episodes for answer in survey.answers], "answer")
        if is_sampled(survey, options):
            span = _latent_span(survey, options.error_shape)
            after, until = (
                _data(name, survey.column(name), "answer") for name in ("quiet_after", "quiet_until")
            )
            parameters, logp = (rate, pt.maximum(span + after, until)), _logp
        else:
            parameters, logp = _summed_out(survey, options.error_shape, rate)
        pm.CustomDist("episodes", *parameters, logp=logp, random=_count, observed=episodes, dims="answer")
        if any(answer.habit for answer in survey.answers):
            _habits(survey, options.intervals_recalled, rate)
    return model


def _data(name: str, values: Any, dims: Any = None, dtype: Any = float) -> Any:
    return pm.Data(name, np.array(values, dtype=dtype, order="C"), dims=dims)


def _logp(episodes: Any, rate: Any, days: Any) -> Any:
    return episodes * pt.log(rate) - rate * days


def _count(rate: np.ndarray, days: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
    """The episodes of another period as long as the one that the answer covers."""
    return rng.poisson(np.minimum(rate * days, 1e9), size).astype(float)


def _summed_out(survey: Survey, shape: Shape, rate: Any) -> tuple[tuple[Any, Any], Any]:
    """The likelihood averaged over the true intervals, by Gaussian quadrature of the span."""
    quadrature = cache(lambda reading: span_quadrature(reading, shape))
    rules = []
    for answer in survey.answers:
        spans, chances = quadrature(answer.reading)
        days, which = np.unique(answer.watched(spans), return_inverse=True)
        rules.append(gauss_rule(days, np.bincount(which, chances), SPAN_NODES))
    nodes, weights = np.transpose(rules, (1, 2, 0))
    least = nodes.min(axis=0)
    excess, weight = _data("span_nodes", nodes - least), _data("span_weights", weights)
    mean_excess = _data("mean_excess", ((nodes - least) * weights).sum(axis=0))

    def logp(episodes: Any, rate: Any, days: Any) -> Any:
        vagueness = pt.log((weight * pt.exp(-rate * excess)).sum(axis=0))
        return _logp(episodes, rate, days - mean_excess) + vagueness

    return (rate, _data("mean_days", (nodes * weights).sum(axis=0), "answer")), logp


def _latent_span(survey: Survey, shape: Shape) -> Any:
    """The true time of each episode: a `position` in the room that its bounds and the order leave.

    The potential turns uniform positions into the error shape, cut off where the order would break.
    """
    readings = [answer.reading for answer in survey.answers]
    depth = max(reading.episodes for reading in readings)
    # A shorter answer is padded with intervals that are never added to its span.
    terms = np.tile([0.0, 1.0, 1.0, np.inf, 0.0], (depth, len(readings), 1))
    for column, reading in enumerate(readings):
        for number, (term, ceiling) in enumerate(zip(reading.terms, reading.ceilings(), strict=True)):
            terms[number, column] = (
                term.days.lower,
                term.days.upper - term.days.lower,
                term.relative,
                ceiling,
                1,
            )
    pm.modelcontext(None).add_coord("episode", range(1, depth + 1))
    dims = ("episode", "answer")
    names = ("lower", "width", "relative", "ceiling", "named")
    lower, width, relative, ceiling, named = (
        _data(name, np.minimum(values, 1e9), dims)
        for name, values in zip(names, terms.transpose(2, 0, 1), strict=True)
    )
    position = pm.Uniform("position", 0, 1, dims=dims)
    time, intervals, logp = pt.zeros_like(lower[0]), [], 0
    log_density = _log_density(shape)
    for number in range(depth):
        origin = lower[number] + relative[number] * time
        least = pt.maximum(origin, time)
        room = pt.minimum(origin + width[number], ceiling[number]) - least
        step = position[number] * room
        logp += named[number] * (pt.log(room) + log_density((least - origin + step) / width[number]))
        intervals.append(named[number] * (least - time + step))
        time = time + intervals[-1]
    pm.Potential("error_shape", logp)
    pm.Deterministic("interval_days", pt.stack(intervals), dims=dims)
    return pm.Deterministic("span_days", time, dims="answer")


def _log_density(shape: Shape) -> Callable[[Any], Any]:
    """The shape's log-density on [0, 1], up to a constant."""
    if shape.name == "beta":
        a, b = _data("beta_a", shape.beta[0]), _data("beta_b", shape.beta[1])
        return lambda position: (a - 1) * pt.log(position) + (b - 1) * pt.log1p(-position)
    if shape.name in RAMPS:
        ramp = _data("ramp", RAMPS[shape.name])
        return lambda position: pt.log(pt.minimum(pt.minimum(position, 1 - position), ramp))
    return lambda _: 0.0


def _habits(survey: Survey, recalled: int, rate: Any) -> None:
    """The likelihood of the usual, shortest and longest intervals: see `Habit.likelihood`."""
    parts = zip(*(answer.habit.likelihood(recalled) for answer in survey.answers), strict=True)
    power, inner, weights, days, gaps = (np.array(part).T for part in parts)
    power, inner = _data("habit_power", power), _data("habit_inner", inner)
    least, gaps = days.min(axis=0), _data("habit_gaps", gaps)
    weights, excess = _data("habit_weights", weights / weights.sum(axis=0)), _data("habit_days", days - least)
    nodes = weights * pt.exp(inner * pt.log(-pt.expm1(-rate * gaps)) - rate * excess)
    pm.Potential("habits", _logp(power, rate, _data("habit_least", least)) + pt.log(nodes.sum(axis=0)))


def _normal_effect(name: str, scale: Any, precision: Any, pull: Any, dims: str) -> Any:
    """A Normal(0, scale) effect, sampled as its offset from an approximation of its own posterior.

    The data have roughly the given `precision`, and `pull` is that times the effect they point to. This is
    a change of variables only: the prior is exact, and the sampler sees neither funnel, wide or narrow.
    """
    stretch = pt.sqrt(1 + scale**2 * precision)
    centre = scale * pull / stretch
    start = np.zeros(len(pm.modelcontext(None).coords[dims]))
    return scale * (centre + pm.Normal(name, -centre, stretch, dims=dims, initval=start)) / stretch


def _rough_rates(survey: Survey, recalled: int) -> tuple[np.ndarray, np.ndarray]:
    """About how many episodes stand behind each answer, and the log rate they suggest."""
    counts, days = [], []
    for answer in survey.answers:
        power, inner, _, spans, gaps = answer.habit.likelihood(recalled)
        counts.append(answer.reading.episodes + power + inner / 2)
        days.append(answer.exposure.stated + spans.mean() + inner * gaps.mean() / 10)
    count = np.maximum(counts, 0.3)
    return count, np.log(count / np.array(days))


def _log_rates(survey: Survey, design: Design, options: BehaviourOptions) -> Any:
    counts, suggested = _rough_rates(survey, options.intervals_recalled)
    count, rough = _data("rough_count", counts, "answer"), _data("rough_log_rate", suggested, "answer")
    centre, width = (
        _data("prior_log_rate", np.log(options.prior_rate)),
        _data("prior_width", options.prior_width),
    )
    if not is_pooled(survey, options):
        return centre + _normal_effect("offset", width, count, count * (rough - centre), "answer")

    model = pm.modelcontext(None)
    behaviours = pd.factorize(survey.column("behaviour"))[0]
    kind = _data("behaviour_index", behaviours, "answer", int)
    start = np.bincount(behaviours, suggested) / np.bincount(behaviours)
    intercept = pm.Normal("log_median_rate", centre, width, dims="behaviour", initval=start)
    pm.Deterministic("median_rate", pt.exp(intercept), dims="behaviour")
    mean = intercept[kind]
    if design.terms:
        model.add_coord("term", design.terms)
        effects = pm.Normal("coefficient", 0, 1, dims=("behaviour", "term"))
        mean += (_data("design", design.matrix, ("answer", "term")) * effects[kind]).sum(axis=1)
        pm.Deterministic(
            "rate_ratio", pt.exp(effects / _data("scales", design.scales)), dims=("behaviour", "term")
        )
    spread = pm.HalfNormal("spread", 1, dims="behaviour")

    people, firsts = _people(survey)
    if len(firsts) == len(people):
        log_rate = mean + _normal_effect("offset", spread[kind], count, count * (rough - mean), "answer")
    else:
        model.add_coord("person", survey.column("label")[firsts])
        person, first = (
            _data("person_index", people, "answer", int),
            _data("first_answer", firsts, "person", int),
        )
        change = pm.HalfNormal("wave_spread", 0.5, dims="behaviour")
        weight = 1 / (1 / count + change[kind] ** 2)
        sums = [pt.zeros(first.shape)[person].inc(value) for value in (weight, weight * (rough - mean))]
        own = mean + _normal_effect("person_offset", spread[kind[first]], sums[0], sums[1], "person")[person]
        log_rate = own + _normal_effect("offset", change[kind], count, count * (rough - own), "answer")
    return log_rate


def _people(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """Each answer's pair of respondent and behaviour, as a number; and the first answer of each pair."""
    people = pd.MultiIndex.from_arrays([survey.column("respondent"), survey.column("behaviour")]).factorize()[
        0
    ]
    return people, np.unique(people, return_index=True)[1]
