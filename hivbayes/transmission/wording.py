"""The summary and the methods paragraph of a transmission fit."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd
import xarray as xr

from hivbayes.results import describe, rounded
from hivbayes.results.phrases import NOSOVA, ZUENOK
from hivbayes.transmission.data import Study
from hivbayes.transmission.learning import INFORMED, PARTLY, STILL_PRIOR
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.outputs import phase_probabilities

REFERENCES: dict[str, tuple[str, ...]] = dict.fromkeys(("maladaptation", "groups", "sub-model"), (NOSOVA,))
REFERENCES |= dict.fromkeys(("three-state", "six-state"), (ZUENOK, NOSOVA))


def summary(
    study: Study, options: TransmissionOptions, draws: xr.Dataset, tables: Mapping[str, pd.DataFrame]
) -> Iterator[str]:
    def say(values: xr.DataArray) -> str:
        return rounded(values.item()) if options.baseline_only else describe(values, options.level)

    end, horizon = str(study.end), str(study.horizon)
    if not study.has_hiv:
        for group in draws["group"].to_numpy():
            yield f"The {group} group holds {say(draws['group_size'].sel(group=group, time=end))} people."
    else:
        living, infections = (draws[name].sel(group="") for name in ("living_with_hiv", "infections"))
        yield (
            f"By the {study.problem.dynamics.title}, {say(living.sel(time=end))} people lived with HIV at "
            f"the end of {end}, and {say(infections.sel(time=end))} were infected in that year."
        )
        yield from _sources(study, draws, say, options.baseline_only)
        phases = phase_probabilities(
            draws["prevalence_pct"],
            study.problem.dynamics.general,
            options.concentrated_pct,
            options.generalised_pct,
        ).sel(time=end)
        chance = "" if options.baseline_only else f" (probability {float(phases.max()):.0%})"
        phase = phases.to_series().idxmax()
        yield f"R0 is {say(draws['r0'])}. In {end} the epidemic's phase was {phase}{chance}."
        if horizon != end:
            yield (
                f"If no rate changes, {say(living.sel(time=horizon))} will live with HIV at the end of "
                f"{horizon}."
            )
        if study.scenarios:
            averted = draws["infections_averted"].isel(scenario_time=-1)
            best = averted.median(("chain", "draw")).to_series().idxmax()
            lead = "Of the scenarios, the best is" if len(study.scenarios) > 1 else "The scenario is"
            yield (
                f"{lead} '{best}': from {study.scenario_start} to {horizon} it averts "
                f"{say(averted.sel(scenario=best))} infections."
            )
    if not options.baseline_only:
        yield from _evidence(tables, options.level)


def _sources(
    study: Study, draws: xr.Dataset, say: Callable[[xr.DataArray], str], single: bool
) -> Iterator[str]:
    dynamics = study.problem.dynamics
    if "share_transmitted" not in draws:
        return
    shares = 100 * draws["share_transmitted"].sel(time=str(study.end))
    if shares.isnull().any():
        return
    if len(dynamics.groups) > 1:
        leaders = (
            shares.sel(source=list(dynamics.groups)).idxmax("source").to_series().value_counts(normalize=True)
        )
        chance = "" if single else f" (probability {leaders.iloc[0]:.0%})"
        yield (
            f"The group that passed on the most infections in {study.end} is '{leaders.index[0]}'{chance}. "
            f"Its share, in per cent, is {say(shares.sel(source=leaders.index[0]))}."
        )
    if "acute" in dynamics.stages:
        yield (
            f"The share passed on during acute infection, in per cent, is {say(shares.sel(source='acute'))}."
        )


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
    text = [
        f"The {problem.dynamics.title} of {author} was solved from 1 January {problem.start} by fourth-order "
        f"Runge-Kutta steps with error control, and fitted to {len(problem.observations)} observations of "
        f"{', '.join(problem.observations['quantity'].unique())} up to {study.end}.",
        "Infected people were given the same moves between groups as others." * options.balanced,
        f"Rates are per year. Priors, with their sources: {priors or 'none'}. Fixed values: {constants}.",
        "The mixing shares were jointly uniform where the sum of mixing x contacts is at most 1."
        * bool(problem.joint),
        "The baseline minimised the relative sum of squares (Nosova 2013) within the priors' bounds"
        + f", over {choices} structural choices" * (choices > 1)
        + ".",
    ]
    if not options.baseline_only:
        text.append(
            "In the Bayesian fit, counts were negative binomial around the trajectory, with a fitted extra "
            "coefficient of variation for each series. Solutions at posterior draws were compared with LSODA."
        )
    if study.has_hiv:
        text.append(
            "R0 is the spectral radius of the next-generation matrix at the groups' steady sizes. The "
            f"epidemic was called generalised from a prevalence of {options.generalised_pct:g}% in the "
            f"general group, and otherwise concentrated from {options.concentrated_pct:g}% in any other. "
            "Sensitivities came from the adjoint equations and from regression on perturbed runs."
        )
    if study.scenarios:
        changes = "; ".join(map(str, study.scenarios))
        text.append(f"Scenarios changed rates from 1 January {study.scenario_start}: {changes}.")
    return " ".join(filter(None, text))
