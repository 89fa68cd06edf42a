"""`hivbayes workbook`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.workbook import wording
from hivbayes.national.workbook.baseline import least_squares_curve, workbook_bounds
from hivbayes.national.workbook.cautions import audit, curve_limits, curve_misfit
from hivbayes.national.workbook.curve import FEWEST_YEARS, Totals
from hivbayes.national.workbook.data import TOTAL, Components, prepare, read
from hivbayes.national.workbook.figures import sections
from hivbayes.national.workbook.opinion import Inputs, with_opinion
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.national.workbook.ranges import draw_inputs
from hivbayes.results import Command, Result, point_estimates, summarise
from hivbayes.sampling import Fit, Plan, Tuning, sample
from hivbayes.sampling.direct import draw_directly, normal_log_prior
from hivbayes.tables import Table

QUANTITIES = ("living_with_hiv", "prevalence_pct", "living_with_hiv_curve")
_DRAWS_FOR_MOMENTS = 4000


def plan(table: Table, options: WorkbookOptions) -> Plan:
    return _plan(with_opinion(table, prepare(table, options), options), options)


def _plan(inputs: Inputs, options: WorkbookOptions) -> Plan:
    """The curve is fitted to the yearly totals, and does not act back on them."""
    from hivbayes.national.workbook.model import build_model

    fitted, wanted = _curve_years(inputs.data, options)
    if not wanted.size:
        return Plan(build_model(inputs, None, options))
    random = np.random.default_rng([options.seed, 2])
    size, prevalence, _ = draw_inputs(inputs.beliefs, options.correlation, random, (_DRAWS_FOR_MOMENTS,))
    logs = np.log((size * prevalence / 100).sum(axis=1)[:, np.isin(inputs.data.years, fitted)])
    model = build_model(inputs, Totals(fitted, np.median(logs, axis=0), logs.std(axis=0), wanted), options)

    def derive(draws: xr.Dataset) -> xr.Dataset:
        curve = draws["curve"].expand_dims(curve_group=[TOTAL], axis=2)
        shape = draws.sizes["chain"], draws.sizes["draw"]
        drawn, _ = _draw(inputs, options.correlation, np.random.default_rng(options.seed), shape)
        return drawn.assign({QUANTITIES[2]: curve})

    return Plan(model, tuning=Tuning(target_accept=0.99), derive=derive)


def fit(table: Table, options: WorkbookOptions) -> Result:
    inputs = with_opinion(table, prepare(table, options), options)
    data = inputs.data
    warnings = [*audit(table, data), *inputs.warnings]
    fitted, wanted = _curve_years(data, options)
    classical, kind = list(_classical(data)), ""
    if wanted.size:
        totals = workbook_bounds(data)[0][-1, np.isin(data.years, fitted)]
        curve, kind = least_squares_curve(fitted, totals, wanted, options.curve == "double")
        classical.append(point_estimates(QUANTITIES[2], "workbook", curve, group=TOTAL, time=wanted))

    sampled, estimates, tables = None, [], {}
    if not options.baseline_only:
        sampled = _sample(inputs, options, with_curve=bool(wanted.size))
        estimates = [
            summarise(sampled.posterior[q], options.level) for q in QUANTITIES if q in sampled.posterior
        ]
        tables["uncertainty"] = _sources_of_uncertainty(inputs, options)
        warnings += curve_misfit(sampled)
    rows = pd.concat([*estimates, *classical], ignore_index=True)
    return Result.build(
        "workbook",
        options,
        [table, *inputs.files],
        sampled,
        [rows],
        summary=wording.summary(rows, data, tables.get("uncertainty"), options),
        methods=wording.methods(inputs, kind, options),
        references=wording.REFERENCES,
        warnings=[*warnings, *curve_limits(data, fitted, options)],
        tables=tables,
        details={"parts": data.parts, "last_time": data.times[-1], "curve": kind},
    )


def _curve_years(data: Components, options: WorkbookOptions) -> tuple[np.ndarray, np.ndarray]:
    """The years that the curve is fitted to, and those that it is given for: none without a curve."""
    years = np.array(data.years, dtype=int)
    fitted = years[workbook_bounds(data)[0][-1] > 0] if data.years else years
    if options.curve == "none" or len(fitted) < FEWEST_YEARS:
        return fitted, fitted[:0]
    return fitted, np.arange(fitted[0], years[-1] + options.forecast + 1)


def _classical(data: Components) -> Iterator[pd.DataFrame]:
    groups = data.members.index.to_numpy()[:, None]
    bounds = np.array(workbook_bounds(data))
    for name, values in zip(QUANTITIES, (bounds, 100 * bounds / data.population.to_numpy()), strict=False):
        middle, low, high = values
        rows = point_estimates(name, "workbook", middle, group=groups, time=data.times, lower=low, upper=high)
        yield rows.dropna(subset="estimate")


def _sample(inputs: Inputs, options: WorkbookOptions, with_curve: bool) -> Fit:
    if not with_curve:
        return draw_directly(partial(_draw, inputs, options.correlation), options)
    sampled = sample(_plan(inputs, options), options)
    sampled.tree["posterior"] = sampled.posterior.drop_vars("curve")
    # The prior and the likelihood are the curve's, and say nothing of what is drawn from the ranges.
    prior = sampled.tree["prior"].to_dataset()
    sampled.tree["prior"] = prior.drop_vars("curve").drop_dims("time")
    return sampled


def _draw(
    inputs: Inputs, correlation: float, random: np.random.Generator, shape: tuple[int, int]
) -> tuple[xr.Dataset, xr.Dataset]:
    data = inputs.data
    size, prevalence, errors = draw_inputs(inputs.beliefs, correlation, random, shape)
    living = xr.DataArray(
        data.members.to_numpy() @ (size * prevalence / 100),
        dims=("chain", "draw", "group", "time"),
        coords={"group": list(data.members.index), "time": data.times},
    )
    drawn = xr.Dataset({"living_with_hiv": living})
    if len(known := data.population.dropna(how="all")):
        areas = living.sel(group=list(known.index)).rename(group="area")
        drawn["prevalence_pct"] = 100 * areas / known.to_numpy()
    return drawn if data.years else drawn.squeeze("time", drop=True), normal_log_prior(errors)


def _sources_of_uncertainty(inputs: Inputs, options: WorkbookOptions) -> pd.DataFrame:
    """The variance of the last total that each range would cause alone, as a share of the sum of these."""
    random = np.random.default_rng([options.seed, 3])
    size, prevalence = (x[..., -1] for x in draw_inputs(inputs.beliefs, 0, random, (_DRAWS_FOR_MOMENTS,))[:2])
    alone = {"size": size * prevalence.mean(axis=0), "prevalence": prevalence * size.mean(axis=0)}
    variances = pd.DataFrame(
        {name: (x - x[0]).var(axis=0) for name, x in alone.items()}, index=inputs.data.parts
    )
    shares = (100 * variances / variances.to_numpy().sum()).stack().dropna().sort_values(ascending=False)
    return shares.rename_axis(["group", "input"]).reset_index(name="share_pct")


COMMAND = Command(
    "People living with HIV, by the Workbook method",
    WorkbookOptions,
    read,
    fit,
    plan,
    sections,
    headline="living_with_hiv",
    additive=("living_with_hiv", "living_with_hiv_curve"),
)
