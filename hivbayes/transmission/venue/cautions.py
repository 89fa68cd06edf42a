"""What to know before quoting a venue correction."""

from collections.abc import Iterator

from hivbayes.transmission.venue.data import Sample
from hivbayes.transmission.venue.options import DEFAULT_BIAS, VenueOptions


def cautions(data: Sample, options: VenueOptions) -> Iterator[str]:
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
