"""The rows of `estimates.csv`: the paper's estimators, and the summaries of the posterior."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.behaviour.answers import Unreadable
from hivbayes.behaviour.baseline import RatioDistribution, extremes, ratio
from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.exposures import Exposures
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.population import Groups, groups, interview_groups
from hivbayes.behaviour.shapes import span_distribution, span_quadrature
from hivbayes.results import point_estimates, summarise

POPULATION = (
    "population_rate",
    "wave_rate",
    "mean_rate_ratio",
    "practising_ratio",
    "practising_rate_ratio",
    "share_practising",
    "median_rate",
    "spread",
    "wave_spread",
    "cluster_spread",
    "rate_ratio",
    "regularity",
    "burst_share",
    "share_above_threshold",
    "population_risk",
)
_RATE_QUANTILES = (np.arange(64) + 0.5) / 64


def _rows(quantity: str, method: str, labels: object, bounded: object) -> pd.DataFrame:
    """Rows from an estimate, a lower and an upper bound for each label. NaN gives no row."""
    estimate, lower, upper = np.reshape(np.asarray(bounded, dtype=float), (-1, 3)).T
    rows = point_estimates(quantity, method, estimate, group=labels, lower=lower, upper=upper)
    return rows.dropna(subset="estimate")


def _mean_rows(quantity: str, values: np.ndarray, weights: np.ndarray, members: Groups) -> pd.DataFrame:
    known = {name: within & ~np.isnan(values[:, 0]) for name, within in members.items()}
    means = {name: np.average(values[own], 0, weights[own]) for name, own in known.items() if own.any()}
    return _rows(quantity, "ratio", list(means), list(means.values()))


def ratio_distributions(survey: Survey, options: BehaviourOptions) -> pd.DataFrame:
    """The mean, standard deviation and quartiles of the exact distribution of each nu / tau."""
    shape, rows = options.error_shape, []
    distribution = cache(lambda reading: span_distribution(reading, shape))
    for answer in (answer for answer in survey.answers if answer.reading.terms):
        try:
            spans, chances = distribution(answer.reading)
        except Unreadable:
            continue
        law = RatioDistribution(answer.episodes / answer.watched(spans)[::-1], chances[::-1])
        rows.append((answer.label, law.mean, law.sd, *law.quartiles))
    return pd.DataFrame(
        rows, columns=["respondent", "mean", "sd", "lower_quartile", "median", "upper_quartile"]
    )


def classical_rows(
    survey: Survey, weights: np.ndarray, exposures: Exposures | None
) -> Iterator[pd.DataFrame]:
    """The paper's estimators with its rough bounds, and their weighted means over the respondents."""
    answers, labels, unknown = survey.answers, survey.column("label"), (np.nan,) * 3
    ratios = np.array([ratio(a.episodes, a.exposure) if a.exposure.upper else unknown for a in answers])
    yield _rows("rate", "ratio", labels, ratios)
    pairs = [(answer.habit.shortest, answer.habit.longest) for answer in answers]
    yield _rows("rate", "extremes", labels, [extremes(a, b) if a and b else unknown for a, b in pairs])
    yield _rows(
        "rate", "usual", labels, [ratio(1, a.habit.usual) if a.habit.usual else unknown for a in answers]
    )
    yield _rows(
        "span_days", "stated", labels, [a.reading.span if a.reading.terms else unknown for a in answers]
    )
    several = len(survey.levels("respondent")) > 1
    if several:
        yield _mean_rows("population_rate", ratios, weights, groups(survey, behaviours=True, waves=False))
    if several and len(survey.levels("wave")) > 1:
        yield _mean_rows("wave_rate", ratios, weights, groups(survey, behaviours=True, waves=True))
    if exposures:
        risks = exposures.combined(ratios.T).T
        yield _rows("risk", "ratio", list(exposures.interviews), risks)
        if len(survey.levels("behaviour")) > 1:
            yield _rows("behaviour_risk", "ratio", labels, exposures.each(ratios.T).T)
        if several:
            yield _mean_rows(
                "population_risk", risks, weights[exposures.firsts], interview_groups(survey, exposures)
            )


def summed_spans(survey: Survey, options: BehaviourOptions, rates: np.ndarray) -> np.ndarray:
    """The median and interval of each true span that was summed out, given the rate, as if Poisson."""
    shape, wanted = options.error_shape, np.array([1, 1 - options.level, 1 + options.level]) / 2
    quadrature = cache(lambda reading: span_quadrature(reading, shape))
    found = np.full((len(survey.answers), 3), np.nan)
    for place, answer in enumerate(survey.answers):
        if answer.reading.terms:
            spans, prior = quadrature(answer.reading)
            days, rate = answer.watched(spans), np.quantile(rates[..., place], _RATE_QUANTILES)
            given = prior * np.exp(-np.minimum(rate[:, None] * (days - days[0]), 600))
            chances = (given / given.sum(axis=1, keepdims=True)).mean(axis=0)
            found[place] = spans[np.searchsorted(np.cumsum(chances), wanted).clip(max=len(spans) - 1)]
    return found


def _summary(quantity: str, values: np.ndarray, labels: object, level: float) -> pd.DataFrame:
    draws = xr.DataArray(values, dims=("chain", "draw", "group"), coords={"group": labels})
    return summarise(draws, level, quantity=quantity)


def posterior_rows(
    posterior: xr.Dataset, survey: Survey, exposures: Exposures | None, options: BehaviourOptions
) -> Iterator[pd.DataFrame]:
    """The population's quantities, then each respondent's."""
    level, labels, rates = options.level, survey.column("label"), posterior["rate"].to_numpy()
    for name in (name for name in POPULATION if name in posterior):
        draws = posterior[name]
        if draws.ndim < 4:
            yield summarise(draws, level)
            continue
        for behaviour in draws["behaviour"].to_numpy():
            rows = summarise(draws.sel(behaviour=behaviour, drop=True), level)
            yield rows.assign(group=f"{behaviour} / " + rows["group"])
    yield summarise(posterior["rate"], level)
    if "chance_practising" in posterior:
        chances = posterior["chance_practising"].mean(["chain", "draw"]).to_numpy()
        yield point_estimates("chance_practising", "posterior", chances, group=labels)
    if "span_days" in posterior:
        yield summarise(posterior["span_days"], level)[[bool(a.reading.terms) for a in survey.answers]]
    else:
        yield _rows("span_days", "posterior", labels, summed_spans(survey, options, rates))
    if options.threshold:
        chances = (rates > options.threshold).mean(axis=(0, 1))
        yield point_estimates("chance_above_threshold", "posterior", chances, group=labels)
    if exposures and exposures.interviews:
        yield _summary("risk", exposures.combined(rates), list(exposures.interviews), level)
    if exposures and len(survey.levels("behaviour")) > 1:
        yield _summary("behaviour_risk", exposures.each(rates), labels, level)
