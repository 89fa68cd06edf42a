"""What to know before quoting an `epp` result."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from hivbayes.national.epp.data import Group
from hivbayes.national.epp.options import EppOptions
from hivbayes.results import rounded

_ART_ERA, _MOST_ERROR, _EXPLOSIVE_GROWTH = 2005, 0.02, 2 * np.log(2)


def named(groups: Sequence[Group]) -> str:
    return ", ".join(group.name for group in groups) or "this population"


def cautions(groups: Sequence[Group], options: EppOptions, points: Sequence[np.ndarray]) -> Iterator[str]:
    """`points` are the groups' least-squares fits."""
    if assumed := [group for group in groups if group.surveys.empty and group.bias]:
        level = assumed[0].sites["prevalence_pct"].mean() / 100
        yield (
            f"No survey fixes the level for {named(assumed)}. Sites are taken to differ from the population "
            f"by {options.bias:g} probits, as antenatal clinics do: {rounded(100 * level, 2)}% at the sites "
            f"means {rounded(100 * ndtr(ndtri(level) - options.bias), 2)}%. If they sample the population "
            f"itself, give {'--representative GROUP' if assumed[0].name else '--bias 0'}."
        )
    if len(groups) > 1 and not groups[0].sized:
        yield "There is no national sum, because the groups' sizes are unknown. Give them with --demography."
    if groups[0].years[-1] > _ART_ERA and not any(group.treats for group in groups):
        yield (
            "Nobody is taken to be on treatment. Where ART keeps people alive, this overstates deaths and "
            "the incidence that sustains prevalence. Give coverage with --art."
        )
    if rare := [group for group in groups if (group.sites["prevalence_pct"] == 0).mean() > 0.25]:
        yield (
            f"Over a quarter of the samples for {named(rare)} had nobody positive. The likelihood counts "
            "half a person in each, which overstates so low a prevalence. Pool small sites."
        )
    if thin := [group for group in groups if len(group.data_years) < 5]:
        yield f"With under five years of data, the curve for {named(thin)} owes much to the prior."
    if abrupt := [g for g, point in zip(groups, points, strict=True) if np.exp(point[1]) > _EXPLOSIVE_GROWTH]:
        yield (
            f"The least-squares curve for {named(abrupt)} doubles in under six months at first, as "
            "it does when no data show the rise. Do not quote its early years."
        )


def inaccuracy(error: float) -> Iterator[str]:
    if error > _MOST_ERROR:
        yield (
            f"The epidemic is so fast that its equations are solved only to {error:.0%}. "
            "Check the data, --start and the entry rate."
        )


def misfits(groups: Sequence[Group], posterior: xr.Dataset) -> Iterator[str]:
    """Years whose survey, or whose sites taken together, lie far from the fitted curve."""
    needed = [
        "prevalence_pct",
        "site_effect",
        "site_bias",
        "routine_offset",
        "extra_variance",
        "census_variance",
    ]
    medians, seen = posterior[needed].median(("chain", "draw")), 0
    cure = "--curve r-spline" if {"turn_year", "start_year"} & set(posterior) else "more --splines"
    for group in groups:
        own = medians.sel(group=group.name, fitted_group=group.name)
        level = pd.Series(ndtri(share := own["prevalence_pct"].to_numpy() / 100), group.years)
        pregnant = pd.Series(ndtri((share / group.pregnant_ratio).clip(max=1 - 1e-9)), group.years)
        codes, names = pd.factorize(group.sites["site"])
        effects, seen = own["site_effect"].to_numpy()[seen : seen + len(names)], seen + len(names)
        sites, surveys = group.sites.reset_index(), group.surveys.reset_index()
        census = group.tested("census")
        weight = 1 / (sites["variance"] + np.where(census, own["census_variance"], own["extra_variance"]))
        offsets = (1 - census) * float(own["site_bias"]) + group.tested("routine") * float(
            own["routine_offset"]
        )
        gaps = sites["probit"] - sites["year"].map(pregnant) - offsets - effects[codes]
        scores = {
            "sites": (gaps * weight).groupby(sites["year"]).sum()
            / weight.groupby(sites["year"]).sum() ** 0.5,
            "survey": (
                (surveys["probit"] - surveys["year"].map(level)) / surveys["variance"] ** 0.5
            ).set_axis(surveys["year"]),
        }
        for kind, score in scores.items():
            if years := [str(year) for year in score.index[score.abs() > 3.5]]:
                yield (
                    f"The curve for {named([group])} misses the {kind} of {', '.join(years)} by more than "
                    f"3.5 standard errors, so its intervals are too narrow. Check those data, or try {cure}."
                )
