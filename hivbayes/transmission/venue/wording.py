"""The summary and the methods paragraph of a venue correction."""

from collections.abc import Iterator

import xarray as xr

from hivbayes.results import describe, rounded
from hivbayes.results.phrases import ZUENOK
from hivbayes.transmission.venue.data import Sample
from hivbayes.transmission.venue.options import CONCENTRATION, VenueOptions

REFERENCES = (ZUENOK,)
_IN_SUMMARY = 6


def summary(shown: xr.Dataset, plain: xr.Dataset, options: VenueOptions) -> Iterator[str]:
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


def methods(data: Sample, options: VenueOptions) -> str:
    text = (
        f"A venue sample of {data.counts.sum():,.0f} people in {len(data.counts)} states was corrected by "
        "the method of Zuenok (2018): counts at high risk were divided by the bias, the ratio of the "
        "chances of being sampled, and shares were taken again. The closed form used a bias of "
        f"{options.bias_prior.median:.4g}."
    )
    if options.baseline_only:
        return text
    return (
        f"{text} In the Bayesian fit, counts were multinomial, with a Dirichlet({CONCENTRATION:g}) prior on "
        f"the shares at the venues, and the bias was {options.bias_prior.words}."
    )
