"""What an `epp` result says in words."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hivbayes.national.epp import curves
from hivbayes.national.epp.data import KNOT_YEARS, Group
from hivbayes.national.epp.options import EppOptions
from hivbayes.ode.hiv_stages import ART_INFECTIOUSNESS, ART_MORTALITY
from hivbayes.results import rounded
from hivbayes.results.phrases import best, paragraphs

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


def methods(groups: Sequence[Group], options: EppOptions, demography: bool) -> str:
    entry, years = np.concatenate([group.entry for group in groups]), groups[0].years
    rates = " to ".join(dict.fromkeys(rounded(value, 2) for value in (entry.min(), entry.max())))
    uncertain = options.survival_sd > 0 and not options.baseline_only
    by_cd4 = groups[0].history is not None and not options.baseline_only
    parts = [
        f"HIV prevalence at ages 15-49 was fitted to {sum(len(group.sites) for group in groups)} site-years "
        f"and {sum(len(group.surveys) for group in groups)} survey estimates with a model in the manner of "
        f"the UNAIDS Estimation and Projection Package, from {years[0]} to {years[-1]}.",
        f"People entered the population at {rates} a year"
        f"{'' if demography else ', the default'}. Untreated infection passed through "
        f"{'seven CD4' if by_cd4 else 'four'} stages, with a median survival of "
        f"{groups[0].survival_years:.3g} years"
        f"{f' (log-normal, log sd {options.survival_sd:g})' * uncertain}.",
        _treatment(groups, by_cd4),
    ]
    curve = [
        "The classical estimate is the four-parameter curve, fitted by generalised least squares on the "
        "probit scale."
    ]
    measurements = []
    if not options.baseline_only:
        biases = dict.fromkeys(f"Normal({group.bias:g}, {group.bias_sd:g})" for group in groups)
        curve += [
            _curve(options.curve, groups[0].splines),
            *(_moved(groups) if options.curve == "r-hybrid" else ()),
        ]
        measurements += [
            "Probit prevalence at a site was normal about the population's, plus a bias, "
            f"{' or '.join(biases)}, and a site effect whose variance was InverseGamma("
            f"{curves.SITE_VARIANCE_SHAPE:g}, 1/{1 / curves.SITE_VARIANCE_SCALE:g}) cut at "
            f"{curves.MOST_SITE_VARIANCE:g}; its variance was the binomial one plus an excess, exponential "
            f"with mean {curves.EXTRA_VARIANCE_MEAN:g} (Alkema and others 2007). Surveys had no bias.",
            *_further_data(groups),
        ]
    if len(groups) > 1:
        parts.append(f"The {len(groups)} groups were fitted apart{' and summed by size' * groups[0].sized}.")
    return paragraphs(parts, curve, measurements)


def _treatment(groups: Sequence[Group], by_cd4: bool) -> str:
    if not any(group.treats for group in groups):
        return "Nobody was taken to be on ART."
    if by_cd4:
        art = groups[0].art.iloc[0]
        return (
            f"The eligible started ART so as to meet the given numbers or coverage, {art['priority']:.0%} of "
            f"them by risk of death and the rest evenly. ART cut infectiousness to "
            f"{art['infectiousness']:.2g}, and mortality depended on the CD4 stage at its start."
        )
    reach = f"up to {max(group.art['coverage'].max() for group in groups):.0%}"
    if any(group.art["treated"].any() for group in groups):
        reach = "the given number"
    return (
        f"ART reached {reach} of adults with HIV; it cut infectiousness to {ART_INFECTIOUSNESS:g} and HIV "
        f"mortality to {ART_MORTALITY:g} a year."
    )


def _further_data(groups: Sequence[Group]) -> Iterator[str]:
    if any((group.pregnant_ratio != 1).any() for group in groups):
        yield "Sites saw pregnant women, whose prevalence was the population's over a given yearly ratio."
    for testing, text in {
        "routine": "Routine testing at a site differed from its sentinel surveys by one offset, {}.",
        "census": "Routine testing in a whole area had its own excess variance, and the bias {}.",
    }.items():
        if laws := dict.fromkeys(f"Normal(0, {g.offset_sd:g})" for g in groups if g.tested(testing).any()):
            yield text.format(" or ".join(laws))
    if any(len(group.measured_incidence) for group in groups):
        yield "Incidence measured in surveys was log-normal about the model's."


def _moved(groups: Sequence[Group]) -> Iterator[str]:
    for group in groups:
        whose = group.name or "this population"
        if group.lag:
            yield f"For {whose}, these years were moved {group.lag} later, as least squares clearly favoured."
        if (
            rise := curves.logistic_priors(group)["settled_rate"].first
            - curves.LOGISTIC["settled_rate"].first
        ) > 0:
            yield f"For {whose}, the medians of both rates were raised by {rise:.2g}, to allow for turnover."


def _curve(curve: str, splines: int) -> str:
    if curve == "classic":
        return (
            "For the posterior, that curve's start year was uniform up to the last data, its first growth "
            f"rate log-normal (median {curves.GROWTH_MEDIAN:g} a year, log sd {curves.GROWTH_SD:g}), the "
            f"share at risk uniform, and the recruitment parameter Logistic({curves.RECRUITMENT_MEAN:g}, "
            f"{curves.RECRUITMENT_SCALE:g})."
        )
    low, high = np.exp(curves.LOG_SEED_RANGE)
    seed = f"The first prevalence was log-uniform from {low:g} to {high:g}, with soft edges."
    if curve == "r-hybrid":
        *rates, turn = curves.LOGISTIC.values()
        first, settled, speed = (prior.words for prior in rates)
        return (
            "For the posterior, the logarithm of the transmission rate followed EPP's r-hybrid curve: a "
            f"logistic from a first rate ({first}) to a settled one ({settled}), with a speed ({speed}) "
            f"and a middle year (Normal({turn.first:g}, {turn.second:g})). From "
            f"{curves.WALK_START} it gave way to a random walk in straight "
            f"pieces of {curves.PIECE_YEARS} years, each with sd "
            f"{curves.HYBRID_SDS['walk_steps'] * curves.PIECE_YEARS**0.5:.2f}. Unlike in EPP, a cubic "
            f"spline was added, with a knot every {KNOT_YEARS} years and coefficients Normal(0, "
            f"{curves.HYBRID_SDS['coefficients']:g}). {seed}"
        )
    return (
        f"For the posterior, logit(r / {curves.MOST_TRANSMISSION:g}) of the transmission rate r was a sum of "
        f"{splines} cubic B-splines (after Hogan and others 2010). Their prior was a normal one, "
        f"with means falling from {curves.FIRST_COEFFICIENT:g} to {curves.LAST_COEFFICIENT:g} and sd "
        f"{curves.COEFFICIENT_SD:g}, times a multivariate t of their second differences (scale "
        f"{curves.BEND_SCALE:g}, {curves.BEND_FREEDOM:g} degrees of freedom). {seed} After the last data, "
        f"ln r took a random walk with yearly sd {curves.DRIFT_SD:g}."
    )
