"""`hivbayes epimodel`."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.epimodel.curve import QUANTITIES, Epidemic
from hivbayes.national.epimodel.data import Anchor, prepare, read
from hivbayes.national.epimodel.figures import sections
from hivbayes.national.epimodel.options import EpimodelOptions
from hivbayes.results import Command, Result, point_estimates, summarise
from hivbayes.results.laws import resolve
from hivbayes.results.phrases import REVIEW, best
from hivbayes.sampling import Plan
from hivbayes.sampling.direct import draw_directly
from hivbayes.tables import Table

if TYPE_CHECKING:
    import pymc as pm

_TREATMENT_YEAR = 1996
_MOST_INFECTED_PER_SURVIVOR = 20


def model(table: Table, options: EpimodelOptions) -> "pm.Model":
    from hivbayes.national.epimodel.model import epidemic_model

    return epidemic_model(Epidemic(prepare(table, options), resolve(options.incubation)[0], options))


def fit(table: Table, options: EpimodelOptions) -> Result:
    anchor = prepare(table, options)
    law, files, law_warnings = resolve(options.incubation)
    epidemic = Epidemic(anchor, law, options)
    with np.errstate(divide="ignore", invalid="ignore"):
        classical = epidemic.course(np.zeros(epidemic.deviates))
    infected = classical["cumulative_infections"][anchor.year - epidemic.years[0]]
    if not 0 < infected < _MOST_INFECTED_PER_SURVIVOR * anchor.living.centre:
        raise table.error(
            f"with this start and peak, over {1 - 1 / _MOST_INFECTED_PER_SURVIVOR:.0%} of "
            "those infected would "
            f"have died by {anchor.year}, so the survivors cannot fix the curve. Check the "
            "years, or use epp.",
            row=table.frame.index[0],
        )
    sampled = None if options.baseline_only else draw_directly(partial(_draw, epidemic), options)
    estimates = [summarise(sampled.posterior[name], options.level) for name in QUANTITIES] if sampled else []
    estimates += [
        point_estimates(name, "epimodel", classical[name], time=epidemic.years) for name in QUANTITIES
    ]
    return Result.build(
        "epimodel",
        options,
        [table, *files],
        sampled,
        estimates,
        summary=_summary(pd.concat(estimates), anchor, options),
        methods=_methods(epidemic, options),
        references=[REVIEW],
        warnings=[*_warnings(epidemic, options), *law_warnings],
        details={"year": anchor.year, "living_with_hiv": anchor.living.centre},
    )


def _draw(epidemic: Epidemic, random: np.random.Generator, shape: tuple[int, int]) -> xr.Dataset:
    courses = [epidemic.course(row) for row in random.normal(size=(shape[0] * shape[1], epidemic.deviates))]
    arrays = {name: np.reshape([course[name] for course in courses], (*shape, -1)) for name in QUANTITIES}
    variables = {name: (("chain", "draw", "time"), values) for name, values in arrays.items()}
    return xr.Dataset(variables, coords={"time": epidemic.years.astype(str)})


def _summary(rows: pd.DataFrame, anchor: Anchor, options: EpimodelOptions) -> Iterator[str]:
    def value(quantity: str, year: int) -> str:
        return best(rows, quantity, options.level, time=str(year))

    yield f"People ever infected by the end of {anchor.year}: {value('cumulative_infections', anchor.year)}."
    for year in sorted({anchor.year, anchor.year + options.forecast}):
        yield (
            f"In {year}: new infections {value('infections', year)}, AIDS cases {value('cases', year)}, "
            f"and deaths {value('deaths', year)}."
        )
    yield "The curve's shape is assumed, and no data test it."


def _warnings(epidemic: Epidemic, options: EpimodelOptions) -> Iterator[str]:
    anchor, end = epidemic.anchor, epidemic.years[-1]
    exact = [
        name
        for name, given in (("living_with_hiv", anchor.living), ("peak_year", anchor.peak))
        if given.exact
    ]
    if exact and not options.baseline_only:
        yield (
            f"No range is given for {' or '.join(exact)}, so the intervals are too narrow. "
            f"Add the columns {exact[0]}_low and {exact[0]}_high."
        )
    if end > anchor.peak.centre:
        yield (
            f"After the peak in {int(anchor.peak.centre)} the gamma curve falls towards zero, which real "
            "epidemics seldom do. Later infections are likely to be understated."
        )
    if end > _TREATMENT_YEAR:
        yield (
            f"Epimodel has no treatment. Where ART was given (from {_TREATMENT_YEAR} at the earliest), it "
            "overstates cases and deaths, and the past infections behind a given number of survivors."
        )


def _methods(epidemic: Epidemic, options: EpimodelOptions) -> str:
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
    drawn = [name for given, name in ranges if not given.exact] + ["the incubation law"] * (
        epidemic.deviates > 3
    )
    if drawn and not options.baseline_only:
        text += (
            f" Intervals come from independent draws of {', '.join(drawn)}, with the stated "
            "values as medians."
        )
    return text


COMMAND = Command(
    "Infections, cases and deaths, by Epimodel",
    EpimodelOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="infections",
    additive=QUANTITIES,
)
