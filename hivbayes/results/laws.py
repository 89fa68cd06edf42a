"""An incubation law as an option: `weibull:shape=2.516,scale=11.6`, with ranges, or a saved result."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from hivbayes.distributions.incubation import AGE_EFFECT, FORMS, Law
from hivbayes.errors import InputError, unknown_name
from hivbayes.results import InputFile, load, locate
from hivbayes.results.storage import read_record

DEFAULT = "weibull:shape=2.516,scale=11.6"
_RANGE_IN_DEVIATIONS = 2 * 1.959964
# A saved result's variables, by the name that each has in a law.
_SAVED = {
    "weibull": {"shape": "shape", "median": "median_years"},
    "exponential": {"median": "median_years"},
    "two-stage": {name: name for name in FORMS["two-stage"][1]},
}


def parse_law(text: str) -> Law:
    """The law that `text` states. `median=8..12` is a 95% range, log-normal unless it is of `age_effect`."""
    family, _, rest = (part.strip() for part in text.lower().partition(":"))
    if family not in FORMS:
        raise unknown_name("incubation law", family, FORMS)
    items = [[part.strip() for part in item.partition("=")] for item in rest.split(",") if item.strip()]
    names = sorted(name for name, _, _ in items if name != AGE_EFFECT)
    if names not in [sorted(form) for form in FORMS[family]]:
        forms = " or ".join(f"{family}:" + ",".join(f"{name}=N" for name in form) for form in FORMS[family])
        raise InputError(f"Write {forms}, with decimal points.")
    if len({name for name, _, _ in items}) < len(items):
        raise InputError(f"{AGE_EFFECT} is given twice.")
    values = {name: centre_and_deviation(name, value) for name, _, value in items}
    deviations = np.array([deviation for _, deviation in values.values()])
    spread = np.diag(deviations)[:, deviations > 0] if deviations.any() else None
    law = Law(family, {name: centre for name, (centre, _) in values.items()}, spread)
    if not law.cdf(0.01) < 0.5 < law.cdf(1000):
        raise InputError("Its median is not between 0.01 and 1,000 years. Give times in years.")
    return law


def centre_and_deviation(name: str, text: str) -> tuple[float, float]:
    try:
        ends = [float(part) for part in text.split("..", 1)]
    except ValueError:
        raise InputError(f"{name} must be a number, or a range such as 8..12.") from None
    if not all(map(math.isfinite, ends)) or ends[0] > ends[-1]:
        raise InputError(f"{name} must be finite, and a range must run from low to high.")
    if name == AGE_EFFECT:
        if max(map(abs, ends)) > 1:
            raise InputError(
                f"{name} must lie between -1 and 1: ten years of age multiply times by its exp()."
            )
        return (ends[0] + ends[-1]) / 2, (ends[-1] - ends[0]) / _RANGE_IN_DEVIATIONS
    if ends[0] <= 0 or (name.startswith("shape") and not (ends[0] >= 0.2 and ends[-1] <= 20)):
        raise InputError(f"{name} must be positive, and a shape between 0.2 and 20.")
    return math.sqrt(ends[0] * ends[-1]), math.log(ends[-1] / ends[0]) / _RANGE_IN_DEVIATIONS


def _check(value: Any, info: ValidationInfo) -> str | Path:
    if not isinstance(value, str | Path):
        raise ValueError("give a law as text, or the folder of a saved incubation result")
    text, path = str(value), locate(value, info)
    if isinstance(value, Path) or path.is_dir() or not ("=" in text or text.partition(":")[0] in FORMS):
        if not path.is_dir():
            raise ValueError(f"it is no folder of a saved incubation result, nor a law such as {DEFAULT}")
        return path
    parse_law(text)
    return text


LawOption = Annotated[str | Path, PlainValidator(_check), PlainSerializer(str, when_used="json")]


def resolve(option: str | Path) -> tuple[Law, list[InputFile], list[str]]:
    """The law of an option, the saved result that it came from if any, and that result's warnings.

    A saved posterior is carried as a normal distribution of the logarithms of its parameters.
    """
    if isinstance(option, str):
        return parse_law(option), [], []
    result = load(option)
    if result.command != "incubation" or result.posterior is None:
        raise InputError(
            f"--incubation {option} holds no posterior of `hivbayes incubation`. Give the --out folder of "
            "such a run, made without --baseline-only; after --by, give one group's folder."
        )
    family = result.options["family"]
    draws = {name: np.log(result.draws(saved).to_numpy().ravel()) for name, saved in _SAVED[family].items()}
    centres = {name: float(np.exp(values.mean())) for name, values in draws.items()}
    if AGE_EFFECT in result.posterior["posterior"]:
        draws[AGE_EFFECT] = result.draws(AGE_EFFECT).to_numpy().ravel()
        centres[AGE_EFFECT] = float(draws[AGE_EFFECT].mean())
    spread = np.linalg.cholesky(np.atleast_2d(np.cov(list(draws.values()))))
    warnings = [*result.warnings, *([] if result.converged else ["A convergence check failed."])]
    checksum = read_record(option)["checksums"]["posterior.nc"]
    source = InputFile(option.absolute().name, checksum, ("A saved incubation result.",))
    return Law(family, centres, spread), [source], [f"From the incubation fit: {text}" for text in warnings]
