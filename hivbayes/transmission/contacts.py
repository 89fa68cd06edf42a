"""A saved `behaviour` result as the prior of a contact rate."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hivbayes.distributions.priors import Prior
from hivbayes.errors import InputError, unknown_name
from hivbayes.results import InputFile, Result, load

_DAYS_IN_YEAR = 365.25


@dataclass(frozen=True)
class ContactPrior:
    prior: Prior
    file: InputFile
    warnings: tuple[str, ...]


def contact_prior(folder: Path, name: str | None) -> ContactPrior:
    """The lognormal with the mean and spread of the logarithm of the population's yearly rate."""
    result = load(folder)
    if result.command != "behaviour":
        raise InputError(f"{folder} holds a result of {result.command}. Give --behaviour one of behaviour.")
    if result.groups:
        raise InputError(
            f"{folder} holds a result for each group. Give --behaviour one folder under groups/."
        )
    if result.posterior is None or "population_rate" not in result.posterior["posterior"]:
        raise InputError(
            f"{folder} holds no draws of the population's rate. Run behaviour on several respondents, "
            "with pooling and without --baseline-only."
        )
    draws = result.draws("population_rate")
    names = [str(label) for label in draws["behaviour"].to_numpy()] if "behaviour" in draws.dims else []
    if name is None and len(names) > 1:
        raise InputError(
            f"{folder} holds several behaviours. Give --behaviour-name one of: {', '.join(names)}."
        )
    if name is not None and names:
        if name not in names:
            raise unknown_name("behaviour", name, names)
        draws = draws.sel(behaviour=name)
    logarithms = np.log(draws.to_numpy() * _DAYS_IN_YEAR)
    prior = Prior("lognormal", float(np.exp(logarithms.mean())), float(logarithms.std()))
    note = f"Its population rate, made yearly, gave the prior {prior}."
    file = InputFile(folder.resolve().name, hashlib.sha256(logarithms.tobytes()).hexdigest(), (note,))
    return ContactPrior(prior, file, tuple(_warnings(result)))


def _warnings(result: Result) -> Iterator[str]:
    if not result.converged:
        yield "The behaviour result behind the contact rate's prior failed its convergence checks."
    if result.options.get("simulated"):
        yield "The contact rate's prior comes from simulated answers."
