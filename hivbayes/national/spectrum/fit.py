"""`hivbayes spectrum`."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.errors import InputError
from hivbayes.national.spectrum.data import Sources, assumptions, make_engine, read
from hivbayes.national.spectrum.engine import VERSION, Engine
from hivbayes.national.spectrum.figures import sections
from hivbayes.national.spectrum.following import following_prevalence, prevalence_mismatch
from hivbayes.national.spectrum.incidence import Incidence, aligned, from_table
from hivbayes.national.spectrum.options import SpectrumOptions
from hivbayes.national.spectrum.outputs import BROAD, art_mismatches, project
from hivbayes.results import Command, Result, summarise
from hivbayes.results.phrases import REVIEW, best
from hivbayes.sampling import Fit, Plan
from hivbayes.tables import Table

log = logging.getLogger("hivbayes")

ENGINE = (
    f"leapfrog-py {VERSION}, the open engine of Spectrum's DemProj and AIM. "
    "https://github.com/hivtools/leapfrog"
)


def model(sources: Sources, options: SpectrumOptions) -> NoReturn:
    raise InputError(
        "spectrum has no PyMC model: its engine gives no gradients. Build the model of epp instead."
    )


def fit(sources: Sources, options: SpectrumOptions) -> Result:
    engine = make_engine(sources, options)
    given = from_table(sources.first, options) if isinstance(sources.first, Table) else sources.first
    incidence = aligned(given, engine, options.end)
    if options.follow_prevalence:
        incidence = following_prevalence(incidence, engine)
    central = project(engine, incidence.curves[:1], incidence.years)
    sampled, estimates = None, []
    if len(incidence.curves) > 1 and not options.baseline_only:
        log.info("Projecting %d draws of incidence.", len(incidence.curves) - 1)
        draws = project(engine, incidence.curves[1:], incidence.years)
        estimates = [summarise(values, options.level) for values in draws.values()]
        sampled = Fit(
            xr.DataTree.from_dict({"posterior": draws.sel(group=list(BROAD))}), incidence.checks, ()
        )
    for values in central.values():
        estimates.append(
            summarise(values, options.level, method="spectrum").assign(lower=np.nan, upper=np.nan)
        )

    simulated = (
        options.simulated or incidence.simulated or any("simulated" in f.name.lower() for f in sources.files)
    )
    result = Result.build(
        "spectrum",
        options.model_copy(update={"simulated": simulated}),
        sources.files,
        sampled,
        estimates,
        summary=_summary(
            pd.concat(estimates), engine, str(incidence.years[-1]), options.level, bool(sampled)
        ),
        methods=_methods(engine, incidence, bool(sampled)),
        references=[REVIEW, ENGINE],
        warnings=[
            *_warnings(engine, incidence),
            *assumptions(sources.tables),
            *art_mismatches(engine, central),
            *prevalence_mismatch(incidence, central, options.follow_prevalence),
        ],
        details={"children": engine.children, "period": engine.period, "last_year": incidence.years[-1]},
    )
    return replace(result, versions={**result.versions, "leapfrog-py": VERSION})


def _summary(rows: pd.DataFrame, engine: Engine, year: str, level: float, sampled: bool) -> Iterator[str]:
    rows = rows[rows["time"] == year]

    def value(quantity: str, group: str, unit: str = "") -> str:
        return best(rows, quantity, level, group, year, unit)

    for group, who in [("15+", "adults"), ("0-14", "children")][: 1 + engine.children]:
        yield (
            f"Among {who} in {year}: living with HIV {value('living_with_hiv', group)}, new infections "
            f"{value('infections', group)}, AIDS deaths {value('deaths', group)}, on ART "
            f"{value('on_art', group)}."
        )
    if sampled:
        yield "The intervals carry the uncertainty of incidence alone. All other inputs are taken as exact."
    yield f"Prevalence at ages 15-49 in {year}: {value('prevalence_pct', '15-49', '%')}."


def _warnings(engine: Engine, incidence: Incidence) -> Iterator[str]:
    yield from incidence.warnings
    if len(incidence.curves) == 1:
        yield "The incidence has no bounds or draws, so the projection has no intervals."
    if not engine.children:
        yield (
            "Without the child inputs, HIV is given for ages 15 and over only. It leaves out "
            "those infected as "
            "children, and the population leaves out children's AIDS deaths."
        )


def _methods(engine: Engine, incidence: Incidence, sampled: bool) -> str:
    inputs = engine.inputs
    text = [
        f"The population was projected by sex and single age from {incidence.years[0]} to "
        f"{incidence.years[-1]} with "
        f"leapfrog-py {VERSION}, in seven CD4 stages and ten steps a year, and counted "
        f"{'at mid-year' if engine.period == 'midyear' else 'at the end of each year'}.",
        f"Incidence at ages {'15-49' if inputs['pAG_INCIDPOP'] == 35 else '15 and over'} was "
        f"{incidence.origin}.",
        f"Of new ART, {inputs['art_alloc_mxweight']:.0%} was allotted by risk of death and the rest "
        "evenly among the "
        f"eligible; untreated mortality {'fell' if inputs['scale_cd4_mort'] else 'did not fall'} "
        "with ART coverage.",
        f"Children and mother-to-child transmission were {'' if engine.children else 'not '}modelled.",
        "Demography, natural history and treatment were taken as exact.",
    ]
    if not sampled and len(incidence.curves) > 1:
        text.append("Of that incidence, only the central curve was projected.")
    if sampled and incidence.checks:
        text.append("The convergence checks are those of the fit that gave the incidence.")
    return " ".join(text)


COMMAND = Command(
    "The epidemic by age and sex, by Spectrum's engine",
    SpectrumOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="living_with_hiv",
)
