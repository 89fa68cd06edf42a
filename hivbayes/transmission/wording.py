"""The summary and the methods paragraph of a transmission fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import pandas as pd
import xarray as xr

from hivbayes.results import describe, rounded
from hivbayes.results.estimates import interval
from hivbayes.results.phrases import NOSOVA, ZUENOK
from hivbayes.transmission import drift, findings, register
from hivbayes.transmission.baseline import STARTS
from hivbayes.transmission.data import Study
from hivbayes.transmission.learning import INFORMED, PARTLY, STILL_PRIOR
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.outputs import phase_probabilities

REFERENCES: dict[str, tuple[str, ...]] = dict.fromkeys(("maladaptation", "groups", "sub-model"), (NOSOVA,))
REFERENCES |= dict.fromkeys(("three-state", "six-state"), (ZUENOK, NOSOVA))


_ANSWERS = {
    findings.SHARES: "which group passes on the most infections",
    findings.ACUTE: "the share passed on during acute infection",
    findings.R0: "R0",
    findings.SCENARIOS: "how many infections a scenario would avert",
}

type Say = Callable[[xr.DataArray], str]


def summary(
    study: Study,
    options: TransmissionOptions,
    draws: xr.Dataset,
    tables: Mapping[str, pd.DataFrame],
    unknown: Sequence[str],
) -> Iterator[str]:
    """The `unknown` answers are named as such, and not quoted."""

    def say(values: xr.DataArray) -> str:
        return rounded(values.item()) if options.baseline_only else describe(values, options.level)

    if study.has_hiv:
        yield from _course(study, options, draws, tables["comparison"], say)
        yield from _findings(study, draws, unknown, say)
        if options.gives_phase:
            yield from _phase(study, options, draws)
    else:
        for group in draws["group"].to_numpy():
            size = draws["group_size"].sel(group=group, time=str(study.end))
            yield f"The {group} group holds {say(size)} people."
    if not options.baseline_only:
        yield from _evidence(tables, options.level)


def _course(
    study: Study, options: TransmissionOptions, draws: xr.Dataset, comparison: pd.DataFrame, say: Say
) -> Iterator[str]:
    def total(name: str, year: int) -> str:
        return say(draws[name].sel(group="", time=str(year)))

    dynamics, end, horizon = study.problem.dynamics, study.end, study.horizon
    yield (
        f"By the {dynamics.title}, {total('living_with_hiv', end)} people lived with HIV at the end of "
        f"{end}, "
        f"and {total('infections', end)} were infected in that year."
    )
    if dynamics.parts.register:
        yield f"Of those living with HIV, {total('undiagnosed', end)} were not yet diagnosed."
    if horizon != end:
        premise = "If transmission goes on drifting" if dynamics.parts.drift else "If no rate changes"
        yield f"{premise}, {total('living_with_hiv', horizon)} will live with HIV at the end of {horizon}."
        last = comparison.query("quantity == @register.REGISTER and group == '' and year == @horizon")
        if len(last) and not options.baseline_only:
            median, lower, upper = last[["estimate", "lower", "upper"]].iloc[0]
            yield f"The register will then count {interval(median, lower, upper, options.level)}."
    if not options.start and (dynamics.parts.drift or dynamics.parts.register):
        yield f"The epidemic is taken to start in {study.problem.start}; --start gives another year."


def _findings(study: Study, draws: xr.Dataset, unknown: Sequence[str], say: Say) -> Iterator[str]:
    known = {name: found for name, found in findings.answers(study, draws).items() if name not in unknown}
    if findings.SHARES in known:
        share = known[findings.SHARES]
        yield (
            f"The group with the largest estimated share of the infections passed on in {study.end} is "
            f"'{share['source'].item()}'. Its share, in per cent, is {say(100 * share)}."
        )
    if findings.ACUTE in known:
        yield (
            f"The share passed on during acute infection, in per cent, is {say(100 * known[findings.ACUTE])}."
        )
    if findings.R0 in known:
        mean = ", with transmission at its mean over the fitted years," * study.problem.dynamics.parts.drift
        yield f"R0{mean} is {say(known[findings.R0])}."
    if findings.SCENARIOS in known:
        averted = known[findings.SCENARIOS]
        lead = "Of the scenarios, the best is" if len(study.scenarios) > 1 else "The scenario is"
        yield (
            f"{lead} '{averted['scenario'].item()}': from {study.scenario_start} to {study.horizon} it "
            "averts "
            f"{say(averted)} infections."
        )
    if open_ := [words for name, words in _ANSWERS.items() if name in unknown]:
        cause = "Totals alone" if findings.only_totals(study) else "These data"
        yield (
            f"{cause} leave undetermined: {'; '.join(open_)}. The figures for these come mostly from the "
            "priors, and are not findings."
        )


def _phase(study: Study, options: TransmissionOptions, draws: xr.Dataset) -> Iterator[str]:
    """Totals show a phase only where the whole population's prevalence is past the general threshold."""
    thresholds = options.concentrated_pct, options.generalised_pct
    phases = phase_probabilities(draws["prevalence_pct"], study.problem.dynamics.general, *thresholds)
    chances = phases.sel(time=str(study.end)).to_series()
    widespread = (
        draws["prevalence_pct"].sel(group="", time=str(study.end)) >= options.generalised_pct
    ).mean()
    if widespread >= options.level or not findings.only_totals(study):
        chance = "" if options.baseline_only else f" (probability {chances.max():.0%})"
        yield f"In {study.end} the epidemic's phase was {chances.idxmax()}{chance}."


