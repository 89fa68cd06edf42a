"""A back-calculation in words: its answer and its methods paragraph."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import Problem
from hivbayes.backcalc.rates import Rates
from hivbayes.distributions.functionals import Smoother
from hivbayes.distributions.incubation import Law
from hivbayes.results import describe, rounded
from hivbayes.tables.periods import UNITS

REFERENCES = (
    "Brookmeyer R, Gail MH (1988). A method for obtaining short-term projections and lower bounds on the "
    "size of the AIDS epidemic. Journal of the American Statistical Association 83, 301-308.",
    "Liao J, Brookmeyer R (1995). An empirical Bayes approach to smoothing in backcalculation of HIV "
    "infection rates. Biometrics 51, 579-588.",
    "Michalski AI. Estimating the number of people infected with HIV from the course of AIDS cases (in "
    "Russian).",
)

_NOISE = {
    "poisson": "Poisson",
    "negative-binomial": "negative binomial, with a log-normal prior (median 0.08, log sd 1) on the "
    "coefficient of variation beyond Poisson noise",
    "relative": "log-normal, with a log-normal prior (median 0.08, log sd 1) on their relative error",
}


def answer(problem: Problem, posterior: xr.Dataset, unseen: int) -> Iterator[str]:
    labels, level, unit = problem.cases.labels, problem.options.level, UNITS[problem.cases.frequency]
    cumulative = posterior["cumulative_infections"]
    yield f"Infections from {labels[0]} to the end of {labels[-1]}: {describe(cumulative[..., -1], level)}."
    if unseen:
        yield (
            f"To the end of {labels[unseen - 1]}: {describe(cumulative[..., unseen - 1], level)}. Later "
            "infections have hardly begun to show as cases, so their estimate mostly continues the earlier "
            "curve."
        )
        peak = int(np.argmax(posterior["infections"].median(("chain", "draw")).to_numpy()[:unseen]))
        most = describe(posterior["infections"][..., peak], level)
        yield f"Up to then, the {unit} with most infections was {labels[peak]}: {most}."
    yield f"Infected, alive and not yet ill at the end: {describe(posterior['not_yet_ill'][..., -1], level)}."
    if "forecast_cases" in posterior:
        last = posterior["forecast_cases"][..., -1]
        yield f"Cases forecast for {last['forecast_time'].item()}: {describe(last, level)}."
    yield f"All this rests on the incubation law: {_law(problem.law)}."


def baseline_answer(labels: list[str], name: str, infections: np.ndarray) -> str:
    return (
        f"The {name} estimate of infections from {labels[0]} to {labels[-1]} is {rounded(infections.sum())}."
    )


def methods(problem: Problem) -> str:
    cases, options = problem.cases, problem.options
    lead_in = "as stated" if options.start else "a lead-in chosen from the growth of the first counts"
    timing = "spread evenly within it" if options.kernel == "binned" else "with the density at whole lags"
    sentences = [
        f"HIV infections were back-calculated from AIDS cases in {cases.labels[cases.first]} to "
        f"{cases.labels[-1]} (Brookmeyer and Gail 1988), by {UNITS[cases.frequency]} and {timing}. They "
        f"were taken to begin in {cases.labels[0]}, {lead_in}.",
        *course_sentences(problem.law, problem.mortality, problem.detection, options),
    ]
    if len(cases.delays):
        course = "changing log-linearly (standard normal prior)" if cases.delay_trend else "constant"
        sentences.append(
            f"Reporting delay, in {len(cases.delays)} bands, was taken as {course} over time, and as no "
            f"longer than the last band ({cases.delays[-1]:g} months). Incomplete cells were left out. The "
            "posterior fitted delay jointly, with a uniform Dirichlet prior; classical estimates used "
            "totals corrected by maximum likelihood."
        )
    if not options.baseline_only:
        sentences += prior_sentences(problem.smoother, problem.reference, options)
        if len(cases.censored.low):
            sentences.append(f"Censored counts ({len(cases.censored.low)}) entered by their bounds.")
    return " ".join(sentences)


def course_sentences(law: Law, mortality: Rates, detection: Rates, options: BackcalcOptions) -> Iterator[str]:
    yield f"The incubation law was {_law(law)}."
    if options.treatment:
        steps = ", ".join(f"{speed} from {since}" for since, speed in options.treatment.items())
        yield f"Treatment multiplied the speed of progression by {steps}."
    yield f"The detection probability was {detection}, and yearly mortality from other causes {mortality}."


def prior_sentences(smoother: Smoother, reference: float, options: BackcalcOptions) -> list[str]:
    walk = (
        "logarithm"
        if smoother.logarithmic
        else "curve"
        if smoother.power == 1
        else f"power 1/{smoother.power:g}"
    )
    source = " (Liao and Brookmeyer 1995)" if smoother.name == "liao-brookmeyer" else ""
    weight = (
        f"Its step size had a log-normal prior (median {smoother.typical_step:.3g}, log sd 1) and its first "
        f"value a normal one (sd {smoother.start_spreads[0]:.3g}), relative to {rounded(reference)} "
        "infections a period, the constant level that matches the counts."
        if options.smoothing is None
        else f"Its weight was fixed at alpha = {options.smoothing:g}."
    )
    return [
        f"Counts were {_NOISE[options.likelihood]}.",
        f"The log-prior of infections was the {smoother} functional{source}, a random walk of order "
        f"{smoother.order} on the {walk} of infections{'' if smoother.logarithmic else ', kept positive'}.",
        weight,
    ]


def _law(law: Law) -> str:
    if law.spread is None:
        return f"{law}, taken as known"
    spreads = ", ".join(f"{value:.2g}" for value in np.linalg.norm(law.spread, axis=1))
    return f"{law}, with uncertain parameters (prior log sd {spreads})"
