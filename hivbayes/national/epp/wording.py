"""What an `epp` result says in words."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hivbayes.national.epp import curves
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.options import EppOptions
from hivbayes.ode.hiv_stages import ART_INFECTIOUSNESS, ART_MORTALITY
from hivbayes.results import rounded
from hivbayes.results.phrases import best

REFERENCES = (
    "Alkema L, Raftery AE, Clark SJ (2007). Probabilistic projections of HIV prevalence using Bayesian "
    "melding. Annals of Applied Statistics 1:229-248.",
    "Hogan DR, Zaslavsky AM, Hammitt JK, Salomon JA (2010). Flexible epidemiological model for estimates and "
    "short-term projections in generalised HIV/AIDS epidemics. Sexually Transmitted Infections 86(S2):ii84.",
)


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
            f"{whose}{own}: prevalence {best(rows, 'prevalence_pct', options.level, label, str(own), '%')}, "
            f"incidence {best(rows, 'incidence_pct', options.level, label, str(own), '%')} a year"
        )
        if groups[0].sized and label == labels[-1]:
            text += f"; {best(rows, 'living_with_hiv', options.level, label, str(own))} were living with HIV"
        yield f"{text}."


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
        f"{'' if options.demography is not None else ', the default'}. Untreated infection passed "
        f"through four stages, with a median survival of {options.survival_years:g} years"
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
            f"{' or '.join(biases)}, and a site effect whose variance was InverseGamma("
            f"{curves.SITE_VARIANCE_SHAPE:g}, 1/{1 / curves.SITE_VARIANCE_SCALE:g}) cut at "
            f"{curves.MOST_SITE_VARIANCE:g}; its variance was the binomial one plus an excess, exponential "
            f"with mean {curves.EXTRA_VARIANCE_MEAN:g} (Alkema and others 2007). Surveys had no bias.",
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
    low, high = np.exp(curves.LOG_SEED_RANGE)
    return (
        f"For the posterior, logit(r / {curves.MOST_TRANSMISSION:g}) of the transmission rate r was a sum of "
        f"{options.splines} cubic B-splines (after Hogan and others 2010). Their prior was a normal one, "
        f"with means falling from {curves.FIRST_COEFFICIENT:g} to {curves.LAST_COEFFICIENT:g} and sd "
        f"{curves.COEFFICIENT_SD:g}, times a multivariate t of their second differences (scale "
        f"{curves.BEND_SCALE:g}, {curves.BEND_FREEDOM:g} degrees of freedom). The first prevalence was "
        f"log-uniform from {low:g} to {high:g}, with soft edges. After the last data, ln r took a random "
        f"walk with yearly sd {curves.DRIFT_SD:g}."
    )
