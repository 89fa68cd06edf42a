"""`hivbayes epimodel`."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from hivbayes.national.epimodel import wording
from hivbayes.national.epimodel.baseline import stated_course
from hivbayes.national.epimodel.cautions import cautions
from hivbayes.national.epimodel.curve import QUANTITIES, Epidemic
from hivbayes.national.epimodel.data import prepare, read
from hivbayes.national.epimodel.figures import sections
from hivbayes.national.epimodel.options import EpimodelOptions
from hivbayes.results import Command, Result, point_estimates, summarise
from hivbayes.results.laws import resolve
from hivbayes.sampling import Plan
from hivbayes.sampling.direct import draw_directly, normal_log_prior
from hivbayes.tables import Table


def plan(table: Table, options: EpimodelOptions) -> Plan:
    from hivbayes.national.epimodel.model import build_model

    return Plan(build_model(Epidemic(prepare(table, options), resolve(options.incubation)[0], options)))


def fit(table: Table, options: EpimodelOptions) -> Result:
    anchor = prepare(table, options)
    law, files, law_warnings = resolve(options.incubation)
    epidemic = Epidemic(anchor, law, options)
    classical = stated_course(table, epidemic)
    sampled = None if options.baseline_only else draw_directly(partial(_draw, epidemic), options)
    estimates = [summarise(sampled.posterior[name], options.level) for name in QUANTITIES] if sampled else []
    estimates += [
        point_estimates(name, "epimodel", classical[name], time=epidemic.years) for name in QUANTITIES
    ]
    return Result.build(
        "epimodel",
        options,
        [table, *files],
        sampled,
        estimates,
        summary=wording.summary(pd.concat(estimates), anchor, options),
        methods=wording.methods(epidemic, options),
        references=wording.REFERENCES,
        warnings=[*cautions(epidemic, options), *law_warnings],
        details={"year": anchor.year, "living_with_hiv": anchor.living.centre},
    )


def _draw(
    epidemic: Epidemic, random: np.random.Generator, shape: tuple[int, int]
) -> tuple[xr.Dataset, xr.Dataset]:
    """The variables of `build_model`, without PyMC. The start's quantile is uniform, with density 1."""
    deviates = random.normal(size=(*shape, 3 + epidemic.directions))
    named = {"living_deviate": deviates[..., 0], "peak_deviate": deviates[..., 2]}
    named |= {"incubation_deviates": deviates[..., 3:]} if epidemic.directions else {}
    rows = deviates.reshape(-1, deviates.shape[-1])
    anchors = epidemic.anchors(rows[:, 0], ndtr(rows[:, 1]), rows[:, 2])
    courses = list(map(epidemic.course, *anchors, rows[:, 3:]))
    arrays = {name: np.reshape([course[name] for course in courses], (*shape, -1)) for name in QUANTITIES}
    variables = {name: (("chain", "draw", "time"), values) for name, values in arrays.items()}
    return xr.Dataset(variables, coords={"time": epidemic.years.astype(str)}), normal_log_prior(named)


COMMAND = Command(
    "Infections, cases and deaths, by Epimodel",
    EpimodelOptions,
    read,
    fit,
    plan,
    sections,
    headline="infections",
    additive=QUANTITIES,
)
