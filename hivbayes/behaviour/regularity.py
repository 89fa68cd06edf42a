"""Checks of what the model assumes about the timing of a respondent's episodes."""

from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.process import Process

_CHECK_DAYS = (0.5, 1.5, 3.5, 5.5, 10.5, 17.5, 45, 75, 135, 270)
"""Times that fall between common answers, so that rounding seldom moves an episode across one."""
_CHECK_DRAWS = 400


def _process(posterior: xr.Dataset, survey: Survey, known: list[bool]) -> Process:
    """Evenly spaced draws of the process behind each `known` answer."""
    step = max(posterior.sizes["chain"] * posterior.sizes["draw"] // _CHECK_DRAWS, 1)
    few, kinds = posterior.isel(draw=slice(None, None, step)), survey.codes("behaviour")[known]
    rates = few["rate"].to_numpy().reshape(-1, len(known))[:, known]
    shared = {
        name: few[name].to_numpy().reshape(len(rates), -1)[:, kinds]
        for name in Process._fields[1:]
        if name in few
    }
    return Process(np.where(rates > 0, rates, 1), np.where(rates > 0, np.inf, -np.inf), **shared)


def recency_check(survey: Survey, posterior: xr.Dataset, options: BehaviourOptions) -> pd.DataFrame:
    """The share of answers with an episode in the last so many days: as stated, and as replicated."""
    known = [bool(a.reading.terms or (a.quiet_until and not a.unnamed)) for a in survey.answers]
    answers = list(compress(survey.answers, known))
    if survey.counted and not any(answer.reading.terms for answer in answers):
        answers = []  # only those who counted no episode would be checked
    latest = np.array([a.reading.times()[0].stated if a.reading.terms else np.inf for a in answers])
    covered = min((a.quiet_until for a in answers if not a.reading.terms), default=np.inf)
    process = _process(posterior, survey, known)
    replicated = process.draw_latest(np.random.default_rng([options.seed, 3]), process.rate.shape)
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
