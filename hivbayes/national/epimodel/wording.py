"""What an Epimodel result says in words."""

from collections.abc import Iterator

import pandas as pd

from hivbayes.national.epimodel.curve import Epidemic
from hivbayes.national.epimodel.data import Anchor
from hivbayes.national.epimodel.options import EpimodelOptions
from hivbayes.results.phrases import REVIEW, best

REFERENCES = (REVIEW,)


def summary(rows: pd.DataFrame, anchor: Anchor, options: EpimodelOptions) -> Iterator[str]:
    def value(quantity: str, year: int) -> str:
        return best(rows, quantity, options.level, time=str(year))

    yield f"People ever infected by the end of {anchor.year}: {value('cumulative_infections', anchor.year)}."
    for year in sorted({anchor.year, anchor.year + options.forecast}):
        yield (
            f"In {year}: new infections {value('infections', year)}, AIDS cases {value('cases', year)}, "
            f"and deaths {value('deaths', year)}."
        )
    yield "The curve's shape is assumed, and no data test it."


def methods(epidemic: Epidemic, options: EpimodelOptions) -> str:
    anchor = epidemic.anchor
    text = (
        f"Infections followed a gamma curve of shape {options.shape:g} (Epimodel; see Peng et al. 2009) that "
        f"began in {anchor.start.centre:g} and peaked in {anchor.peak.centre - 0.5:g}, scaled to leave "
        f"{anchor.living.centre:,.0f} people living with HIV at the end of {anchor.year}. AIDS "
        "cases followed by "
        f"monthly convolution with the incubation law, {epidemic.law}, and deaths after an exponential time "
        f"with a mean of {options.aids_survival:g} years. There was no treatment and no other cause of death."
    )
    ranges = [
        (
            anchor.living,
            f"people living with HIV (95% interval {anchor.living.low:,.0f} to {anchor.living.high:,.0f})",
        ),
        (anchor.start, f"the start (between {anchor.start.low:g} and {anchor.start.high:g})"),
        (
            anchor.peak,
            f"the peak year (95% interval {anchor.peak.low - 0.5:g} to {anchor.peak.high - 0.5:g})",
        ),
    ]
    drawn = [name for given, name in ranges if not given.exact]
    drawn += ["the incubation law"] if epidemic.directions else []
    if drawn and not options.baseline_only:
        text += (
            f" Intervals come from independent draws of {', '.join(drawn)}, with the stated "
            "values as medians."
        )
    return text
