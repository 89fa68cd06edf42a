"""Back-calculation from cases by age and year."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hivbayes.backcalc import wording as series_wording
from hivbayes.backcalc.baseline import Baseline
from hivbayes.backcalc.cautions import first_unseen, marks, of_fits
from hivbayes.backcalc.cohorts import cautions, outputs, wording
from hivbayes.backcalc.cohorts.ages import UNKNOWN
from hivbayes.backcalc.cohorts.baseline import cohort_baselines
from hivbayes.backcalc.cohorts.problem import CohortProblem, pose
from hivbayes.backcalc.cohorts.truth import errors, read_truth
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.outputs import of_curve
from hivbayes.backcalc.pooling import estimate_pooled, width_table
from hivbayes.backcalc.sensitivity import sensitivity_of_draws, sensitivity_table
from hivbayes.errors import InputError
from hivbayes.results import Result
from hivbayes.results.estimates import join
from hivbayes.sampling import Plan, Tuning
from hivbayes.tables import Period, Table

TUNING = Tuning(target_accept=0.95)
# The coordinates make short trajectories enough, which bounds the cost of the sensitivity refits.
REFIT, REFIT_TUNE = Tuning(target_accept=0.95, max_depth=5), 250


def plan(problem: CohortProblem, refit: bool = False) -> Plan:
    """A `refit` is for the yearly totals alone, so nothing is derived by age."""
    from hivbayes.backcalc.cohorts.coordinates import choose_coordinates
    from hivbayes.backcalc.cohorts.model import build_model

    derive = partial(of_curve, problem.series) if refit else partial(outputs.derive, problem)
    return Plan(
        build_model(problem), partial(choose_coordinates, problem), REFIT if refit else TUNING, derive
    )


def fit(table: Table, options: BackcalcOptions) -> Result:
    problem, inputs, warnings = pose(table, options)
    cases, shown = problem.cases, _shown_cohorts(problem)
    source, truth = (None, None) if options.truth is None else read_truth(options.truth)
    baselines = cohort_baselines(problem)
    unseen = first_unseen(problem.kernels.mean(axis=0).T, np.ones(len(cases.years)))
    tables = _count_tables(problem) | _curve_tables(baselines, shown)

    sampled, estimates = estimate_pooled(plan, problem)
    if sampled and problem.law.spread is not None:
        tables["widths"] = width_table(sampled.posterior, options.level)
    summary = list(
        series_wording.summary(problem.series, sampled, baselines[0], unseen, tables.get("widths"))
    )
    if sampled:
        estimates += outputs.posterior_rows(problem, sampled.posterior)
        summary.insert(-1, wording.summary(problem, sampled.posterior, unseen))
        if options.sensitivity:
            brief = replace(
                problem, options=options.model_copy(update={"tune": min(options.tune, REFIT_TUNE)})
            )
            tables["sensitivity"] = sensitivity_table(sampled, brief, partial(plan, refit=True))
        elif options.sensitivity is None:
            tables |= sensitivity_of_draws(sampled, problem.series)
    estimates += [rows for baseline in baselines for rows in outputs.baseline_rows(problem, baseline)]
    if truth is not None:
        tables |= {"truth": truth, "errors": errors(join(estimates), truth, shown)}
        if tables["errors"].empty:
            raise InputError("--truth has none of the years and ages of this model.")
    resolved = {"start": cases.start, "end": Period(1, cases.years[-1]), "show_cohorts": tuple(shown)}
    resolved |= {"youngest": int(cases.ages[0]), "oldest": int(cases.ages[-1])}
    return Result.build(
        "backcalc",
        options.model_copy(update=resolved),
        [*inputs, *([source] if source else [])],
        sampled,
        estimates,
        summary=summary,
        methods=series_wording.methods(problem.series, baselines, wording.methods(problem)),
        references=series_wording.REFERENCES,
        warnings=[
            *warnings,
            *cautions.of_counts(problem, baselines[0]),
            *of_fits(sampled, baselines, options),
        ],
        tables=tables,
        details=marks(problem.series.cases, unseen),
    )


def _shown_cohorts(problem: CohortProblem) -> list[str]:
    """Those asked for, or else the quartiles of the birth years of the cases."""
    cohorts, asked = problem.lexis.cohorts, problem.options.show_cohorts
    if outside := [name for name in asked if int(name) not in cohorts]:
        raise InputError(f"--show-cohorts {outside[0]}: the cohorts run from {cohorts[0]} to {cohorts[-1]}.")
    known = problem.cases.middles * [ages != UNKNOWN for ages in problem.cases.spans]
    members = problem.sums.sign()
    cases = ((known / members.sum(axis=1)) @ members).reshape(len(cohorts), -1).sum(axis=1)
    quartiles = cohorts[np.searchsorted(cases.cumsum(), cases.sum() * np.array([0.25, 0.5, 0.75]))]
    return list(asked or dict.fromkeys(map(str, quartiles)))


def _count_tables(problem: CohortProblem) -> dict[str, pd.DataFrame]:
    """The exact counts: each with the age group that it begins in, and their sums by year."""
    cases, size = problem.cases, len(problem.cases.counts)
    spans, years = cases.spans[:size], cases.cells["year"].to_numpy()[:size]
    starts = np.maximum(
        np.searchsorted([g.low for g in cases.groups], [s.low for s in spans], "right") - 1, 0
    )
    groups = [str(s if s == UNKNOWN else cases.groups[i]) for s, i in zip(spans, starts, strict=True)]
    cells = pd.DataFrame(
        {"time": years.astype(str), "ages": list(map(str, spans)), "group": groups, "reported": cases.counts}
    )
    counts = cells.groupby("time", as_index=False)["reported"].sum()
    # The share is 1 in a year whose counts are all exact; elsewhere it is roughly that of the ages.
    complete = set(cases.whole) - set(cases.cells["year"][size:])
    listed = cells.groupby("time").size().to_numpy()
    partial_share = listed / max(listed.max(), listed.min() + 1)
    share = np.where([int(year) in complete for year in counts["time"]], 1.0, np.minimum(partial_share, 0.99))
    return {"cells": cells, "counts": counts.assign(share=share)}


def _curve_tables(baselines: list[Baseline], shown: list[str]) -> dict[str, pd.DataFrame]:
    """How alpha was chosen: for all cohorts together, and for each alone. Those not shown keep one row."""
    curves = [baseline.curve for baseline in baselines if baseline.curve is not None]
    joint = [curve for curve in curves if "cohort" not in curve]
    alone = [curve[curve["chosen"] | curve["cohort"].isin(shown)] for curve in curves if "cohort" in curve]
    return {
        name: pd.concat(parts) for name, parts in (("criterion", joint), ("cohort_criterion", alone)) if parts
    }
