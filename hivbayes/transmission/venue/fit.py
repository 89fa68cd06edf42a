"""`hivbayes venue`: the closed form and the posterior, as a Result."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.results import Command, Result, Section, describe, point_estimates, rounded, summarise
from hivbayes.sampling import Plan, Tuning, sample
from hivbayes.tables import Table
from hivbayes.transmission.venue.data import Sample, prepare, read
from hivbayes.transmission.venue.options import DEFAULT_BIAS, VenueOptions
from hivbayes.transmission.venue.weights import corrected
from hivbayes.transmission.wording import ZUENOK

if TYPE_CHECKING:
    import pymc as pm

_IN_SUMMARY = 6


def model(table: Table, options: VenueOptions) -> "pm.Model":
    from hivbayes.transmission.venue.model import build_model

    return build_model(prepare(table))


def _shares(data: Sample, counts: np.ndarray, bias: np.ndarray) -> xr.Dataset:
    """The population's shares by row, by risk and, where a state has both risks, by state."""
    share, draws, states = (
        corrected(counts, data.high, bias),
        ("chain", "draw"),
        list(dict.fromkeys(data.states)),
    )
    found = xr.Dataset(
        {
            "share": ((*draws, "state"), share),
            "risk_share": ((*draws, "risk"), share @ np.array([data.high, ~data.high]).T),
        },
        {"state": list(data.labels), "risk": ["high", "low"]},
    )
    if len(states) < len(data.states):
        found["state_share"] = (*draws, "pooled_state"), share @ np.equal.outer(data.states, states)
        found.coords["pooled_state"] = states
    return found


def fit(table: Table, options: VenueOptions) -> Result:
    data, prior = prepare(table), options.bias_prior

    def derive(posterior: xr.Dataset) -> xr.Dataset:
        position = posterior["bias_position"]
        bias = position.copy(
            data=np.broadcast_to(prior.value(position.to_numpy(), *prior.coefficients), position.shape)
        )
        return _shares(data, posterior["expected_count"].to_numpy(), bias.to_numpy()).assign(bias=bias)

    plain, closed = (_shares(data, data.counts[None, None], np.array(bias)) for bias in (1.0, prior.median))
    estimates, sampled, shown = [], None, closed
    if not options.baseline_only:
        sampled = sample(
            Plan(model(table, options), tuning=Tuning(target_accept=0.95), derive=derive), options
        )
        shown = sampled.posterior
        estimates = [summarise(shown[name], options.level) for name in (*closed.data_vars, "bias")]
    for method, shares in (("corrected", closed), ("uncorrected", plain)):
        estimates += [
            point_estimates(str(name), method, share.to_numpy(), group=share[share.dims[-1]].to_numpy())
            for name, share in shares.items()
        ]
    return Result.build(
        "venue",
        options,
        [table],
        sampled,
        estimates,
        summary=_summary(shown, plain, options),
        warnings=_warnings(data, options),
        methods=_methods(data, options),
        references=[ZUENOK],
        tables={"sample": pd.DataFrame({"state": data.labels, "high": data.high, "count": data.counts})},
    )


def _summary(shown: xr.Dataset, plain: xr.Dataset, options: VenueOptions) -> Iterator[str]:
    def sentence(subject: str, name: str, place: int) -> str:
        draws = 100 * shown[name].to_numpy()[..., place]
        value = rounded(draws.item()) if options.baseline_only else describe(draws, options.level)
        return (
            f"{subject}: {rounded(100 * plain[name].to_numpy()[0, 0, place])}% of the sample, and {value} "
            "per cent of the population."
        )

    name = "state_share" if "state_share" in plain else "share"
    for place, label in enumerate(plain[plain[name].dims[-1]].to_numpy()[:_IN_SUMMARY]):
        yield sentence(f"State '{label}'", name, place)
    yield sentence("People at high risk", "risk_share", 0)


def _warnings(data: Sample, options: VenueOptions) -> Iterator[str]:
    if options.bias == DEFAULT_BIAS:
        yield (
            "The sample cannot tell the bias, and the default (about 4, from 2 to 8) is this project's own "
            "spread around the example in Zuenok 2018. Give your own with --bias."
        )
    elif options.bias_prior.kind == "fixed" and not options.baseline_only:
        yield (
            f"The intervals take the bias of {options.bias_prior} as exact, and the sample cannot check it. "
            "To allow for doubt, give a prior such as --bias uniform:low=2,high=6."
        )
    if options.bias_prior.median < 1:
        yield "A bias below 1 means that people at high risk are the less likely to be sampled."
    total = data.counts.sum()
    if (data.counts % 1).any() and (abs(total - 1) < 0.01 or abs(total - 100) < 0.5):
        yield (
            f"The counts look like shares. The intervals are those of a sample of {total:.0f}: give people, "
            "not shares."
        )


def _methods(data: Sample, options: VenueOptions) -> str:
    text = (
        f"A venue sample of {data.counts.sum():,.0f} people in {len(data.counts)} states was corrected by "
        "the method of Zuenok (2018): counts at high risk were divided by the bias, the ratio of the "
        "chances of being sampled, and shares were taken again. The closed form used a bias of "
        f"{options.bias_prior.median:.4g}."
    )
    if options.baseline_only:
        return text
    bias = "fixed at" if options.bias_prior.kind == "fixed" else "given the prior"
    return (
        f"{text} In the Bayesian fit, counts were multinomial, with a Dirichlet(1/2) prior on the shares at "
        f"the venues, and the bias was {bias} {options.bias_prior}."
    )


def sections(result: Result) -> list[Section]:
    from hivbayes.transmission.venue.figures import report_sections

    return report_sections(result)


COMMAND = Command(
    "Population shares from a venue sample",
    VenueOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="share",
)
