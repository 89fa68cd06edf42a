"""`hivbayes spectrum`."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.spectrum import wording
from hivbayes.national.spectrum.cautions import art_mismatches, assumptions, cautions, stored_mismatches
from hivbayes.national.spectrum.data import Sources, make_engine, read
from hivbayes.national.spectrum.engine import VERSION
from hivbayes.national.spectrum.figures import sections
from hivbayes.national.spectrum.following import following_prevalence, prevalence_mismatch
from hivbayes.national.spectrum.incidence import aligned, from_table
from hivbayes.national.spectrum.options import SpectrumOptions
from hivbayes.national.spectrum.outputs import BROAD, project, stored_rows
from hivbayes.results import Command, Result, summarise
from hivbayes.sampling import Fit
from hivbayes.tables import Table

log = logging.getLogger("hivbayes")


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
    stored = list(stored_rows(sources.archive.stored, incidence.years)) if sources.archive else []

    simulated = (
        options.simulated or incidence.simulated or any("simulated" in f.name.lower() for f in sources.tables)
    )
    result = Result.build(
        "spectrum",
        options.model_copy(update={"simulated": simulated}),
        sources.tables,
        sampled,
        [*estimates, *stored],
        summary=wording.summary(
            pd.concat(estimates), engine, str(incidence.years[-1]), options.level, bool(sampled)
        ),
        methods=wording.methods(engine, incidence, bool(sampled)),
        references=wording.REFERENCES,
        warnings=[
            *cautions(engine, incidence),
            *assumptions(sources.others),
            *art_mismatches(engine, central),
            *(stored_mismatches(stored, central) if given.file is sources.tables[-1] else ()),
            *prevalence_mismatch(incidence, central, options.follow_prevalence),
        ],
        details={"children": engine.children, "period": engine.period, "last_year": incidence.years[-1]},
    )
    return replace(result, versions={**result.versions, "leapfrog-py": VERSION})


COMMAND = Command(
    "The epidemic by age and sex, by Spectrum's engine",
    SpectrumOptions,
    read,
    fit,
    None,  # the engine gives no gradients, so there is no PyMC model
    sections,
    headline="living_with_hiv",
)
