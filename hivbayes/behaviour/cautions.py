"""What to know before quoting a result. No warning quotes an answer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.behaviour.data import UNLIMITED_RECALL_DAYS, Survey
from hivbayes.behaviour.design import Design, shows_intervals
from hivbayes.behaviour.exposures import Exposures
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.regularity import lapse_score
from hivbayes.tables.grid import row_list

_FEW_RESPONDENTS = 30
_WIDE_SPREAD = 1.8
"""At this sd of the log rate, the middle 95% of rates span a factor of about 1,000."""
_MOST_REFUSALS = 5
_FEW_CLUSTERS = 12
_BODY_WEIGHTS = 25, 450
_ROUTINE = 1.5
"""From this regularity on, a routine explains why last episodes are recent."""


def _reading_warnings(survey: Survey, options: BehaviourOptions) -> Iterator[str]:
    ledger = survey.ledger
    refused = ledger[ledger["status"] == "refused"]
    # A reason ends with the words at fault, which belong in the table alone.
    reasons = refused["reason"].str.replace(r": ['\"].*", "", regex=True)
    for reason in reasons.value_counts().index[:_MOST_REFUSALS]:
        yield f"Left out, {row_list(list(refused['row'][reasons == reason]))}: {reason}."
    if reasons.nunique() > _MOST_REFUSALS:
        yield "Other answers were left out for other reasons: see tables/answers.csv."
    if (left_out := 1 - survey.used.mean()) > 0.1:
        yield (
            f"{left_out:.0%} of the rows are not used. If they are mostly of people whose episodes are long "
            "past, the population's rate is too high."
        )
    if len(partly := ledger[survey.used & (ledger["reason"] != "")]):
        yield f"A usual, shortest or longest interval is not used in {row_list(list(partly['row']))}."
    if len(flagged := ledger[ledger["contradiction"] != ""]):
        yield f"A respondent's answers contradict each other in {row_list(list(flagged['row']))}."
    if assumed := [answer.row for answer in survey.answers if answer.assumed_recall]:
        yield (
            f"'Never' or 'no others' is taken to cover the last {UNLIMITED_RECALL_DAYS:g} days in "
            f"{row_list(assumed)}. Give the period that the question covered with --recall-days."
        )
    if not options.hemisphere and (rows := [a.row for a in survey.answers if a.reading.seasonal]):
        yield f"A season is taken to be the northern one in {row_list(rows)}. Say which with --hemisphere."
    short = [
        answer.row
        for answer in survey.answers
        if 0 < answer.reading.episodes < options.episodes_asked
        and answer.reading.ending == "open"
        and not answer.quiet_until
    ]
    if short:
        yield (
            f"Fewer than {options.episodes_asked} episodes are named in {row_list(short)}, and nothing is "
            "assumed about the time before them. If there were no others, their rates are too high: "
            "give --recall-days."
        )


def _timing_warnings(survey: Survey, design: Design, posterior: xr.Dataset | None) -> Iterator[str]:
    """What the answers show and the estimates ignore; and what they cannot show."""
    score, fitted = lapse_score(survey), posterior is not None
    if score > 3 and not (fitted and design.lapses):
        yield (
            "The time since the last episode is longer than the earlier intervals suggest. If respondents "
            "have slowed down or stopped, these rates overstate what is to come."
        )
    elif score < -3:
        routine = "" if fitted and design.timing != "poisson" else "keep to a routine or "
        if routine or posterior is None or posterior["regularity"].median() < _ROUTINE:
            yield (
                f"The last episode is more recent than random timing allows, as when people {routine}"
                "are recruited just after an episode. The rates are then too high."
            )
    if posterior is None or survey.counted or shows_intervals(survey):
        return
    if design.timing == "routines":
        yield (
            "One episode a person shows little of their timing. It is assumed that episodes never come in "
            "bursts: with two to a burst, the rates would be twice as high. How regular they are rests on "
            f"the prior and on the law of rates. {_range_of_rates(posterior)}"
        )
    elif any(answer.reading.terms for answer in survey.answers):
        yield (
            "One episode a person shows little of their timing, which is assumed to be random. Under a "
            "strict routine the rates would be about half as high, and with bursts of two twice as high."
        )


def _range_of_rates(posterior: xr.Dataset) -> str:
    shapes, rates = (
        posterior[name].to_numpy().reshape(posterior.sizes["chain"] * posterior.sizes["draw"], -1).T
        for name in ("regularity", "population_rate")
    )
    ranges = []
    for shape, rate in zip(shapes, rates, strict=True):
        tenths = np.array_split(rate[np.argsort(shape)], 10)
        ranges.append(f"{np.median(tenths[0]):.3g} to {np.median(tenths[-1]):.3g}")
    return f"From the least to the most regular fit, the mean rate goes from {', '.join(ranges)}."


def _fit_warnings(
    survey: Survey, design: Design, posterior: xr.Dataset, recency: pd.DataFrame
) -> Iterator[str]:
    if len(missed := recency.query("stated < lower or stated > upper")):
        worst = missed.loc[(missed["stated"] - missed["replicated"]).abs().idxmax()]
        effect = (
            "The rates rest mainly on the counts, and a person's last episode fits them badly."
            if survey.counted
            else "Episodes are not timed as it assumes, and the rates may be far off."
        )
        yield (
            f"The model misses the answers: {worst['stated']:.1%} name an episode in the last "
            f"{worst['days']:g} days, where it expects {worst['lower']:.1%} to {worst['upper']:.1%}. "
            f"{effect} See tables/recency_check.csv."
        )
    if (
        design.pooled
        and not survey.counted
        and (posterior["spread"].median(["chain", "draw"]) > _WIDE_SPREAD).any()
    ):
        cure = "" if design.mixed else " Leave out --population lognormal."
        yield (
            "Rates differ a thousandfold or more, as when some people never have an episode and others have "
            f"them daily. The highest rates and the population's mean may then be too high.{cure}"
        )


def _design_warnings(survey: Survey, design: Design, options: BehaviourOptions) -> Iterator[str]:
    sample = design.sample
    unchosen = "weight" in sample.given and "weight" not in options.column
    if unchosen and survey.table.frame["weight"][survey.used].between(*_BODY_WEIGHTS).all():
        yield (
            f"The column {survey.table.header('weight')!r} is used as the survey's weights. If it holds body "
            "weights, give --column weight= to leave it out."
        )
    if options.baseline_only or not design.pooled:
        return
    if sample.merged and "stratum" in sample.given:
        yield f"Strata with a single cluster, which are joined to others for the intervals: {sample.merged}."
    if sample.clustered and sample.freedom < _FEW_CLUSTERS:
        yield (
            f"There are only {sample.freedom} more clusters than strata, so the intervals of the "
            "population's means and their ratios are too narrow."
        )


def cautions(
    survey: Survey,
    design: Design,
    posterior: xr.Dataset | None,
    recency: pd.DataFrame | None,
    exposures: Exposures | None,
    options: BehaviourOptions,
) -> Iterator[str]:
    yield from _reading_warnings(survey, options)
    if posterior is not None and recency is not None:
        yield from _fit_warnings(survey, design, posterior, recency)
    yield from _timing_warnings(survey, design, posterior)
    yield from _design_warnings(survey, design, options)
    respondents = len(survey.levels("respondent"))
    if not options.baseline_only and design.pooled and respondents < _FEW_RESPONDENTS:
        yield f"With only {respondents} respondents, the intervals of the population's means are too narrow."
    if not exposures:
        if len(survey.levels("behaviour")) > 1:
            yield "No risk is given, since some behaviour has no known per-act risk. List them with --risks."
        return
    if exposures.all_partners_infected:
        yield "The risk takes every partner to be infected. Give their true share with --partner-prevalence."
    if exposures.incomplete:
        yield f"Interviews with no combined risk, since an answer is not used: {exposures.incomplete}."
    if exposures.partial:
        yield f"Interviews with no row for some behaviour, whose risk leaves it out: {exposures.partial}."
