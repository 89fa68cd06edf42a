"""The result in words: summary, methods and references. None of them quotes an answer."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hivbayes.behaviour import design as priors
from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.design import Design
from hivbayes.behaviour.exposures import Exposures
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.results.estimates import interval

REFERENCES = [
    "Paschenko AE, Tulupyev AL, Tulupyeva TV (2008). Respondents behaviour intensity estimation under "
    "the information deficiency. SPIIRAS Proceedings 7. St Petersburg: Nauka. In Russian.",
    "Bell DC, Trevino RA (1999). Modeling HIV risk. Journal of Acquired Immune Deficiency Syndromes "
    "22(3), 280-287, as given by Paschenko and others.",
    "Per-act risks: US Centers for Disease Control and Prevention, HIV risk behaviors.",
]
_MOST_LINES = 8
_SENTENCES = {
    "population_rate": "The mean rate{of} is {value} episodes a day{interval}.",
    "wave_rate": "The mean rate{of} is {value} episodes a day{interval}.",
    "mean_rate_ratio": "Ratio of mean rates{of}: {value}{interval}.",
    "practising_ratio": "Ratio of the shares who practise the behaviour{of}: {value}{interval}.",
    "practising_rate_ratio": "Ratio of mean rates among those who practise it{of}: {value}{interval}.",
    "rate_ratio": "Ratio of median rates (rate_ratio) among those who practise it{of}: {value}{interval}.",
    "share_practising": "The share who practise the behaviour{of} is {value}{interval}.",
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
    scale, unit = (100, "%") if row.quantity.endswith(("risk", "threshold", "practising")) else (1, "")
    middle, lower, upper = (scale * number for number in (row.estimate, row.lower, row.upper))
    value, _, bounds = interval(middle, lower, upper, options.level, unit).partition(" (")
    if row.method != "posterior":
        bounds = "rough bounds" + bounds.partition("interval")[2]
    text = template.format(
        of=f" for {row.group}" if row.group else "",
        value=value,
        interval=f" ({bounds}",
        threshold=f"{options.threshold or 0:g}",
        days=f"{options.horizon_days:g}",
    )
    return text if row.method == "posterior" else f"{_METHOD_NAMES[row.method]}, {text[0].lower()}{text[1:]}"


def summary(
    survey: Survey, design: Design, estimates: pd.DataFrame, options: BehaviourOptions
) -> Iterator[str]:
    counts = survey.ledger["status"].value_counts()
    yield (
        f"Answers used: {counts['used']:,} of {counts.sum():,}. "
        f"Refused and left out: {counts.get('refused', 0):,}. "
        f"Blank or not remembered: {counts.get('no information', 0):,}. "
        "tables/answers.csv shows how each was read."
    )
    several = len(survey.levels("respondent")) > 1
    if several and design.sample.given:
        headers = ", ".join(repr(survey.table.header(name)) for name in design.sample.given)
        yield f"The population's means follow the survey's design, as given by {headers}."
    sentences = _SENTENCES if several else _PERSONAL_SENTENCES
    for quantity, template in sentences.items():
        rows = estimates[estimates["quantity"] == quantity]
        if quantity not in ("population_rate", "rate") and (rows["method"] == "posterior").any():
            rows = rows[rows["method"] == "posterior"]
        yield from (_sentence(template, row, options) for row in rows.head(_MOST_LINES).itertuples())
        if len(rows) > _MOST_LINES:
            yield f"estimates.csv has {len(rows) - _MOST_LINES} more rows of {quantity}."


def _process(design: Design) -> str:
    if design.timing == "poisson":
        return "a Poisson process"
    least, most = design.regularity_range
    text = (
        "a stationary process with gamma intervals, whose shape had a log-normal prior of median 1 "
        f"and log-scale sd {priors.REGULARITY_SD:g}, cut to {least:g} to {most:g}"
    )
    if design.timing == "routines":
        return text
    text += (
        "; within bursts, intervals were instead short and exponential, on a scale that was log-uniform from "
        "{:g} to {:g} days. The chance that a burst went on had a Beta({:g}, {:g}) prior"
    ).format(*priors.BURST_DAYS, *priors.BURST_SHARE)
    if not design.burst_sizes:
        return text
    return text + (
        " after its first episode, and those odds were divided by a power of the number of episodes so far, "
        "with a normal prior of mean 0 and sd {1:g}, cut below {0:g}".format(*priors.BURST_DECLINE)
    )


def _stopping(design: Design) -> str:
    mean, sd = priors.PRACTISING
    effects = ", and the same covariates acted on them with that sd" if design.terms else ""
    text = (
        f"The log odds of practising the behaviour had a normal prior of mean {mean:g} and sd {sd:g}"
        f"{effects}. The others had a rate of 0"
    )
    if not design.lapses:
        return f"{text}, and named no episode."
    return (
        f"{text}: a share with a uniform prior never practised it, and the rest stopped a log-logistic time "
        "ago, of shape 2, whose median was log-uniform from {:g} to {:g} days.".format(*priors.STOP_DAYS)
    )


def _averaging(design: Design) -> Iterator[str]:
    given = design.sample.given
    if design.log_weights.any():
        yield "The log of the survey weight was a further covariate of the log rate."
    if design.sample.clustered:
        yield f"Clusters had normal effects, with an sd half-normal of scale {priors.CLUSTER_SPREAD_SCALE:g}."
    scheme = "Bayesian bootstrap" if design.sample.simple else "Rao-Wu bootstrap within the survey's strata"
    weighted = "weighted " if "weight" in given else ""
    yield f"Population means are {weighted}averages of the respondents' posterior draws, under the {scheme}."
    if design.rounding.any():
        sds = ", ".join(f"{sd:.2g}" for sd in design.rounding)
        yield (
            "Since people who keep one routine round alike, the rates in each such average shared a "
            f"log-normal error, of log-scale sd {sds} times the root of 1 - 1 / shape, "
            "where the shape exceeded 1."
        )
    if design.terms:
        yield "Ratios of mean rates come from a log-linear regression of those draws, weighted alike."


def _model(survey: Survey, design: Design, options: BehaviourOptions) -> Iterator[str]:
    bias = f" with mean {options.bias:g} of their range" if options.bias != 0.5 else ""
    points = f" on {options.steps + 1} points" if options.error_shape.discrete else ""
    yield (
        f"Each respondent's episodes were modelled as {_process(design)}. The true intervals were latent "
        f"variables with a {options.shape} distribution{points}{bias} between those bounds, restricted to "
        f"the stated order, and were {'sampled' if design.sampled else 'summed out'}."
    )
    if any(answer.quiet_until or answer.quiet_after for answer in survey.answers):
        yield "Time known to hold no further episode entered as censored observation."
    if survey.counted:
        yield "A count gave the number of episodes in its period; a day of use was one episode."
    if any(answer.habit for answer in survey.answers):
        yield (
            "The usual interval was taken as the mean, and otherwise the shortest and longest as the "
            f"extremes, of {options.intervals_recalled} further intervals."
        )
    if not design.pooled:
        yield f"The prior of each rate a day was {options.rate_prior.words}."
        return
    if design.stopping:
        yield _stopping(design)
    law = (
        "a mixture of two log-normal laws across respondents, with a Beta(2, 2) prior on its weights, "
        f"and log medians uniformly 0 to {priors.MOST_SEPARATION:g} of their common sd apart"
        if design.mixed
        else "log-normal across respondents"
    )
    yield (
        f"Rates were {law}. The prior of their {'geometric mean' if design.mixed else 'median'} a day was "
        f"{options.rate_prior.words}, and that of the sd of their logarithm half-normal of "
        f"scale {priors.SPREAD_SCALE:g}."
    )
    if survey.asked_again:
        yield (
            "The sd of a respondent's log rate between interviews had a half-normal prior of scale "
            f"{priors.WAVE_SPREAD_SCALE:g}."
        )
    if design.terms:
        yield (
            f"The log rate was linear in {', '.join(design.terms)}, with normal priors of sd "
            f"{priors.EFFECT_SD:g} on the effects (per standard deviation of a continuous covariate)."
        )
    yield from _averaging(design)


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


def references(exposures: Exposures | None, options: BehaviourOptions) -> list[str]:
    return REFERENCES[: 1 if not exposures else 3 if exposures.source and options.risks is None else 2]
