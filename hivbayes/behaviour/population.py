"""Averages over the population that the respondents were drawn from."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.design import Design, wave_order
from hivbayes.behaviour.effects import log_mean_ratios
from hivbayes.behaviour.exposures import Exposures
from hivbayes.behaviour.options import BehaviourOptions

type Groups = dict[str, np.ndarray]
type Draws = Iterator[tuple[str, xr.DataArray]]

_BLOCK = 2_000_000
"""The most rates that are averaged at once."""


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


def _means(values: np.ndarray, weights: np.ndarray, members: Groups, dim: str) -> xr.DataArray:
    shares = np.array(list(members.values()), dtype=float).T
    means = ((values * weights) @ shares) / (weights @ shares)
    return xr.DataArray(means, dims=("draw", dim), coords={dim: list(members)})


def _averages(
    rates: np.ndarray,
    weights: np.ndarray,
    survey: Survey,
    exposures: Exposures | None,
    threshold: float | None,
) -> Draws:
    overall, strata = (groups(survey, behaviours=True, waves=waves) for waves in (False, True))
    yield "population_rate", _means(rates, weights, overall, "behaviour")
    if list(strata) != list(overall):
        yield "wave_rate", _means(rates, weights, strata, "stratum")
    if threshold:
        yield "share_above_threshold", _means(rates > threshold, weights, strata, "stratum")
    if exposures and (waves := interview_groups(survey, exposures)):
        yield (
            "population_risk",
            _means(exposures.combined(rates), weights[:, exposures.firsts], waves, "wave"),
        )


def _effects(
    rates: np.ndarray, weights: np.ndarray, spare: np.ndarray, survey: Survey, design: Design
) -> Draws:
    """The ratio of mean rates, which is that of the shares who practise times that of their mean rates."""
    kinds = groups(survey, behaviours=True, waves=False)

    def ratios(values: np.ndarray) -> xr.DataArray:
        logs = [
            log_mean_ratios(values[:, own], weights[:, own], design.matrix[own], spare)
            for own in kinds.values()
        ]
        labels = {"behaviour": list(kinds), "term": list(design.terms)}
        return xr.DataArray(
            np.exp(np.stack(logs, axis=1) / design.scales), dims=("draw", *labels), coords=labels
        )

    yield "mean_rate_ratio", (whole := ratios(rates))
    if design.stopping:
        yield "practising_ratio", (practising := ratios(rates > 0))
        yield "practising_rate_ratio", whole / practising


def _median(draws: xr.Dataset) -> xr.DataArray:
    """The log of the median of the two log-normal laws, by bisection."""
    gap, high = draws["separation"], draws["high_share"]
    score = xr.zeros_like(gap)
    for step in 2.0 ** -np.arange(-1, 24):
        below = high * special.ndtr(score - gap * (1 - high)) + (1 - high) * special.ndtr(score + gap * high)
        score += step * np.sign(0.5 - below)
    return draws["mean_log_rate"] + draws["spread"] * score / np.sqrt(1 + gap**2 * high * (1 - high))


def _prior_chances(draws: xr.Dataset, survey: Survey, design: Design) -> np.ndarray:
    """That each respondent practises the behaviour, before their answer is heard."""
    kinds, leading = survey.codes("behaviour"), (draws.sizes["chain"], draws.sizes["draw"], -1)
    odds = draws["practising_log_odds"].to_numpy().reshape(leading)[..., kinds]
    if design.terms:
        effects = draws["practising_coefficient"].to_numpy().reshape(*leading, len(design.terms))
        odds += (effects[:, :, kinds] * design.matrix).sum(axis=-1)
    return special.expit(odds)


def _shared_errors(draws: xr.Dataset, design: Design, seed: int) -> np.ndarray:
    """By draw and behaviour, what the rounding of words may have divided all rates by.

    People who keep one routine round its interval the same way, so their errors do not average out, and no
    answer shows by how much. The errors' correlation is the share of a random interval's variance that the
    routine removes.
    """
    shape = draws.sizes["chain"] * draws.sizes["draw"], len(design.rounding)
    if not design.rounding.any():
        return np.ones(shape)
    correlation = np.maximum(1 - 1 / draws["regularity"].to_numpy().reshape(shape), 0)
    return np.random.default_rng([seed, 4]).lognormal(0, design.rounding * np.sqrt(correlation))


def population_draws(
    draws: xr.Dataset,
    survey: Survey,
    design: Design,
    exposures: Exposures | None,
    options: BehaviourOptions,
    prior: bool = False,
) -> dict[str, xr.DataArray]:
    """Draws of each respondent's present rate, and of the population's means and their ratios.

    Each draw averages the respondents' own values with one replicate of the survey's weights, which adds the
    uncertainty of who was sampled. The mean of the fitted law of rates would rest on its far tail.
    """
    random, rates, found = np.random.default_rng([options.seed, 2]), draws[design.rate_name], {}
    if design.stopping:
        chances = _prior_chances(draws, survey, design) if prior else draws["chance_practising"].to_numpy()
        found["rate"] = rates = rates * (random.random(rates.shape, np.float32) < chances)
    if design.mixed:
        found["log_median_rate"] = median = _median(draws)
        found["median_rate"] = median.copy(data=np.exp(median))
    if prior and design.stopping:
        found["chance_practising"] = rates.copy(data=chances)

    kinds = survey.codes("behaviour")

    def means(block: np.ndarray, errors: np.ndarray) -> Draws:
        weights = design.sample.replicate(random, len(block))
        yield from _averages(block * errors[:, kinds], weights, survey, exposures, options.threshold)
        if design.stopping:
            strata = groups(survey, behaviours=True, waves=True)
            yield "share_practising", _means(block > 0, weights, strata, "stratum").clip(max=1)
        if design.terms:
            yield from _effects(block, weights, random.standard_exponential(len(block)), survey, design)

    flat = rates.to_numpy().reshape(-1, rates.shape[-1])
    errors, count = _shared_errors(draws, design, options.seed), flat.size // _BLOCK + 1
    blocks = [dict(block) for block in map(means, np.array_split(flat, count), np.array_split(errors, count))]
    for name, first in blocks[0].items():
        values = np.concatenate([block[name] for block in blocks]).reshape(*rates.shape[:2], *first.shape[1:])
        array = xr.DataArray(values, dims=("chain", *first.dims), coords=first.coords)
        unnamed = list(first[first.dims[1]].to_numpy()) == [""]
        found[name] = array.squeeze(first.dims[1], drop=True) if unnamed else array
    return found
