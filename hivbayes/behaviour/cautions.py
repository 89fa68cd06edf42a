"""What to know before quoting a result. No warning quotes an answer."""

from collections.abc import Iterator

import pandas as pd

from hivbayes.behaviour.data import UNLIMITED_RECALL_DAYS, Survey
from hivbayes.behaviour.design import Design
from hivbayes.behaviour.exposures import Exposures
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.regularity import lapse_score
from hivbayes.tables.grid import row_list

_FEW_RESPONDENTS = 30
_WIDE_SPREAD = 1.8
"""At this sd of the log rate, the middle 95% of rates span a factor of about 1,000."""
_MOST_REFUSALS = 5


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


def cautions(
    survey: Survey,
    design: Design,
    estimates: pd.DataFrame,
    recency: pd.DataFrame | None,
    exposures: Exposures | None,
    options: BehaviourOptions,
) -> Iterator[str]:
    yield from _reading_warnings(survey, options)
    score = lapse_score(survey)
    if score > 3:
        yield (
            "The time since the last episode is longer than the earlier intervals suggest. If respondents "
            "have slowed down or stopped, these rates overstate what is to come."
        )
    elif score < -3:
        yield (
            "The last episode is more recent than random timing allows, as when people keep to a routine or "
            "are recruited just after an episode. The rates are then too high."
        )
    if recency is not None and len(missed := recency.query("stated < lower or stated > upper")):
        worst = missed.loc[(missed["stated"] - missed["replicated"]).abs().idxmax()]
        yield (
            f"The model misses the answers: {worst['stated']:.1%} name an episode in the last "
            f"{worst['days']:g} days, where it expects {worst['lower']:.1%} to {worst['upper']:.1%}. "
            "Episodes may not come at random at a steady rate, and the rates may then be far off: "
            "a routine can double them. See tables/recency_check.csv."
        )
    if (estimates.loc[estimates["quantity"] == "spread", "estimate"] > _WIDE_SPREAD).any():
        yield (
            "Rates differ a thousandfold or more, as when some people never have an episode and others have "
            "them daily. One log-normal law fits that badly, and the highest rates and the population's mean "
            "may be too high. Fit those who practise the behaviour apart, with --by or --where."
        )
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
