"""`hivbayes diagnoses`: the posterior and the spline baseline as one result."""

from functools import partial

import numpy as np
import pandas as pd

from hivbayes.diagnoses import cautions, hold_out, outputs, wording
from hivbayes.diagnoses.baseline import Baseline, fit_baseline
from hivbayes.diagnoses.data import Surveillance, prepare, read
from hivbayes.diagnoses.ecdc.results import results_table
from hivbayes.diagnoses.figures import sections
from hivbayes.diagnoses.growth import is_young
from hivbayes.diagnoses.observations import CELLS, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.records import Records
from hivbayes.results import Command, Result, estimate, point_estimates, summarise
from hivbayes.sampling import Fit, Plan, Tuning

ADDITIVE = ("infections", "cumulative_infections", "undiagnosed", "undiagnosed_by_stage", "living_with_hiv")


def plan(records: Records, options: DiagnosesOptions) -> Plan:
    from hivbayes.diagnoses.coordinates import choose_coordinates
    from hivbayes.diagnoses.model import build_model

    data = prepare(records, options)
    # A long lead-in leaves the posterior long tails, which need shorter steps. So does a stated delay.
    accept = 0.99 if options.delay else 0.95 if is_young(data) else 0.98
    return Plan(
        build_model(data, options),
        partial(choose_coordinates, data, options),
        Tuning(target_accept=accept, max_depth=8, jitter=0.3, thin=2),
        partial(outputs.derive, data=data, options=options),
    )


def fit(records: Records, options: DiagnosesOptions) -> Result:
    data = prepare(records, options)
    baseline = fit_baseline(data, options)
    classical = outputs.quantities(baseline.course, baseline.rates, data, options)
    spline = results_table(classical, baseline.course, data, options.level)
    tables = {"ecdc_results_mle": spline, "ecdc_results": spline}
    sampled, estimates = estimate(partial(plan, records, options), options, outputs.QUANTITIES)
    posterior = sampled.posterior if sampled else None
    if posterior is not None:
        chance = outputs.probability_falling(posterior["infections"], options.trend_years)
        estimates.append(point_estimates("probability_falling", "posterior", chance, time=chance["time"]))
        course, _ = outputs.posterior_course(posterior)
        tables["ecdc_results"] = results_table(posterior, course, data, options.level)
    for name in outputs.QUANTITIES:
        rows = summarise(classical[name].expand_dims(["chain", "draw"]), 0.5, method="mle")
        estimates.append(rows.assign(lower=np.nan, upper=np.nan))
    tables["fitted_counts"] = _fitted_counts(data, baseline, sampled, options.level)
    return Result.build(
        "diagnoses",
        options,
        [records, *records.other_files],
        sampled,
        estimates,
        summary=wording.summary(posterior, classical, options),
        warnings=[
            *cautions.assumption_cautions(data, options, classical if posterior is None else posterior),
            *cautions.fit_cautions(data, baseline, posterior, tables["fitted_counts"], options.level),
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
    plan,
    sections,
    "infections",
    ADDITIVE,
    counts_add_up=True,
    forecast=hold_out.forecast,
)
