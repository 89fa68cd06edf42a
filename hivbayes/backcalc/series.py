"""Back-calculation from one series of counts, or from a reporting triangle."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hivbayes.backcalc import cautions, wording
from hivbayes.backcalc.baselines import Baseline, run_baselines
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.outputs import derive, yearly_sums
from hivbayes.backcalc.problem import Problem, pose
from hivbayes.backcalc.sensitivity import sensitivity_table
from hivbayes.results import Result, estimate, point_estimates
from hivbayes.sampling import Plan, Tuning, sample
from hivbayes.tables import Table

QUANTITIES = (
    "infections",
    "yearly_infections",
    "cumulative_infections",
    "not_yet_ill",
    "cases",
    "forecast_cases",
    "smoothing",
    "dispersion",
    "delay_share",
    "delay_trend",
)
# Monthly walks run close to zero for longer, and diverge at the usual step size.
MONTHLY = Tuning(target_accept=0.975)
# A refit has no second attempt, so it takes smaller steps; and fewer of them, to bound its cost.
REFIT = Tuning(target_accept=0.96, max_depth=6)


def plan(problem: Problem, tuning: Tuning | None = None) -> Plan:
    from hivbayes.backcalc.coordinates import choose_coordinates
    from hivbayes.backcalc.model import build_model

    tuning = tuning or (MONTHLY if problem.cases.frequency == 12 else Tuning())
    return Plan(build_model(problem), partial(choose_coordinates, problem), tuning, partial(derive, problem))


def fit(table: Table, options: BackcalcOptions) -> Result:
    problem, inputs, warnings = pose(table, options)
    cases = problem.cases
    places, reported, shares = cases.totals
    periods = [cases.periods[place] for place in places]
    if len(cases.delays):
        warnings += [*cautions.delay_cautions(cases), *cautions.treatment_caution(periods[-1], options)]
    else:
        warnings += cautions.series_cautions(periods, reported, options)
    baselines = run_baselines(problem.kernel[places], reported / shares, options)
    unseen = cautions.first_unseen(problem.kernel, problem.course().detection)
    estimates = [rows for baseline in baselines for rows in _baseline_rows(problem, baseline)]
    tables = {
        "counts": pd.DataFrame({"time": list(map(str, periods)), "reported": reported, "share": shares})
    }
    if curves := [baseline.curve for baseline in baselines if baseline.curve is not None]:
        tables["criterion"] = pd.concat(curves)

    names = [*QUANTITIES, *(f"incubation_{name}" for name in problem.law.parameters)]
    sampled, posterior_rows = estimate(partial(plan, problem), options, names)
    summary = [wording.baseline_answer(cases.labels, "Tikhonov", baselines[0].infections)]
    if sampled:
        summary = list(wording.answer(problem, sampled.posterior, unseen))
        warnings += cautions.dispersion_caution(sampled.tree, options)
        if options.sensitivity:
            tables["sensitivity"] = sensitivity_table(
                sampled,
                problem.law,
                options,
                lambda law, other: sample(
                    plan(replace(problem, law=law, options=other), REFIT), other, prior=False
                ),
            )
    return Result.build(
        "backcalc",
        options.model_copy(update={"start": cases.periods[0], "end": cases.periods[-1]}),
        inputs,
        sampled,
        [*posterior_rows, *estimates],
        summary=summary,
        methods=" ".join([wording.methods(problem), *(baseline.method for baseline in baselines)]),
        references=wording.REFERENCES,
        warnings=[*warnings, *(text for baseline in baselines for text in baseline.warnings)],
        tables=tables,
        details={"unseen_from": cases.labels[unseen], "frequency": cases.frequency},
    )


def _baseline_rows(problem: Problem, baseline: Baseline) -> Iterator[pd.DataFrame]:
    labels, first, infections = problem.cases.labels, problem.cases.first, baseline.infections
    years, sums = yearly_sums(problem)
    for quantity, values, time in (
        ("infections", infections, labels),
        ("yearly_infections", infections @ sums, years),
        ("cumulative_infections", np.cumsum(infections), labels),
        ("cases", problem.kernel[first:] @ infections, labels[first:]),
    ):
        yield point_estimates(quantity, baseline.name, values, time=time)
