"""What a result says in words: its summary and its methods."""

from collections.abc import Iterator

import xarray as xr

from hivbayes.diagnoses import cascade, growth, parts_wording, testing
from hivbayes.diagnoses.baseline import Baseline
from hivbayes.diagnoses.data import LEAD_IN_SD, Surveillance
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.outputs import UNTREATED_MORTALITY, probability_falling
from hivbayes.diagnoses.years import spans
from hivbayes.distributions.functionals import Smoother
from hivbayes.results import describe, rounded
from hivbayes.results.phrases import REVIEW

REFERENCES = (
    "van Sighem A, Nakagawa F, De Angelis D, et al. (2015). Estimating HIV incidence, time to diagnosis, and "
    "the undiagnosed HIV epidemic using routine surveillance data. Epidemiology 26(5), 653-660.",
    "European Centre for Disease Prevention and Control. ECDC HIV Modelling Tool, version 1.3.0.",
    REVIEW,
)
# Each is listed if the methods cite it.
_CITED = {
    "Birrell": "Birrell PJ, Chadborn TR, Gill ON, Delpech VC, et al. (2012). Estimating trends in incidence, "
    "time-to-diagnosis and undiagnosed prevalence using a CD4-based Bayesian back-calculation. Statistical "
    "Communications in Infectious Diseases 4(1). doi:10.1515/1948-4690.1055",
    "Fellows": "Fellows IE, Morris M, Birnbaum JK, et al. (2015). A new method for estimating the number of "
    "undiagnosed HIV infected based on HIV testing history, with an application to men who have sex with men "
    "in Seattle/King County, WA. PLoS ONE 10(7), e0129551.",
    "Glaubius": "Glaubius R, Kothegal N, Birhanu S, et al. (2021). Disease progression and mortality with "
    "untreated HIV infection: evidence synthesis of HIV seroconverter cohorts, antiretroviral treatment "
    "clinical cohorts and population-based survey data. Journal of the International AIDS Society "
    "24(Suppl 5), e25784.",
    "Lagakos": "Lagakos SW, Barraj LM, De Gruttola V (1988). Nonparametric analysis of truncated survival "
    "data, with application to AIDS. Biometrika 75(3), 515-523.",
}
_CONSTANTS = {
    "ecdc": "the ECDC HIV Modelling Tool",
    "uk": "Birrell et al. (2012)",
    "spectrum": "Spectrum for ages 25-34 (Glaubius et al. 2021)",
}
_SERIES = {
    "hiv": "HIV diagnoses",
    "cd4": "CD4 bands",
    "hiv_with_aids": "diagnoses with AIDS",
    "aids": "AIDS cases",
}


def references(methods: str) -> tuple[str, ...]:
    return (*REFERENCES, *(entry for author, entry in _CITED.items() if f"{author} et al." in methods))


def summary(
    posterior: xr.Dataset | None, classical: xr.Dataset, data: Surveillance, options: DiagnosesOptions
) -> Iterator[str]:
    """Of the last whole year, and then of any part-year."""
    whole = None if posterior is None else posterior.isel(time=~data.projected)
    yield from _last_year(whole, classical.isel(time=~data.projected), data, options)
    if posterior is not None and data.part_year:
        yield (
            f"Infections in all of {data.years[-1]}, projected from its counts to {data.part_year.last}: "
            f"{describe(posterior['infections'].isel(time=-1), options.level)}."
        )


def _last_year(
    posterior: xr.Dataset | None, classical: xr.Dataset, data: Surveillance, options: DiagnosesOptions
) -> Iterator[str]:
    last = (classical if posterior is None else posterior).isel(time=-1)
    year = last["time"].item()

    def say(name: str) -> str:
        return rounded(last[name].item()) if posterior is None else describe(last[name], options.level)

    yield f"Infections in {year}: {say('infections')}."
    if posterior is not None:
        yield from parts_wording.summary(last, data, options.level)
    yield f"People living with HIV at the end of {year}: {say('living_with_hiv')}."
    yield f"Undiagnosed among them: {say('undiagnosed')}; in per cent, {say('undiagnosed_pct')}."
    yield f"Mean years from infection to diagnosis, at the start of {year}: {say('years_to_diagnosis')}."
    if posterior is None:
        yield "These are the spline maximum-likelihood estimates, which have no intervals."
        return
    for chance in probability_falling(posterior["infections"], options.trend_years).to_numpy()[-1:]:
        unless = ", if no reports are still to come" if chance > 0.5 and not data.reporting.source else ""
        yield (
            f"The chance that infections were lower in {year} than in {int(year) - options.trend_years} is "
            f"{cascade.chance_in_words(chance)}{unless}."
        )
    yield from cascade.summary(posterior, options.level)
    infections, undiagnosed = (rounded(classical[name][-1].item()) for name in ("infections", "undiagnosed"))
    kind = "infections here or abroad" if data.origins else "infections"
    yield f"This project's refit of the ECDC spline gives {infections} {kind}, {undiagnosed} undiagnosed."


