"""An incubation fit in words: its answer, its warnings and its methods paragraph."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivbayes.distributions.incubation import AGE_EFFECT
from hivbayes.incubation.baseline import MEDIAN, Maximum, Profile
from hivbayes.incubation.data import People
from hivbayes.incubation.options import IncubationOptions
from hivbayes.incubation.priors import prior_ranges
from hivbayes.results import describe, rounded

WORDS = {
    MEDIAN: "median",
    "scale": "scale",
    "shape": "shape",
    "shape1": "first stage's shape",
    "shape2": "second stage's shape",
    "ratio": "ratio of the stages' scales",
    AGE_EFFECT: "effect of age",
}
_LAWS = {
    "weibull": "A Weibull law, F(t) = 1 - exp(-(t / scale)^shape),",
    "exponential": "An exponential law",
    "two-stage": "The sum of two independent Weibull stages",
}


def answer(people: People, maximum: Maximum, posterior: xr.Dataset | None, level: float) -> Iterator[str]:
    yield f"{_sample(people)}."
    length, at_30 = maximum.profiles[MEDIAN], "" if people.age is None else ", for infection at 30"
    if not length.identified:
        lower = length.interval(level)[0]
        bound = f"{rounded(lower)} years or more ({100 * level:g}% profile interval)"
        only = f" They show only that the median{at_30.lstrip(',')} is {bound}." * (lower > 0)
        yield f"The scale is not identified by the data.{only}"
    if posterior is not None:
        source = "" if length.identified else " That figure comes from the prior."
        yield f"Median years from infection to AIDS{at_30}: {describe(posterior[MEDIAN], level)}.{source}"
        if "shape" in posterior:
            yield f"Weibull shape: {describe(posterior['shape'], level)}."
        if AGE_EFFECT in posterior:
            what = "the first stage" if "ratio" in posterior else "the incubation time"
            factor = describe(np.exp(posterior[AGE_EFFECT]), level)
            yield f"Ten more years of age at infection multiply {what} by {factor}."
    shown = [profile for name, profile in maximum.profiles.items() if name in (MEDIAN, "shape", AGE_EFFECT)]
    yield f"By maximum likelihood: {'; '.join(_estimate(profile, level) for profile in shown)}."


def cautions(
    people: People, maximum: Maximum, posterior: xr.Dataset | None, options: IncubationOptions
) -> Iterator[str]:
    length = maximum.profiles[MEDIAN]
    if not length.identified:
        yield _unidentified(people, length, posterior is not None, options)
    elif (length.estimate or 0) > people.years.max():
        yield (
            f"The median lies beyond the longest time in the data, {rounded(people.years.max())} years, so "
            "it rests on the form of the law. Compare another --family."
        )
    others = [profile for name, profile in maximum.profiles.items() if name not in (MEDIAN, "scale")]
    if loose := [f"the {WORDS[profile.name]}" for profile in others if not profile.identified]:
        prior = " The posterior rests on the prior there." * (posterior is not None)
        yield (
            f"Not identified by the data: {', '.join(loose)}. The profile likelihood sets no bound on at "
            f"least one side, and where it has no maximum no estimate is given.{prior}"
        )
    for name, option in ((MEDIAN, "--median-prior"), ("shape", "--shape-prior")):
        if posterior is not None and name in posterior and maximum.profiles[name].identified:
            lower, upper = maximum.profiles[name].interval(0.8)
            if not lower < float(posterior[name].median()) < upper:
                yield f"The prior pulls the {WORDS[name]} well away from what the data say. Check {option}."


def methods(people: People, maximum: Maximum, options: IncubationOptions) -> str:
    sentences = [f"{_LAWS[options.family]} was fitted to times from infection to AIDS. {_sample(people)}."]
    if people.limited.any() or people.entry.any():
        sentences.append("Each person's likelihood was conditioned on a time between their entry and limit.")
    if people.age is not None:
        whose = "first stage's scale" if options.family == "two-stage" else "scale"
        sentences.append(f"The logarithm of the {whose} was linear in age at infection, per decade from 30.")
    elif options.family == "two-stage":
        sentences.append("The stage with the larger scale was called the first.")
    sentences.append("Maximum-likelihood estimates have profile-likelihood intervals.")
    if missing := [WORDS[name] for name, profile in maximum.profiles.items() if profile.estimate is None]:
        sentences.append(
            f"The likelihood had no maximum in the {', '.join(missing)}; any other estimate is its limit as "
            "the likelihood nears its supremum."
        )
    if not options.baseline_only:
        ranges = prior_ranges(options, people.age is not None)
        listed = ", ".join(
            f"{text.replace('..', ' to ')} for the {WORDS[name]}" for name, text in ranges.items()
        )
        normal = " (normal for the effect of age)" * (AGE_EFFECT in ranges)
        sentences.append(f"Priors were independent and log-normal{normal}, with 95% ranges of {listed}.")
    return " ".join(sentences)


def _sample(people: People) -> str:
    counts = {
        "censored": (~people.event).sum(),
        "left-truncated": (people.entry > 0).sum(),
        "right-truncated": people.limited.sum(),
    }
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    whole = f"The data are the times of {len(people.years):,} people, {people.event.sum():,} of them to AIDS"
    return whole + f" ({kinds})" * bool(kinds)


def _estimate(profile: Profile, level: float) -> str:
    if profile.estimate is None:
        return f"no estimate of the {WORDS[profile.name]} exists"
    lower, upper = ("no bound" if np.isinf(end) else rounded(end) for end in profile.interval(level))
    return f"{WORDS[profile.name]} {rounded(profile.estimate)} ({100 * level:g}% interval {lower} to {upper})"


def _unidentified(people: People, length: Profile, sampled: bool, options: IncubationOptions) -> str:
    cause = "the likelihood does not bound it"
    if length.estimate is None:
        cause = "the likelihood has no finite maximum in it, so no maximum-likelihood scale or median exists"
    elif 0 < length.interval(0.95)[0] < length.interval(0.95)[1] < np.inf:
        cause = "the likelihood allows a median of over a hundred years"
    text = f"The scale is not identified by the data: {cause}."
    if people.limited.all():
        text += " A list of cases cannot show what share of the infected have yet to fall ill."
    if sampled:
        text += (
            f" The posterior's scale and median come from the prior (--median-prior {options.median_prior}): "
            "do not quote them as findings."
        )
    return text
