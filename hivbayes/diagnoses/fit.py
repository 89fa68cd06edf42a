"""`hivbayes diagnoses`: the posterior and the spline baseline as one result."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.diagnoses import outputs, wording
from hivbayes.diagnoses.baseline import Baseline, fit_baseline
from hivbayes.diagnoses.data import Surveillance, prepare
from hivbayes.diagnoses.ecdc.results import results_table
from hivbayes.diagnoses.figures import sections
from hivbayes.diagnoses.observations import CELLS, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.reading import Records, read
from hivbayes.results import Command, Result, point_estimates, summarise
from hivbayes.sampling import Fit, Plan, Tuning, sample

if TYPE_CHECKING:
    import pymc as pm

TUNING = Tuning(adaptation="low_rank", target_accept=0.92, jitter=0.3)


def model(records: Records, options: DiagnosesOptions) -> "pm.Model":
    from hivbayes.diagnoses.model import build_model

    data = prepare(records, options)
    return build_model(data, options, fit_baseline(data, options))


def fit(records: Records, options: DiagnosesOptions) -> Result:
    data = prepare(records, options)
    baseline = fit_baseline(data, options)
    classical = outputs.quantities(baseline.course, baseline.rates, data, options)
    estimates = list(_baseline_estimates(classical))
    tables = {"ecdc_results_mle": results_table(classical, baseline.course, data, options.level)}
    sampled = posterior = None
    if not options.baseline_only:
        from hivbayes.diagnoses.model import build_model

        derive = partial(outputs.derive, data=data, options=options)
        sampled = sample(Plan(build_model(data, options, baseline), tuning=TUNING, derive=derive), options)
        posterior = sampled.posterior
        estimates = [*_posterior_estimates(posterior, options), *estimates]
        course, _ = outputs.posterior_course(posterior)
        tables["ecdc_results"] = results_table(posterior, course, data, options.level)
    tables.setdefault("ecdc_results", tables["ecdc_results_mle"])
    tables["fitted_counts"] = _fitted_counts(data, baseline, sampled, options.level)
    return Result.build(
        "diagnoses",
        options,
        [records, *records.other_files],
        sampled,
        estimates,
        summary=wording.summary(posterior, classical, options),
        warnings=[
            *wording.cautions(data, options, classical if posterior is None else posterior),
            *wording.fit_cautions(data, baseline, posterior, tables["fitted_counts"], options.level),
        ],
        methods=wording.methods(data, options, baseline),
        references=wording.REFERENCES,
        tables=tables,
        details={
            "start": data.years[0],
            "end": data.years[-1],
            "first_fitted": data.first_fitted,
            "testing_start": data.testing_start,
            "steps": data.steps,
            "dips": data.dips,
            "survivors_until": data.survivors_until,
            "cd4_includes_aids": data.cd4_includes_aids,
            "fitted_years": {name: data.years[data.fitted[name]] for name in data.fitted},
            "baseline": {
                name: getattr(baseline, name) for name in ("deviance", "parameters", "knots", "converged")
            },
        },
    )


def _posterior_estimates(posterior: xr.Dataset, options: DiagnosesOptions) -> Iterator[pd.DataFrame]:
    yield from (summarise(posterior[name], options.level) for name in outputs.QUANTITIES)
    chance = outputs.probability_falling(posterior["infections"], options.trend_years)
    yield point_estimates("probability_falling", "posterior", chance, time=chance["time"].to_numpy())


def _baseline_estimates(classical: xr.Dataset) -> Iterator[pd.DataFrame]:
    for name in outputs.QUANTITIES:
        rows = summarise(classical[name].expand_dims(["chain", "draw"]), 0.5, method="mle")
        yield rows.assign(lower=np.nan, upper=np.nan)


def _fitted_counts(data: Surveillance, baseline: Baseline, sampled: Fit | None, level: float) -> pd.DataFrame:
    """Each fitted count, with the baseline's mean and the posterior predictive median and interval."""
    observations = observe(data)
    table = pd.DataFrame(
        {
            "series": np.array(CELLS)[observations.kind],
            "year": data.years[observations.year],
            "observed": observations.counts,
            "mle": observations.means(baseline.course),
        }
    )
    if sampled:
        draws = sampled.tree["posterior_predictive"]["counts"].to_numpy()
        cuts = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=(0, 1))
        table["estimate"], table["lower"], table["upper"] = cuts
    return table


COMMAND = Command(
    "Infections and the undiagnosed from HIV diagnoses",
    DiagnosesOptions,
    read,
    fit,
    lambda table, options: Plan(model(table, options)),
    sections,
    headline="infections",
    additive=(
        "infections",
        "cumulative_infections",
        "undiagnosed",
        "undiagnosed_by_stage",
        "living_with_hiv",
    ),
)