def methods(optional: Parts, baseline: Baseline, settled: list[str]) -> str:
    data, options = optional.data, optional.options
    used = [
        f"{words} ({spans(data.years[data.fitted[name]])})"
        for name, words in _SERIES.items()
        if data.fitted[name].any()
    ]
    parts = [
        f"Infections in {spans(data.years)} were estimated by back-calculation through primary infection, "
        "four CD4 bands and AIDS (van Sighem et al. 2015), with the progression constants of "
        f"{_CONSTANTS[options.progression]}. The model was fitted to {'; '.join(used)}. Diagnosis before "
        "AIDS began in "
        f"{data.testing_start}.",
        "CD4 counts were taken to be missing at random within each year." if data.has_cd4 else "",
        f"Diagnoses before {data.survivors_until} were taken to be registered only for people who survived, "
        "untreated, to that year."
        if data.survivors_until
        else "",
        f"The mean time to diagnosis was taken as {options.delay:.3g} years on average."
        if options.delay
        else "",
        *([] if options.baseline_only else _priors(data, options)),
        *settled,
        *parts_wording.methods(optional),
        f"The diagnosed were set to {options.diagnosed_before:,.0f} at the start of {data.first_diagnoses}."
        if options.diagnosed_before is not None
        else "",
        "Years without a count of deaths took the last observed death rate, or else "
        f"{UNTREATED_MORTALITY:.0%} a year before {options.treatment_year} and {100 * options.mortality:g}% "
        "after" + ("." if options.baseline_only else ", each uncertain by a factor of two.")
        if data.counts["deaths"].isna().any()
        else "",
        "The classical estimate is this project's refit of the ECDC tool's Poisson maximum-likelihood "
        "fit, with a cubic B-spline of "
        f"{baseline.knots} interior knots for infections and {baseline.parameters} parameters in all "
        f"(deviance {baseline.deviance:.1f}).",
    ]
    return " ".join(filter(None, parts))


def _priors(data: Surveillance, options: DiagnosesOptions) -> Iterator[str]:
    variation = testing.VARIATIONS[options.testing]
    if options.prior == "outbreaks":
        yield (
            f"The yearly growth of log infections was {growth.PERSISTENCE} of the year before's plus a "
            "normal "
            f"shock, whose variance was the sum of the squares of a step ({growth.STEP.words}) and of a "
            "surge "
            f"({growth.SURGE.words}, drawn every {growth.SURGE_YEARS} years and blended between)."
        )
    else:
        yield f"Yearly infections had a random-walk prior of unknown step size ({Smoother(options.prior)})."
    if options.prior == "outbreaks":
        start = growth.YOUNG_START if growth.is_young(data) else growth.UNSEEN_START
        yield f"Infections in {data.years[0]}, as a share of the mean yearly diagnoses, were {start.words}."
        if growth.is_young(data):
            yield (
                f"The first shocks had a further SD of {growth.TAKE_OFF}, "
                f"fading over {growth.TAKE_OFF_YEARS} years."
            )
        else:
            yield f"Before {data.first_fitted}, the shocks had the SD {growth.STEP.first}."
    elif data.years[0] < data.first_fitted:
        yield (
            f"Before {data.first_fitted}, infections above {data.lead_in_ceiling:,.0f} a year had a "
            f"half-normal penalty (log SD {LEAD_IN_SD:g})."
        )
    if options.delay:
        yield f"That average had a prior SD of about {testing.delay_sd(options):.2g} years."
        if data.testing_start < data.first_diagnoses:
            yield f"Before {data.first_diagnoses}, the diagnosis rate was that of that year."
    if options.testing == "variable" or not options.delay:
        least = f"{variation.least_noise} and, independently, " if variation.least_noise else ""
        yield (
            "On nearly a logarithmic scale, the diagnosis rates shared a curve with a wandering trend (SD "
            f"{testing.TREND_SD} a year) and yearly noise (SD {least}{variation.noise.words})."
        )
    if not options.delay:
        yield (
            f"Each band departed from it (SD {testing.BAND_SD}, with a trend of SD {testing.BAND_TREND_SD})."
        )
    if variation.graded_noise and not options.delay:
        yield (
            f"Further yearly noise (SD {variation.graded_noise}, and {variation.graded_dip} in a dip) fell "
            f"on the bands in the proportions {', '.join(f'{grade:g}' for grade in testing.GRADES)}."
        )
    if variation.first_year and data.fitted.loc[data.testing_start, "hiv"]:
        yield (
            f"The first three years of testing had their own rates (SD {variation.first_year:g}, halved "
            "yearly)."
        )
    if data.steps:
        yield f"Rates could change abruptly in {spans(data.steps)} (SD {testing.STEP_SD})."
    if data.dips:
        yield f"Rates could be out of line in {spans(data.dips)} (SD {testing.DIP_SD} for each year)."
    errors = f"had a log-normal error of SD {options.constants_sd:g}" if options.constants_sd else "was exact"
    yield (
        f"A factor on all rates of progression was {options.pace_prior.words}; otherwise each constant "
        f"{errors}."
    )
    if options.pace_prior.kind != "fixed":
        yield f"After diagnosis, that factor was another: {options.diagnosed_pace_prior.words}."
    yield (
        "Counts were negative binomial, with an extra coefficient of variation "
        f"{variation.overdispersion.words}."
        if options.overdispersion
        else "Counts were Poisson."
    )
