"""An incubation law as an option: `weibull:shape=2.516,scale=11.6`, with ranges, or a saved result."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from hivbayes.distributions.incubation import AGE_EFFECT, FORMS, Law
from hivbayes.distributions.priors import Prior
from hivbayes.errors import InputError, unknown_name
from hivbayes.results.options import locate
from hivbayes.results.result import InputFile, Result
from hivbayes.results.saved import open_result, source_name

DEFAULT = "weibull:shape=2.516,scale=11.6"
# The spread of eleven published laws of untreated adults: shape 2.1 (log sd 0.15), median 9.7 (0.125).
PUBLISHED = "weibull:shape=1.57..2.82,median=7.6..12.4"
# A saved result's variables, by the name that each has in a law.
_SAVED = {family: {"shape": "shape", "median": "median_years"} for family in FORMS} | {
    "exponential": {"median": "median_years"},
    "two-stage": {name: name for name in FORMS["two-stage"][1]},
}


def parse_law(text: str) -> Law:
    """The law that `text` states. `median=8..12` is a 95% range, log-normal unless it is of `age_effect`."""
    family, _, rest = (part.strip() for part in text.lower().partition(":"))
    family = family_name(family)
    if family not in FORMS:
        raise unknown_name("incubation law", family, FORMS)
    items = [[part.strip() for part in item.partition("=")] for item in rest.split(",") if item.strip()]
    names = sorted(name for name, _, _ in items if name != AGE_EFFECT)
    if names not in [sorted(form) for form in FORMS[family]]:
        forms = " or ".join(f"{family}:" + ",".join(f"{name}=N" for name in form) for form in FORMS[family])
        raise InputError(f"Write {forms}, with decimal points.")
    if len({name for name, _, _ in items}) < len(items):
        raise InputError(f"{AGE_EFFECT} is given twice.")
    priors = {name: parameter_prior(name, value) for name, _, value in items}
    deviations = np.array([prior.second for prior in priors.values()])
    spread = np.diag(deviations)[:, deviations > 0] if deviations.any() else None
    law = Law(family, {name: prior.first for name, prior in priors.items()}, spread)
    if not law.cdf(0.01) < 0.5 < law.cdf(1000):
        raise InputError("Its median is not between 0.01 and 1,000 years. Give times in years.")
    return law


def family_name(text: str) -> str:
    """lognormal and loglogistic may be written without a hyphen, as in a `Prior`."""
    return {name.replace("-", ""): name for name in FORMS}.get(text, text)


def parameter_prior(name: str, text: str) -> Prior:
    """A number, a range or any other `Prior` of a law's parameter, whose central 95% must be plausible."""
    try:
        prior = Prior.parse(text, signed=name == AGE_EFFECT)
    except InputError as error:
        raise InputError(
            f"{name} must be a number that is finite, or a range such as 8..12. {error}"
        ) from None
    low, high = (prior.value(end, *prior.coefficients) for end in (-1.9599, 1.9599))
    if name == AGE_EFFECT:
        if max(-low, high) > 1:
            raise InputError(
                f"{name} must lie between -1 and 1: ten years of age multiply times by its exp()."
            )
    elif low <= 0 or prior.support[0] < 0 or (name.startswith("shape") and not (low >= 0.2 and high <= 20)):
        raise InputError(f"{name} must be positive, and a shape between 0.2 and 20.")
    return prior


def _check(value: Any, info: ValidationInfo) -> str | Path | Result:
    if isinstance(value, Result):
        return value
    if not isinstance(value, str | Path):
        raise ValueError("give a law as text, or an incubation result, or its folder")
    text, path = str(value), locate(value, info)
    if isinstance(value, Path) or path.is_dir() or not ("=" in text or text.partition(":")[0] in FORMS):
        if not path.is_dir():
            raise ValueError(f"it is no folder of a saved incubation result, nor a law such as {DEFAULT}")
        return path
    parse_law(text)
    return text


LawOption = Annotated[
    str | Path | Result, PlainValidator(_check), PlainSerializer(source_name, when_used="json")
]


def resolve(option: str | Path | Result) -> tuple[Law, list[InputFile], list[str]]:
    """The law of an option, the saved result that it came from if any, and that result's warnings.

    A saved posterior is carried as a normal distribution of the logarithms of its parameters.
    """
    if isinstance(option, str):
        return parse_law(option), [], []
    result, source = open_result(option)
    if result.command != "incubation" or result.posterior is None:
        raise InputError(
            f"--incubation {source_name(option)} holds no posterior of `hivbayes incubation`. Give the "
            "--out folder of such a run, made without --baseline-only; after --by, give one group's folder."
        )
    family = result.options["family"]
    draws = {name: np.log(result.draws(saved).to_numpy().ravel()) for name, saved in _SAVED[family].items()}
    centres = {name: float(np.exp(values.mean())) for name, values in draws.items()}
    if AGE_EFFECT in result.posterior["posterior"]:
        draws[AGE_EFFECT] = result.draws(AGE_EFFECT).to_numpy().ravel()
        centres[AGE_EFFECT] = float(draws[AGE_EFFECT].mean())
    spread = np.linalg.cholesky(np.atleast_2d(np.cov(list(draws.values()))))
    warnings = [*result.warnings, *([] if result.converged else ["A convergence check failed."])]
    return Law(family, centres, spread), [source], [f"From the incubation fit: {text}" for text in warnings]
