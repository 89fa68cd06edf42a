"""Where the chains start, and the coordinates in which rates have no funnel, wide or narrow."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.design import Design
from hivbayes.distributions.constants import constant
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.graphs import substitute

_LAPSE_DAYS = 60


def _evidence(survey: Survey, design: Design, recalled: int) -> np.ndarray:
    """About how many episodes stand behind each answer, in how many days; and those that a routine sharpens.

    A long silence may be of someone who has stopped, and then says little about their rate.
    """
    rows = []
    for answer in survey.answers:
        power, inner, _, spans, gaps = answer.habit.likelihood(recalled)
        reading, count, days = answer.reading, answer.episodes, answer.exposure.stated
        latest = reading.times()[0].stated if reading.terms else days * (not count)
        sharp = (count - 1, days - latest) if reading.episodes > 1 else (0, 0)
        lapsed = latest > max(_LAPSE_DAYS, 5 * sharp[1] / max(sharp[0], 1))
        if lapsed and (design.lapses or (design.stopping and not count)):
            count, days = sharp if sharp[0] else (0.05, 0.1 * days)
        count += power + inner / 2
        days += spans.mean() + inner * gaps.mean() / 10
        rows.append((count or 0.3, max(days, 0.1), *sharp))
    return np.array(rows, dtype=float).T


def _prior(variable: Any) -> Any:
    return variable.owner.op.dist_params(variable.owner)


def _standardised(variable: Any, size: int, precision: Any, pull: Any) -> Change:
    """A log-normal variable, or a mixture of two, as its offset from an approximation of its own posterior.

    The data have roughly the given `precision`, and `pull` is that times their lead over the prior's mean.
    """
    mean, scale, *humps = _prior(variable)
    if humps:  # the posterior of a mixture is a mixture: `mean` and `scale` become those of its lower hump
        separation, high = humps
        scale = scale / pt.sqrt(1 + separation**2 * high * (1 - high))
        gap = scale * separation
        mean, pull = mean - gap * high, pull + precision * gap * high
    kept = 1 / pt.sqrt(1 + scale**2 * precision)
    deviation = scale * kept

    def apply(offset: Any) -> tuple[dict[str, Any], Any]:
        score, slope = offset, 1
        if humps:  # roughly its quantile function
            apart, odds = (
                separation * kept,
                pt.log(high / (1 - high)) + kept**2 * gap * (pull - precision * gap / 2),
            )
            upper = pt.sigmoid(odds + apart * offset / 2)
            score, slope = offset + apart * upper, 1 + apart**2 * upper * (1 - upper) / 2
        logarithm = mean + deviation * (deviation * pull + score)
        return {variable.name: pt.exp(logarithm)}, logarithm + pt.log(deviation * slope)

    return Change(np.zeros(size), apply)


def choose_coordinates(survey: Survey, design: Design, recalled: int, model: pm.Model) -> Coordinates:
    counts, spans, *sharp = _evidence(survey, design, recalled)
    rate, count, days = model[design.rate_name], constant(counts), constant(spans)
    kinds, (mean, scale, *_) = survey.codes("behaviour"), _prior(rate)
    if "regularity" in model:
        gain = model["regularity"] * (1 - model["burst_share"] if "burst_share" in model else 1)
        gain = gain[constant(kinds)] if gain.ndim else gain
        extra = gain**2 / (1 + gain) - 1 / 2
        count, days = count + extra * constant(sharp[0]), days + extra * constant(sharp[1])
    distance = pt.log(count / days) - mean
    changes = [_standardised(rate, len(counts), count, count * distance)]
    if "person_rate" in model:
        own, people = model["person_rate"], survey.codes("respondent", "behaviour")
        (distance,) = substitute([distance], {own: pt.exp(_prior(own)[0])})
        weight, zeros = 1 / (1 / count + scale**2), constant(np.zeros(people.max() + 1))
        sums = (zeros[constant(people)].inc(value) for value in (weight, weight * distance))
        changes.append(_standardised(own, people.max() + 1, *sums))
    trust = np.minimum(counts, 1)
    centre = np.squeeze(np.bincount(kinds, trust * np.log(counts / spans)) / np.bincount(kinds, trust))
    start = {design.centre_name: centre, "log_regularity": np.full(centre.shape, 0.3)}
    return Coordinates({name: value for name, value in start.items() if name in model}, changes)
