"""A saved `behaviour` result as the prior of a contact rate."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hivbayes.distributions.priors import Prior, lognormal
from hivbayes.errors import InputError, unknown_name
from hivbayes.results import InputFile, Result, open_result
from hivbayes.results.saved import source_name

_DAYS_IN_YEAR = 365.25


def contact_prior(source: Path | Result, name: str | None) -> tuple[Prior, InputFile, list[str]]:
    """The lognormal that matches the population's yearly rate, the input's record, and warnings."""
    (result, file), folder = open_result(source), source_name(source)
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
    prior = lognormal(float(np.exp(logarithms.mean())), float(logarithms.std()))
    note, warnings = f"Its population rate, made yearly, gave the prior {prior}.", []
    if not result.converged:
        warnings.append("The behaviour result behind the contact rate's prior failed its convergence checks.")
    if result.options.get("simulated"):
        warnings.append("The contact rate's prior comes from simulated answers.")
    return prior, replace(file, notes=(note,)), warnings
