"""What an `epp` result says in words."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from hivbayes.national.epp import curves
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.options import EppOptions
from hivbayes.ode.hiv_stages import ART_INFECTIOUSNESS, ART_MORTALITY
from hivbayes.results import rounded

REFERENCES = (
    "Alkema L, Raftery AE, Clark SJ (2007). Probabilistic projections of HIV prevalence using Bayesian "
    "melding. Annals of Applied Statistics 1:229-248.",
    "Hogan DR, Zaslavsky AM, Hammitt JK, Salomon JA (2010). Flexible epidemiological model for estimates and "
    "short-term projections in generalised HIV/AIDS epidemics. Sexually Transmitted Infections 86(S2):ii84.",
)
_ART_ERA = 2005


def quoted(rows: pd.DataFrame, quantity: str, group: str, year: int, level: float, unit: str = "") -> str:
    """One estimate as it reads in a sentence: the posterior's, or failing that the classical one."""
    chosen = rows[(rows["quantity"] == quantity) & (rows["group"] == group) & (rows["time"] == str(year))]
    row = chosen.iloc[0]
    if np.isnan(row["lower"]):
        return f"{rounded(row['estimate'])}{unit}"
    bounds = f"{rounded(row['lower'])} to {rounded(row['upper'])}"
    return f"{rounded(row['estimate'])}{unit} ({100 * level:g}% interval {bounds})"


def summary(groups: Sequence[Group], rows: pd.DataFrame, options: EppOptions) -> Iterator[str]:
    first, last = min(g.data_years[0] for g in groups), max(g.data_years[-1] for g in groups)
    source = (
        "by least squares, with no intervals" if options.baseline_only else f"with the {options.curve} curve"
    )
    yield (
        f"Adults aged 15-49, fitted {source}. The data cover {first} to {last}; "
        "estimates for other years rest on the model."
    )
    labels = [group.name for group in groups] + [""] * (len(groups) > 1 and groups[0].sized)
    for label in labels:
        own = next((group.data_years[-1] for group in groups if group.name == label), last)
        whose = f"{label or 'All groups'}, " if label or len(groups) > 1 else ""
        text = (
            f"{whose}{own}: prevalence {quoted(rows, 'prevalence_pct', label, own, options.level, '%')}, "
            f"incidence {quoted(rows, 'incidence_pct', label, own, options.level, '% a year')}"
        )
        if groups[0].sized and label == labels[-1]:
            text += f"; {quoted(rows, 'living_with_hiv', label, own, options.level)} were living with HIV"
        yield f"{text}."


def named(groups: Sequence[Group]) -> str:
    return ", ".join(group.name for group in groups) or "this population"


def cautions(groups: Sequence[Group], options: EppOptions) -> Iterator[str]:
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
    if groups[0].years[-1] > _ART_ERA and not any(group.coverage.any() for group in groups):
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


def misfits(groups: Sequence[Group], posterior: xr.Dataset) -> Iterator[str]:
    """Years whose survey, or whose sites taken together, lie far from the fitted curve."""
    needed = ["prevalence_pct", "site_effect", "site_bias", "extra_variance"]
    medians, seen = posterior[needed].median(("chain", "draw")), 0
    for group in groups:
        own = medians.sel(group=group.name, fitted_group=group.name)
        level = pd.Series(ndtri(own["prevalence_pct"].to_numpy() / 100), group.years)
        codes, names = pd.factorize(group.sites["site"])
        effects, seen = own["site_effect"].to_numpy()[seen : seen + len(names)], seen + len(names)
        sites, surveys = group.sites.reset_index(), group.surveys.reset_index()
        weight = 1 / (sites["variance"] + float(own["extra_variance"]))
        gaps = sites["probit"] - sites["year"].map(level) - float(own["site_bias"]) - effects[codes]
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
                    "3.5 standard errors, so its intervals are too narrow. Check those data, or try "
                    f"{'more --splines' if 'coefficients' in posterior else '--curve r-spline'}."
                )


def methods(groups: Sequence[Group], options: EppOptions) -> str:
    entry, years = np.concatenate([group.entry for group in groups]), groups[0].years
    rates = " to ".join(dict.fromkeys(rounded(value, 2) for value in (entry.min(), entry.max())))
    uncertain = options.survival_sd > 0 and not options.baseline_only
    treated = max(group.coverage.max() for group in groups)
    parts = [
        f"HIV prevalence at ages 15-49 was fitted to {sum(len(group.sites) for group in groups)} site-years "
        f"and {sum(len(group.surveys) for group in groups)} survey estimates with a model in the manner of "
        f"the UNAIDS Estimation and Projection Package, from {years[0]} to {years[-1]}.",
        f"Uninfected people entered the population at {rates} a year"
        f"{'' if options.demography else ', the default'}. Untreated infection passed through four stages, "
        f"with a median survival of {options.survival_years:g} years"
        f"{f' (log-normal, log sd {options.survival_sd:g})' * uncertain}.",
        f"ART reached up to {100 * treated:.0f}% of adults with HIV; it cut infectiousness to "
        f"{ART_INFECTIOUSNESS:g} and HIV mortality to {ART_MORTALITY:g} a year."
        if treated
        else "Nobody was taken to be on ART.",
        "The classical estimate is the four-parameter curve, fitted by generalised least squares on the "
        "probit scale.",
    ]
    if not options.baseline_only:
        biases = dict.fromkeys(f"Normal({group.bias:g}, {group.bias_sd:g})" for group in groups)
        parts += [
            _curve(options),
            "Probit prevalence at a site was normal about the population's, plus a bias, "
            f"{' or '.join(biases)}, and a site effect whose variance was InverseGamma(0.58, 1/93) cut at "
            "0.3; its variance was the binomial one plus an excess, exponential with mean 0.015 (Alkema and "
            "others 2007). Surveys had no bias.",
        ]
    if len(groups) > 1:
        parts.append(f"The {len(groups)} groups were fitted apart{' and summed by size' * groups[0].sized}.")
    return " ".join(parts)


def _curve(options: EppOptions) -> str:
    if options.curve == "classic":
        return (
            "For the posterior, that curve's start year was uniform up to the last data, its first growth "
            f"rate log-normal (median {curves.GROWTH_MEDIAN:g} a year, log sd {curves.GROWTH_SD:g}), the "
            f"share at risk uniform, and the recruitment parameter Logistic({curves.RECRUITMENT_MEAN:g}, "
            f"{curves.RECRUITMENT_SCALE:g})."
        )
    return (
        f"For the posterior, logit(r / {curves.MOST_TRANSMISSION:g}) of the transmission rate r was a sum of "
        f"{options.splines} cubic B-splines (after Hogan and others 2010). Their coefficients were normal, "
        f"with means falling from {curves.FIRST_COEFFICIENT:g} to {curves.LAST_COEFFICIENT:g} and sd "
        f"{curves.COEFFICIENT_SD:g}, and their second differences multivariate t (scale "
        f"{curves.BEND_SCALE:g}, {curves.BEND_FREEDOM:g} degrees of freedom). The first prevalence was "
        "log-uniform from 1e-14 to 0.0025, with soft edges. After the last data, ln r took a random walk "
        f"with yearly sd {curves.DRIFT_SD:g}."
    )
