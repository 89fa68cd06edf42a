"""The result in words: summary, warnings, methods and references. None of them quotes an answer."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hivbayes.behaviour.data import UNLIMITED_RECALL_DAYS, Survey
from hivbayes.behaviour.design import Design, is_pooled, is_sampled
from hivbayes.behaviour.exposures import Exposures
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.regularity import lapse_score
from hivbayes.results import rounded
from hivbayes.tables.grid import row_list

_FEW_RESPONDENTS = 30
_WIDE_SPREAD = 1.8
"""At this sd of the log rate, the middle 95% of rates span a factor of about 1,000."""
_MOST_LINES = 8
_MOST_REFUSALS = 5
_SENTENCES = {
    "population_rate": "The mean rate{of} is {value} episodes a day{interval}.",
    "wave_rate": "The mean rate{of} is {value} episodes a day{interval}.",
    "rate_ratio": "Rate ratio{of}: {value}{interval}.",
    "share_above_threshold": "The share above {threshold} episodes a day{of} is {value}{interval}.",
    "population_risk": "The mean risk of infection in {days} days{of} is {value}{interval}.",
}
_PERSONAL_SENTENCES = {
    "rate": "The rate{of} is {value} episodes a day{interval}.",
    "chance_above_threshold": "The chance of more than {threshold} episodes a day{of} is {value}.",
    "risk": "The risk of infection in {days} days{of} is {value}{interval}.",
}
_METHOD_NAMES = {
    "ratio": "By the classical ratio of episodes to days",
    "extremes": "By the shortest and longest intervals",
    "usual": "By the usual interval",
}


def _sentence(template: str, row: Any, options: BehaviourOptions) -> str:
    share = row.quantity.endswith(("risk", "threshold"))
    value, lower, upper = (
        f"{rounded(100 * number)}%" if share else rounded(number)
        for number in (row.estimate, row.lower, row.upper)
    )
    kind = f"{100 * options.level:g}% interval" if row.method == "posterior" else "rough bounds"
    text = template.format(
        of=f" for {row.group}" if row.group else "",
        value=value,
        interval=f" ({kind} {lower} to {upper})",
        threshold=f"{options.threshold or 0:g}",
        days=f"{options.horizon_days:g}",
    )
    return text if row.method == "posterior" else f"{_METHOD_NAMES[row.method]}, {text[0].lower()}{text[1:]}"


def summary(survey: Survey, estimates: pd.DataFrame, options: BehaviourOptions) -> Iterator[str]:
    counts = survey.ledger["status"].value_counts()
    yield (
        f"Answers used: {counts['used']:,} of {counts.sum():,}. "
        f"Refused and left out: {counts.get('refused', 0):,}. "
        f"Blank or not remembered: {counts.get('no information', 0):,}. "
        "tables/answers.csv shows how each was read."
    )
    several = len(survey.levels("respondent")) > 1
    sentences = _SENTENCES if several else _PERSONAL_SENTENCES
    for quantity, template in sentences.items():
        rows = estimates[estimates["quantity"] == quantity]
        if quantity not in ("population_rate", "rate") and (rows["method"] == "posterior").any():
            rows = rows[rows["method"] == "posterior"]
        yield from (_sentence(template, row, options) for row in rows.head(_MOST_LINES).itertuples())
        if len(rows) > _MOST_LINES:
            yield f"estimates.csv has {len(rows) - _MOST_LINES} more rows of {quantity}."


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


def warnings(
    survey: Survey, estimates: pd.DataFrame, exposures: Exposures | None, options: BehaviourOptions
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
    if (estimates.loc[estimates["quantity"] == "spread", "estimate"] > _WIDE_SPREAD).any():
        yield (
            "Rates differ a thousandfold or more, as when some people never have an episode and others have "
            "them daily. One log-normal law fits that badly, and the highest rates and the population's mean "
            "may be too high. Fit those who practise the behaviour apart, with --by or --where."
        )
    respondents = len(survey.levels("respondent"))
    if not options.baseline_only and is_pooled(survey, options) and respondents < _FEW_RESPONDENTS:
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


def _model(survey: Survey, design: Design, options: BehaviourOptions) -> Iterator[str]:
    bias = f" with mean {options.bias:g} of their range" if options.bias != 0.5 else ""
    points = f" on {options.steps + 1} points" if options.error_shape.discrete else ""
    yield (
        "Each respondent's episodes were modelled as a Poisson process. The true intervals were latent "
        f"variables with a {options.shape} distribution{points}{bias} between those bounds, restricted to "
        f"the stated order, and were {'sampled' if is_sampled(survey, options) else 'summed out'}."
    )
    if any(answer.quiet_until or answer.quiet_after for answer in survey.answers):
        yield "Time known to hold no further episode entered as censored observation."
    if any(answer.habit for answer in survey.answers):
        yield (
            "The usual interval was taken as the mean, and otherwise the shortest and longest as the "
            f"extremes, of {options.intervals_recalled} further intervals."
        )
    prior = (
        f"log-normal prior with median {options.prior_rate:g} a day and log-scale sd {options.prior_width:g}"
    )
    if not is_pooled(survey, options):
        yield f"Each rate had its own {prior}."
        return
    yield (
        f"Rates were log-normal across respondents; their median had a {prior}, and the sd of their "
        "logarithm a half-normal prior of scale 1."
    )
    if len(set(zip(survey.column("respondent"), survey.column("behaviour"), strict=True))) < len(
        survey.answers
    ):
        yield "The sd of a respondent's log rate between interviews had a half-normal prior of scale 0.5."
    if design.terms:
        yield (
            f"The log rate was linear in {', '.join(design.terms)}, with standard normal priors on the "
            "effects (per standard deviation of a continuous covariate)."
        )
    yield "Population means are Bayesian-bootstrap averages of the respondents' posterior draws."


def methods(survey: Survey, design: Design, exposures: Exposures | None, options: BehaviourOptions) -> str:
    parts = [
        f"Answers about the last episodes ({len(survey.answers):,} used) were read as times in days, each "
        f"good to plus or minus {options.precision:g} of its stated unit, or twice that if hedged.",
        *([] if options.baseline_only else _model(survey, design, options)),
        "The classical estimate is the number of episodes over the days that they span, with bounds from the "
        "vagueness of the words alone (Paschenko, Tulupyev and Tulupyeva, 2008).",
    ]
    if exposures:
        parts.append(
            f"The risk of infection in {options.horizon_days:g} days follows the Bell-Trevino model with "
            "Poisson numbers of episodes, each with an independently drawn partner; per-act risks, partner "
            "prevalence and protection were taken as known."
        )
    return " ".join(parts)


def references(exposures: Exposures | None, options: BehaviourOptions) -> Iterator[str]:
    yield (
        "Paschenko AE, Tulupyev AL, Tulupyeva TV (2008). Respondents behaviour intensity estimation under "
        "the information deficiency. SPIIRAS Proceedings 7. St Petersburg: Nauka. In Russian."
    )
    if exposures:
        yield (
            "Bell DC, Trevino RA (1999). Modeling HIV risk. Journal of Acquired Immune Deficiency Syndromes "
            "22(3), 280-287, as given by Paschenko and others."
        )
    if exposures and exposures.source and not options.risks:
        yield "Per-act risks: US Centers for Disease Control and Prevention, HIV risk behaviors."
