"""A back-calculation in words: its answer and its methods paragraph."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hivbayes.backcalc.baseline import Baseline
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.priors import DELAY_TREND, DISPERSION, LEAST_SCATTER, SCATTER
from hivbayes.backcalc.problem import Problem
from hivbayes.distributions.functionals import STEP_UNCERTAINTY, Smoother
from hivbayes.distributions.incubation import STRATA, Law
from hivbayes.results import describe, rounded
from hivbayes.results.phrases import paragraphs
from hivbayes.sampling import Fit
from hivbayes.tables.periods import UNITS

REFERENCES = (
    "Brookmeyer R, Gail MH (1988). A method for obtaining short-term projections and lower bounds on the "
    "size of the AIDS epidemic. Journal of the American Statistical Association 83, 301-308.",
    "Liao J, Brookmeyer R (1995). An empirical Bayes approach to smoothing in backcalculation of HIV "
    "infection rates. Biometrics 51, 579-588.",
    "Liu F, Bayarri MJ, Berger JO (2009). Modularization in Bayesian analysis, with emphasis on analysis of "
    "computer models. Bayesian Analysis 4, 119-150.",
    "Michalski AI. Estimating the number of people infected with HIV from the course of AIDS cases (in "
    "Russian).",
)

_NOISE = {
    "poisson": "Poisson",
    "scattered": "Poisson about a mean with gamma-distributed scatter. The prior of that scatter's "
    f"coefficient of variation was exponential with mean {SCATTER:g}, and "
    f"{LEAST_SCATTER:g} was added to it in quadrature",
    "negative-binomial": "negative binomial. The prior of their coefficient of variation beyond Poisson "
    f"noise was {DISPERSION.words}",
    "relative": f"log-normal. The prior of their relative error was {DISPERSION.words}",
}


def summary(
    problem: Problem, fit: Fit | None, tikhonov: Baseline, unseen: int, widths: pd.DataFrame | None
) -> Iterator[str]:
    labels, level, unit = problem.cases.labels, problem.options.level, UNITS[problem.cases.frequency]
    if not fit:
        total = rounded(np.nansum(tikhonov.infections))
        yield f"The Tikhonov estimate of infections from {labels[0]} to {labels[-1]} is {total}."
        return
    posterior = fit.posterior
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
    if problem.options.likelihood == "scattered":
        scatter = describe(100 * posterior["dispersion"], level)
        yield f"Scatter of the counts beyond Poisson noise, in per cent: {scatter}."
    source = ""
    if widths is not None:
        row = widths.iloc[unseen - 1]
        source = f" It causes {row['law_share']:.0%} of the variance of the total to {row['time']}."
    yield f"All this rests on the incubation law: {_law(problem.law)}.{source}"


def methods(problem: Problem, baselines: Sequence[Baseline], further: Iterable[str] = ()) -> str:
    cases, options = problem.cases, problem.options
    lead_in = "as stated" if options.start else "a lead-in chosen from the growth of the first counts"
    timing = "spread evenly within it" if options.kernel == "binned" else "with the density at whole lags"
    sentences = [
        f"HIV infections were back-calculated from AIDS cases in {cases.labels[cases.first]} to "
        f"{cases.labels[-1]} (Brookmeyer and Gail 1988), by {UNITS[cases.frequency]} and {timing}. They "
        f"were taken to begin in {cases.labels[0]}, {lead_in}.",
        f"The incubation law was {_law(problem.law)}.",
    ]
    if options.treatment:
        steps = ", ".join(f"{speed} from {since}" for since, speed in options.treatment.items())
        sentences.append(f"Treatment multiplied the speed of progression by {steps}.")
    sentences.append(
        f"The detection probability was {problem.detection}, and yearly mortality from other causes "
        f"{problem.mortality}."
    )
    if len(cases.delays):
        course = f"changing log-linearly (prior {DELAY_TREND.words})" if cases.delay_trend else "constant"
        sentences.append(
            f"Reporting delay, in {len(cases.delays)} bands, was taken as {course} over time, and as no "
            f"longer than the last band ({cases.delays[-1]:g} months). Incomplete cells were left out. The "
            "posterior fitted delay jointly, with a uniform Dirichlet prior; classical estimates used "
            "totals corrected by maximum likelihood."
        )
    priors, pooling = [], []
    if not options.baseline_only:
        priors += _priors(problem.smoother, problem.reference, options)
        if problem.law.spread is not None:
            pooling.append(
                f"The model was fitted under {STRATA} incubation laws that span the stated range, and their "
                "draws were pooled with equal weights, so "
                "that the counts could not choose among them (Liu, Bayarri and Berger 2009). Convergence "
                "was judged within the laws. The level above, classical estimates, cross-validation, prior "
                "sensitivity and diagnostic plots are those of the central law."
            )
        if options.forecast and options.likelihood == "scattered":
            priors.append(
                "Forecast counts could drift from the model's, at a yearly rate that was a random walk with "
                "the dispersion as its yearly SD."
            )
        if len(cases.censored.low):
            priors.append(f"Censored counts ({len(cases.censored.low)}) entered by their bounds.")
    return paragraphs(sentences, priors, further, pooling, (baseline.method for baseline in baselines))


def _priors(smoother: Smoother, reference: float, options: BackcalcOptions) -> list[str]:
    root = "curve" if smoother.power == 1 else f"power 1/{smoother.power:g}"
    walk = "logarithm" if smoother.logarithmic else root
    source = " (Liao and Brookmeyer 1995)" if smoother.name == "liao-brookmeyer" else ""
    weight = (
        f"Its step size had a log-normal prior (median {smoother.typical_step:.3g}, log sd "
        f"{STEP_UNCERTAINTY:g}) and its first value a normal one (sd {smoother.start_spreads[0]:.3g}), "
        f"relative to {rounded(reference)} infections a period, the constant level that matches the counts."
        if options.smoothing is None
        else f"Its weight was fixed at alpha = {options.smoothing:g}."
    )
    return [
        f"Counts were {_NOISE[options.likelihood]}.",
        f"Infections were taken to change smoothly, by the {smoother} prior{source}. It is a random walk of "
        f"order {smoother.order} on the {walk} of infections"
        f"{'' if smoother.logarithmic else ', kept positive'}.",
        weight,
    ]


def _law(law: Law) -> str:
    if law.spread is None:
        return f"{law}, taken as known"
    spreads = ", ".join(f"{value:.2g}" for value in np.linalg.norm(law.spread, axis=1))
    return f"{law}, with uncertain parameters (prior log sd {spreads})"
