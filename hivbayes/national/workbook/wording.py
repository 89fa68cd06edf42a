"""What a Workbook result says in words."""

from collections.abc import Iterator

import pandas as pd

from hivbayes.national.workbook import curve
from hivbayes.national.workbook.data import TOTAL, Components
from hivbayes.national.workbook.opinion import Inputs
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.results import rounded
from hivbayes.results.phrases import REVIEW, best, find, paragraphs

REFERENCES = (
    REVIEW,
    "Lyerla R, Gouws E, García-Calleja JM, Zaniewski E (2006). The 2005 Workbook: an improved tool for "
    "estimating HIV prevalence in countries with low level and concentrated epidemics. "
    "Sex Transm Infect 82 (Suppl 3): iii41-iii44.",
)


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


def methods(inputs: Inputs, kind: str, options: WorkbookOptions) -> str:
    text = [
        "People living with HIV were estimated as size times prevalence, summed over "
        f"{len(inputs.data.parts)} "
        "groups. The Workbook's low and high bounds are the low and the high size times the middle of the "
        "prevalence range (Peng et al. 2009), and its estimate lies midway."
    ]
    if kind:
        text.append(f"A {kind} logistic curve was fitted to its yearly totals by least squares.")
    if options.baseline_only:
        return " ".join(text)
    ranges = [
        f"For the posterior, each range was read as the central {100 * options.range_level:g}% interval of a "
        "normal distribution, on the square-root scale for sizes and the arcsine-square-root scale for "
        f"prevalences, with a correlation of {options.correlation:g} between errors of the same kind. "
        "Independent draws were multiplied and summed draw by draw."
    ]
    if inputs.items:
        ranges.append(f"The pooled opinion of a Delphi panel was the prior of {', '.join(inputs.items)}.")
    trend = []
    if kind:
        falling = f"a yearly rate of fall {curve.FALL.words}; a falling share {curve.FALLING.words}; "
        trend.append(
            f"A Bayesian {options.curve} logistic curve was fitted to the logarithms of the yearly totals, "
            f"whose errors had a correlation of {options.year_correlation:g} between years. Its priors were "
            f"a midpoint normal about the mean year (sd {curve.MIDPOINT_SD:g} years); a yearly rate of rise "
            f"{curve.RISE.words}; {falling * (options.curve == 'double')}its mean logarithm over those "
            f"years, with their shared error, normal about the mean log total (sd {curve.LEVEL_SD:g}); and "
            f"further scatter of {curve.LEAST_SCATTER:g} plus a part {curve.SCATTER.words}. After the last "
            f"year its logarithm drifted at a yearly rate {curve.DRIFT.words}."
        )
    return paragraphs(text, ranges, trend)
