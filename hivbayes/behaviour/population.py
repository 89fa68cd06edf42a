"""Averages over the population that the respondents were drawn from."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.design import wave_order
from hivbayes.behaviour.exposures import Exposures
from hivbayes.behaviour.options import BehaviourOptions

type Groups = dict[str, np.ndarray]


def groups(survey: Survey, *, behaviours: bool, waves: bool) -> Groups:
    """Which answers belong to each behaviour, wave or pair of them. What does not vary is not named."""
    found = {"": np.ones(len(survey.answers), dtype=bool)}
    if behaviours and len(names := survey.levels("behaviour")) > 1:
        found = {name: survey.column("behaviour") == name for name in names}
    if waves and len(names := wave_order(survey)) > 1:
        found = {
            f"{label} / wave {wave}".removeprefix(" / "): members & (survey.column("wave") == wave)
            for label, members in found.items()
            for wave in names
        }
    return {label: members for label, members in found.items() if members.any()}


def interview_groups(survey: Survey, exposures: Exposures) -> Groups:
    """Which of the interviews that have a risk belong to each wave."""
    waves = groups(survey, behaviours=False, waves=True)
    return {name: within for name, members in waves.items() if (within := members[exposures.firsts]).any()}


def _means(values: np.ndarray, weights: np.ndarray, members: Groups) -> np.ndarray:
    shares = np.array(list(members.values()), dtype=float).T
    return ((values * weights) @ shares) / (weights @ shares)


def population_draws(
    posterior: xr.Dataset, survey: Survey, exposures: Exposures | None, options: BehaviourOptions
) -> dict[str, xr.DataArray]:
    """Draws of the population's mean rate, mean risk and share above the threshold.

    Each draw averages the respondents' own values with flat Dirichlet weights (the Bayesian bootstrap), which
    adds the uncertainty of who was sampled. The mean of the fitted log-normal law would rest on its far
    tail, and is several times too high when many respondents never have an episode.
    """
    random = np.random.default_rng([options.seed, 2])
    people = survey.codes("respondent")
    overall = groups(survey, behaviours=True, waves=False)
    strata = groups(survey, behaviours=True, waves=True)

    def chain_means(rates: np.ndarray) -> Iterator[tuple[tuple[str, str, tuple[str, ...]], np.ndarray]]:
        weights = random.standard_exponential((len(rates), people.max() + 1))[:, people]
        yield ("population_rate", "behaviour", tuple(overall)), _means(rates, weights, overall)
        if list(strata) != list(overall):
            yield ("wave_rate", "stratum", tuple(strata)), _means(rates, weights, strata)
        if options.threshold:
            above = _means(rates > options.threshold, weights, strata)
            yield ("share_above_threshold", "stratum", tuple(strata)), above
        if exposures and (waves := interview_groups(survey, exposures)):
            risks = _means(exposures.combined(rates), weights[:, exposures.firsts], waves)
            yield ("population_risk", "wave", tuple(waves)), risks

    chains = [dict(chain_means(rates)) for rates in posterior["rate"].to_numpy()]
    draws = {}
    for name, dim, labels in chains[0]:
        values = np.array([chain[name, dim, labels] for chain in chains])
        array = xr.DataArray(values, dims=("chain", "draw", dim), coords={dim: list(labels)})
        draws[name] = array.squeeze(dim, drop=True) if labels == ("",) else array
    return draws
