"""Back-calculation from one series of counts, or from a reporting triangle."""

from functools import partial

import pandas as pd

from hivbayes.backcalc import cautions, outputs, wording
from hivbayes.backcalc.baseline import run_baselines
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.pooling import estimate_pooled, width_table
from hivbayes.backcalc.problem import Problem, pose
from hivbayes.backcalc.sensitivity import sensitivity_of_draws, sensitivity_table
from hivbayes.results import Result
from hivbayes.sampling import Plan, Tuning
from hivbayes.tables import Table

# Monthly walks run close to zero for longer, and diverge at the usual step size.
MONTHLY = Tuning(target_accept=0.975)
# The dispersion moves the width of the posterior.
SCATTERED = Tuning(target_accept=0.95)
# Large counts press the years before them against zero.
LARGE = Tuning(target_accept=0.995)
# A refit has no second attempt, so it takes smaller steps; and fewer of them, to bound its cost.
REFIT = Tuning(target_accept=0.96, max_depth=6)


def plan(problem: Problem, refit: bool = False) -> Plan:
    from hivbayes.backcalc.coordinates import choose_coordinates
    from hivbayes.backcalc.model import build_model

    usual = SCATTERED if problem.options.likelihood == "scattered" else Tuning()
    usual = LARGE if problem.cases.are_large else MONTHLY if problem.cases.frequency == 12 else usual
    tuning = REFIT if refit else usual
    derive = partial(outputs.of_curve if refit else outputs.derive, problem)
    return Plan(build_model(problem), partial(choose_coordinates, problem), tuning, derive)


def fit(table: Table, options: BackcalcOptions) -> Result:
    problem, inputs, warnings = pose(table, options)
    cases = problem.cases
    places, reported, shares = cases.totals
    baselines = run_baselines(problem.kernel[places], reported / shares, options)
    unseen = cautions.first_unseen(problem.kernel, problem.course().detection)
    times = [cases.labels[place] for place in places]
    tables = {"counts": pd.DataFrame({"time": times, "reported": reported, "share": shares})}
    if curves := [baseline.curve for baseline in baselines if baseline.curve is not None]:
        tables["criterion"] = pd.concat(curves)

    sampled, estimates = estimate_pooled(plan, problem)
    if sampled and problem.law.spread is not None:
        tables["widths"] = width_table(sampled.posterior, options.level)
    estimates += [rows for baseline in baselines for rows in outputs.baseline_rows(problem, baseline)]
    if sampled and options.sensitivity:
        tables["sensitivity"] = sensitivity_table(sampled, problem, partial(plan, refit=True))
    elif sampled and options.sensitivity is None:
        tables |= sensitivity_of_draws(sampled, problem)
    return Result.build(
        "backcalc",
        options.model_copy(update={"start": cases.periods[0], "end": cases.periods[-1]}),
        inputs,
        sampled,
        estimates,
        summary=wording.summary(problem, sampled, baselines[0], unseen, tables.get("widths")),
        methods=wording.methods(problem, baselines),
        references=wording.REFERENCES,
        warnings=[*warnings, *cautions.of_counts(problem), *cautions.of_fits(sampled, baselines, options)],
        tables=tables,
        details=cautions.marks(cases, unseen),
    )
