"""Where the chains start, and the coordinates in which rates have no funnel, wide or narrow."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.behaviour.data import Survey
from hivbayes.distributions.constants import constant
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.graphs import substitute


def _rough_rates(survey: Survey, recalled: int) -> tuple[np.ndarray, np.ndarray]:
    """About how many episodes stand behind each answer, and the log rate they suggest."""
    counts, days = [], []
    for answer in survey.answers:
        power, inner, _, spans, gaps = answer.habit.likelihood(recalled)
        counts.append(answer.reading.episodes + power + inner / 2)
        days.append(answer.exposure.stated + spans.mean() + inner * gaps.mean() / 10)
    count = np.maximum(counts, 0.3)
    return count, np.log(count / np.array(days))


def _prior(variable: Any) -> Any:
    return variable.owner.op.dist_params(variable.owner)


def _standardised(variable: Any, size: int, precision: Any, pull: Any) -> Change:
    """A log-normal variable as its offset from an approximation of its own posterior.

    The data have roughly the given `precision`, and `pull` is that times their lead over the prior's mean.
    """
    mean, scale = _prior(variable)
    deviation = scale / pt.sqrt(1 + scale**2 * precision)

    def apply(offset: Any) -> tuple[dict[str, Any], Any]:
        logarithm = mean + deviation * (deviation * pull + offset)
        return {variable.name: pt.exp(logarithm)}, logarithm + pt.log(deviation)

    return Change(np.zeros(size), apply)


def choose_coordinates(survey: Survey, recalled: int, model: pm.Model) -> Coordinates:
    counts, suggested = _rough_rates(survey, recalled)
    count, (mean, scale) = constant(counts), _prior(model["rate"])
    distance = constant(suggested) - mean
    changes = [_standardised(model["rate"], len(counts), count, count * distance)]
    if "person_rate" in model:
        own, people = model["person_rate"], survey.codes("respondent", "behaviour")
        (distance,) = substitute([distance], {own: pt.exp(_prior(own)[0])})
        weight, zeros = 1 / (1 / count + scale**2), constant(np.zeros(people.max() + 1))
        sums = (zeros[constant(people)].inc(value) for value in (weight, weight * distance))
        changes.append(_standardised(own, people.max() + 1, *sums))
    kinds = survey.codes("behaviour")
    start = np.squeeze(np.bincount(kinds, suggested) / np.bincount(kinds))
    return Coordinates({"log_median_rate": start} if "log_median_rate" in model else {}, changes)
