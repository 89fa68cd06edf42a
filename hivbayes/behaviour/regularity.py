"""Checks of the model's main assumption, that a respondent's episodes come at random and at a steady rate."""

import numpy as np
import pandas as pd
from scipy import special

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.options import BehaviourOptions

_CHECK_DAYS = (0.5, 1.5, 3.5, 5.5, 10.5, 17.5, 45, 75, 135, 270)
"""Times that fall between common answers, so that rounding seldom moves an episode across one."""
_CHECK_DRAWS = 400


def recency_check(survey: Survey, rates: np.ndarray, options: BehaviourOptions) -> pd.DataFrame:
    """The share of answers with an episode in the last so many days: as stated, and as replicated."""
    known = [bool(answer.exposure.upper) for answer in survey.answers]
    answers = [answer for answer in survey.answers if answer.exposure.upper]
    latest = np.array([a.reading.times()[0].stated if a.reading.terms else np.inf for a in answers])
    covered = min((a.quiet_until for a in answers if not a.reading.terms), default=np.inf)
    draws = rates.reshape(-1, rates.shape[-1])
    draws = draws[:: max(len(draws) // _CHECK_DRAWS, 1), known]
    replicated = np.random.default_rng([options.seed, 3]).exponential(1 / draws)
    levels = np.array([1, 1 - options.level, 1 + options.level]) / 2
    rows = [
        (days, (latest <= days).mean(), *np.quantile((replicated <= days).mean(axis=1), levels))
        for days in _CHECK_DAYS
        if answers and days <= covered
    ]
    return pd.DataFrame(rows, columns=["days", "stated", "replicated", "lower", "upper"], dtype=float)


def lapse_score(survey: Survey) -> float:
    """A standard normal score that is high if the time since the last episode outlasts the earlier intervals.

    At any steady rate, that time is a Beta(1, nu - 1) share of the span, so its distribution function is
    uniform. People who have stopped push the score up; people who keep to a routine push it down.
    """
    uniforms = []
    for answer in survey.answers:
        reading = answer.reading
        if reading.episodes > 1 and answer.exposure == reading.span and reading.span.stated >= 3:
            share = reading.times()[0].stated / reading.span.stated
            uniforms.append(special.betainc(1, reading.episodes - 1, share))
    return float((np.mean(uniforms) - 0.5) * np.sqrt(12 * len(uniforms))) if len(uniforms) >= 20 else 0.0