def _evidence(tables: Mapping[str, pd.DataFrame], level: float) -> Iterator[str]:
    held = tables["comparison"][tables["comparison"]["held_out"]]
    if len(held):
        inside = int(held["value"].between(held["lower"], held["upper"]).sum())
        yield (
            f"{inside} of {len(held)} held-out observations lie within their {100 * level:g}% forecast "
            "intervals."
        )
    parameters = tables["parameters"][~tables["parameters"]["parameter"].str.startswith("noise_")]
    leads = {INFORMED: "Informed by the data", PARTLY: "Partly informed", STILL_PRIOR: "Still their prior"}
    lists = {
        lead: parameters["parameter"][parameters["verdict"] == verdict] for verdict, lead in leads.items()
    }
    yield " ".join(f"{lead}: {', '.join(names) or 'none'}." for lead, names in lists.items())


def _parts(study: Study) -> Iterator[str]:
    dynamics = study.problem.dynamics
    if dynamics.parts.drift:
        yield (
            f"The rates {', '.join(dynamics.levers)} were multiplied by one factor that changed over time, "
            "and each stopped at its upper bound; infections beyond the bounds were counted as imported. The "
            "prior of the factor was stated on the yearly infections. Their logarithm grew in year k by "
            "initial_growth x growth_kept^k, plus normal steps of standard deviation drift, of which "
            f"{drift.MEMORY:.0%} was left a year later. The steps went on through the forecast. The "
            "logarithm of the mean factor, and the share imported, had normal constraints about zero, of "
            f"standard deviations {drift.FACTOR_SD:g} and {drift.IMPORTED_SD:g}."
        )
    if dynamics.parts.register:
        yield (
            "Infected people were diagnosed at a constant rate, and the register counted the living "
            "diagnosed. "
            f"In an ordinary year it kept {register.KEPT:.0%} of its relative error and added to it; with a "
            f"yearly chance of {register.CLEANED:.0%} it was cleaned, and the error was drawn afresh."
        )
    if dynamics.parts.coverage:
        who = "diagnosed" if dynamics.parts.register else "infected"
        yield f"The stated share of the {who} was treated, which lowered their infectiousness and mortality."


def methods(study: Study, options: TransmissionOptions, choices: int) -> str:
    problem = study.problem
    author = "Zuenok (2018)" if options.model.endswith("-state") else "Nosova (2013)"
    shown = {name: item for name, item in problem.parameters.items() if item.source}
    priors, constants = (
        "; ".join(
            f"{name} {item.prior} ({item.source})"
            for name, item in shown.items()
            if (name in problem.free) == free
        )
        for free in (True, False)
    )
    model = [
        f"The {problem.dynamics.title} of {author} was solved from 1 January {problem.start} by fourth-order "
        f"Runge-Kutta steps with error control, and fitted to {len(problem.observations)} observations of "
        f"{', '.join(problem.observations['quantity'].unique())} up to {study.end}.",
        "Infected people were given the same moves between groups as others." * options.balanced,
        *_parts(study),
    ]
    stated = [
        f"Rates are per year. Priors, with their sources: {priors or 'none'}. Fixed values: {constants}.",
        "The mixing shares were jointly uniform where the sum of mixing x contacts is at most 1."
        * bool(problem.joint),
    ]
    fits = [
        "The baseline had constant rates, and minimised the relative sum of squares (Nosova 2013) within the "
        f"priors' bounds, from {STARTS} starting points"
        + f" shared among {choices} structural choices" * (choices > 1)
        + "."
    ]
    if not options.baseline_only:
        fits += [
            f"In the Bayesian fit, {'other ' * problem.dynamics.parts.register}counts were negative binomial "
            "around the trajectory, with a fitted extra coefficient of variation for each series."
            * (not problem.registered.all()),
            "Solutions at posterior draws were compared with LSODA.",
        ]
    derived = [
        "R0 is the spectral radius of the next-generation matrix at the groups' steady sizes, without "
        "treatment.",
        f"The epidemic was called generalised from a prevalence of {options.generalised_pct:g}% in the "
        "general "
        f"group, and otherwise concentrated from {options.concentrated_pct:g}% in any other."
        * options.gives_phase,
        "Sensitivities came from the adjoint equations and from regression on perturbed runs.",
    ] * study.has_hiv
    if study.scenarios:
        changes = "; ".join(map(str, study.scenarios))
        derived.append(f"Scenarios changed rates from 1 January {study.scenario_start}: {changes}.")
    paragraphs = (" ".join(filter(None, sentences)) for sentences in (model, stated, fits, derived))
    return "\n\n".join(filter(None, paragraphs))
