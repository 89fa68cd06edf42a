"""What a Workbook result says in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hivbayes.national.workbook.curve import FEWEST_YEARS
from hivbayes.national.workbook.data import TOTAL, Components
from hivbayes.national.workbook.opinion import Inputs
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.results import rounded
from hivbayes.results.phrases import REVIEW, best, find
from hivbayes.sampling import Fit

REFERENCES = (
    REVIEW,
    "Lyerla R, Gouws E, García-Calleja JM, Zaniewski E (2006). The 2005 Workbook: an improved tool for "
    "estimating HIV prevalence in countries with low level and concentrated epidemics. "
    "Sex Transm Infect 82 (Suppl 3): iii41-iii44.",
)
_LARGEST_SCATTER = 0.12


def summary(
    rows: pd.DataFrame, data: Components, sources: pd.DataFrame | None, options: WorkbookOptions
) -> Iterator[str]:
    time, level = data.times[-1], options.level
    when = f" in {time}" if time else ""
    own = find(rows, "living_with_hiv", "workbook", TOTAL, time)
    assert own is not None
    yield (
        f"The Workbook's own estimate{when} is {rounded(own['estimate'])} people living with "
        "HIV, with bounds "
        f"of {rounded(own['lower'])} and {rounded(own['upper'])} that ignore how wide the "
        "prevalence ranges are."
    )
    if sources is not None:
        total = best(rows, "living_with_hiv", level, TOTAL, time)
        yield f"Carrying the ranges of both size and prevalence: {total}."
    if prevalence := best(rows, "prevalence_pct", level, TOTAL, time, "%"):
        yield f"Among all adults the prevalence is {prevalence}."
    if sources is not None and len(sources):
        first = sources.iloc[0]
        yield f"The {first['input']} of {first['group']} causes {first['share_pct']:.0f}% of the uncertainty."
        parts = rows[(rows["quantity"] == "living_with_hiv") & (rows["method"] == "posterior")]
        parts = parts[(parts["time"] == time) & parts["group"].isin(data.parts)]
        if len(parts) > 1 and options.correlation == 0:
            yield (
                "The groups' errors are taken as independent. If they all ran the same way, the interval "
                f"would be {rounded(parts['lower'].sum())} to {rounded(parts['upper'].sum())}."
            )
    if data.years:
        end = str(data.years[-1] + options.forecast)
        if ahead := best(rows, "living_with_hiv_curve", level, TOTAL, end):
            yield f"The curve through the years reaches {ahead} in {end}."


def curve_limits(data: Components, fitted: np.ndarray, options: WorkbookOptions) -> Iterator[str]:
    if options.curve == "none" or len(data.years) < 2:
        return
    if len(fitted) < FEWEST_YEARS:
        yield f"No curve was fitted: it needs {FEWEST_YEARS} years with a total above 0."
        return
    if len(fitted) < len(data.years):
        yield "Years with a total of 0 were left out of the curve."
    if len(fitted) < 5:
        yield f"With {len(fitted)} years, the projection rests mostly on the curve's assumed shape."


def curve_misfit(sampled: Fit) -> Iterator[str]:
    if (
        "scatter" in sampled.posterior
        and (scatter := float(sampled.posterior["scatter"].median())) > _LARGEST_SCATTER
    ):
        yield (
            f"The totals stray from the curve by about {100 * scatter:.0f}% more than their ranges explain. "
            "A logistic curve does not describe them: do not quote its projection."
        )


def methods(inputs: Inputs, curve: str, options: WorkbookOptions) -> str:
    text = [
        "People living with HIV were estimated as size times prevalence, summed over "
        f"{len(inputs.data.parts)} "
        "groups. The Workbook's low and high bounds are the low and the high size times the middle of the "
        "prevalence range (Peng et al. 2009), and its estimate lies midway."
    ]
    if curve:
        text.append(f"A {curve} logistic curve was fitted to its yearly totals by least squares.")
    if options.baseline_only:
        return " ".join(text)
    text.append(
        f"For the posterior, each range was read as the central {100 * options.range_level:g}% interval of a "
        "normal distribution, on the square-root scale for sizes and the arcsine-square-root scale for "
        f"prevalences, with a correlation of {options.correlation:g} between errors of the same kind. "
        "Independent draws were multiplied and summed draw by draw."
    )
    if inputs.items:
        text.append(f"The pooled opinion of a Delphi panel was the prior of {', '.join(inputs.items)}.")
    if curve:
        falling = (
            "a rate of fall log-normal (median 0.2 a year, log sd 0.6), a falling share uniform, "
            if options.curve == "double"
            else ""
        )
        text.append(
            f"A Bayesian {options.curve} logistic curve was fitted to the logarithms of the yearly totals, "
            f"whose errors had a correlation of {options.year_correlation:g} between years. Its priors were "
            "a midpoint normal about the mean year (sd 8 years), a rate of rise log-normal (median 0.3 a "
            f"year, log sd 0.8), {falling}a log height normal about the mean log total (sd 1), and further "
            "scatter of 0.02 plus a log-normal (median 0.02, log sd 0.8). After the last year its logarithm "
            "drifted at a normal rate (sd 0.04 a year)."
        )
    return " ".join(text)
