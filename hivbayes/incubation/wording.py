"""An incubation fit in words: its answer and its methods paragraph."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivbayes.distributions.incubation import AGE_EFFECT
from hivbayes.incubation.baseline import MEDIAN, Maximum, Profile
from hivbayes.incubation.data import People
from hivbayes.incubation.options import IncubationOptions
from hivbayes.incubation.priors import priors
from hivbayes.results import describe, rounded
from hivbayes.results.phrases import paragraphs

REFERENCES = (
    "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. Journal of the "
    "American Statistical Association 53, 457-481.",
)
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
    "log-normal": "A log-normal law, F(t) = Phi(shape ln(t / scale)),",
    "gamma": "A gamma law",
    "log-logistic": "A log-logistic law, F(t) = 1 / (1 + (t / scale)^-shape),",
    "two-stage": "The sum of two independent Weibull stages",
}


def summary(people: People, maximum: Maximum, posterior: xr.Dataset | None, level: float) -> Iterator[str]:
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
            yield f"Shape of the law: {describe(posterior['shape'], level)}."
        if AGE_EFFECT in posterior:
            what = "the first stage" if "ratio" in posterior else "the incubation time"
            factor = describe(np.exp(posterior[AGE_EFFECT]), level)
            yield f"Ten more years of age at infection multiply {what} by {factor}."
    shown = [profile for name, profile in maximum.profiles.items() if name in (MEDIAN, "shape", AGE_EFFECT)]
    yield f"By maximum likelihood: {'; '.join(_estimate(profile, level) for profile in shown)}."


def methods(people: People, maximum: Maximum, options: IncubationOptions) -> str:
    sentences = [f"{_LAWS[options.family]} was fitted to times from infection to AIDS. {_sample(people)}."]
    if people.limited.any() or people.entry.any():
        sentences.append("Each person's likelihood was conditioned on a time between their entry and limit.")
    if people.age is not None:
        whose = "first stage's scale" if options.family == "two-stage" else "scale"
        sentences.append(f"The logarithm of the {whose} was linear in age at infection, per decade from 30.")
    elif options.family == "two-stage":
        sentences.append("The stage with the larger scale was called the first.")
    estimation = [
        "Maximum-likelihood estimates have profile-likelihood intervals. The law was drawn against the "
        "non-parametric estimate, which without limits is that of Kaplan and Meier (1958)."
    ]
    if missing := [WORDS[name] for name, profile in maximum.profiles.items() if profile.estimate is None]:
        estimation.append(
            f"The likelihood had no maximum in the {', '.join(missing)}; any other estimate is its limit as "
            "the likelihood nears its supremum."
        )
    if not options.baseline_only:
        chosen = priors(options, people.age is not None)
        listed = "; ".join(f"for the {WORDS[name]}, {prior.words}" for name, prior in chosen.items())
        estimation.append(f"Priors were independent: {listed}.")
    return paragraphs(sentences, estimation)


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
