"""Sample a problem, check the integrator at its draws, and compare structural choices."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.errors import InputError
from hivbayes.results import Options
from hivbayes.sampling import Check, Fit, Plan, Tuning, sample
from hivbayes.sampling.fit import quietly
from hivbayes.transmission.baseline import structural_choices
from hivbayes.transmission.data import Study
from hivbayes.transmission.drift import STEPS
from hivbayes.transmission.outputs import derive
from hivbayes.transmission.problem import Problem

# With constant rates the posterior has steep corners, where the longer steps of the usual settings diverge.
TUNING = Tuning(target_accept=0.99, jitter=0.5)
DRIFT_TUNING = Tuning(target_accept=0.96, jitter=0.5)
SAMPLER_LIMIT = 3e-3  # a tenth of the least noise that the default prior allows
OUTPUT_LIMIT = 1e-4


def posterior_values(problem: Problem, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Every parameter's draws, of shape (chain, draw). Fixed ones repeat."""
    draws = posterior["parameter"].to_numpy()
    values = {
        name: np.broadcast_to(item.prior.first, draws.shape[:2]) for name, item in problem.parameters.items()
    }
    if STEPS in posterior:
        values[STEPS] = posterior[STEPS].to_numpy()
    return values | dict(zip(problem.free, np.moveaxis(draws, -1, 0), strict=True))


def plan_study(study: Study) -> Plan:
    """Prior draws get no scenarios, which need not suit them, and NaN where they cannot be solved."""
    from hivbayes.transmission import coordinates, drift_coordinates
    from hivbayes.transmission.model import build_model

    problem, plain = study.problem, replace(study, scenarios=())
    if not problem.free:
        raise InputError("Every parameter is fixed. Give one a prior, or project with --baseline-only.")
    drifts = problem.dynamics.parts.drift
    return Plan(
        build_model(problem, study.years),
        partial(drift_coordinates.choose_coordinates, problem, len(study.years))
        if drifts
        else partial(coordinates.choose_coordinates, problem),
        DRIFT_TUNING if drifts else TUNING,
        lambda draws: derive(study, posterior_values(problem, draws)),
        lambda draws: derive(plain, posterior_values(problem, draws), strict=False),
    )


def sample_study(study: Study, options: Options) -> Fit:
    """The fit, whose checks include the gaps between both integrators and SciPy's at the draws."""
    problem, dynamics = study.problem, study.problem.dynamics
    fit = sample(plan_study(study), options)
    values = posterior_values(problem, fit.posterior)
    found = {
        "solver_error_sampling": problem.system.check(*problem.course(values), draws=10, limit=SAMPLER_LIMIT),
        "solver_error_results": dynamics.precise.check(
            *dynamics.course(values, len(study.years)), draws=10, limit=OUTPUT_LIMIT
        ),
    }
    checks = (Check(name, item.error, item.limit, item.passed) for name, item in found.items())
    return replace(fit, checks=(*fit.checks, *checks))


def compare_choices(study: Study, options: Options, own: Fit) -> pd.DataFrame:
    """A row for each structural choice: its leave-one-out score, and the answers that it gives."""
    from arviz_stats import loo

    def answers(variant: Study, draws: xr.Dataset) -> xr.Dataset:
        found = derive(variant, posterior_values(variant.problem, draws))
        return found[["r0", "share_transmitted"]].sel(time=str(study.end), drop=True)

    rows, scores = [], []
    for number, problem in enumerate(structural_choices(study.problem)):
        variant = replace(study, problem=problem, scenarios=())
        with quietly():
            plan = replace(plan_study(variant), derive=partial(answers, variant))
            fit = sample(plan, options, prior=False) if number else own
        cells = np.concatenate(list(fit.tree["log_likelihood"].data_vars.values()), axis=-1)
        tree = xr.DataTree.from_dict(
            {"log_likelihood": xr.Dataset({"cells": (("chain", "draw", "cell"), cells)})}
        )
        with warnings.catch_warnings(action="ignore"):
            score = loo(tree, pointwise=True, reff=1.0)
        shares = fit.posterior["share_transmitted"]
        shares = shares if number else shares.sel(time=str(study.end))
        scores.append(score.elpd_i.to_numpy())
        rows.append(
            {
                "elpd": float(score.elpd),
                "high_pareto_k": int((score.pareto_k > 0.7).sum()),
                "r0": float(fit.posterior["r0"].median()),
                "share_from_drugs": float(shares.sel(source="drugs").median()),
                "converged": all(check.passed for check in fit.checks),
            }
        )
    gaps = np.array(scores) - max(scores, key=np.sum)
    return pd.DataFrame(rows).assign(
        elpd_gap=gaps.sum(axis=1), gap_se=gaps.std(axis=1) * np.sqrt(gaps.shape[1])
    )
