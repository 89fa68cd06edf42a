"""`hivbayes diagnoses`: the posterior and the spline baseline as one result."""

from functools import partial

import numpy as np
import pandas as pd

from hivbayes.diagnoses import cascade, cautions, hold_out, outputs, parts_wording, register, wording
from hivbayes.diagnoses.baseline import Baseline, fit_baseline
from hivbayes.diagnoses.data import Surveillance, prepare, read
from hivbayes.diagnoses.ecdc.results import results_table
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.figures import sections
from hivbayes.diagnoses.growth import is_young
from hivbayes.diagnoses.histories import settle
from hivbayes.diagnoses.observations import CELLS, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.parts_figures import fitted_shares
from hivbayes.diagnoses.records import Records
from hivbayes.results import Command, Result, estimate, point_estimates, summarise
from hivbayes.sampling import Fit, Plan, Tuning

ADDITIVE = (
    "infections",
    "cumulative_infections",
    "undiagnosed",
    "undiagnosed_by_stage",
    "living_with_hiv",
    "living_diagnosed",
    "arrivals",
)


def plan(records: Records, options: DiagnosesOptions) -> Plan:
    from hivbayes.diagnoses.coordinates import choose_coordinates
    from hivbayes.diagnoses.model import build_model

    options, _ = settle(records, options)
    data = prepare(records, options)
    return Plan(
        build_model(data, options),
        partial(choose_coordinates, data, options),
        _tuning(data, options),
        partial(outputs.derive, data=data, options=options),
    )


def _tuning(data: Surveillance, options: DiagnosesOptions) -> Tuning:
    if Parts(data, options).is_loose:  # each step is dear, and seven of them cross the posterior
        return Tuning(target_accept=0.9, max_depth=3, jitter=0.3, thin=2 if is_young(data) else 3)
    # A long lead-in leaves the posterior long tails, which need shorter steps. So do a stated delay,
    # and the deep dip of a quarter.
    accept = 0.99 if options.delay else 0.95 if is_young(data) and not data.quarter_dips else 0.98
    # Long steps are cheap, and need longer chains, unless there are places of birth.
    thin = 1 if data.origins else 3 if accept == 0.95 else 2
    return Tuning(target_accept=accept, max_depth=8, jitter=0.3, thin=thin)


def fit(records: Records, options: DiagnosesOptions) -> Result:
    options, settled = settle(records, options)
    data = prepare(records, options)
    baseline, parts = fit_baseline(data, options), Parts(data, options)
    classical = outputs.quantities(baseline.course, baseline.rates, data, options)
    spline = results_table(classical, baseline.course, data, options.level)
    tables = {"ecdc_results_mle": spline, "ecdc_results": spline}
    sampled, estimates = estimate(partial(plan, records, options), options, outputs.QUANTITIES)
    posterior = sampled.posterior if sampled else None
    if posterior is not None:
        chance = outputs.probability_falling(posterior["infections"], options.trend_years)
        estimates.append(point_estimates("probability_falling", "posterior", chance, time=chance["time"]))
        estimates.append(cascade.chance_of_first_target(posterior))
        course, _ = outputs.posterior_course(posterior, parts)
        tables["ecdc_results"] = results_table(posterior, course, data, options.level)
    # The spline's infections include those acquired abroad, and must not stand beside the posterior's.
    unlike = outputs.OF_INFECTIONS if sampled and data.origins else ()
    for name in (name for name in outputs.QUANTITIES if name in classical and name not in unlike):
        rows = summarise(classical[name].expand_dims(["chain", "draw"]), 0.5, method="mle")
        estimates.append(rows.assign(lower=np.nan, upper=np.nan))
    tables["fitted_counts"] = _fitted_counts(data, baseline, sampled, options.level)
    if sampled and (parts.migration or parts.recency):
        tables["fitted_shares"] = fitted_shares(parts, sampled.tree, options.level)
    if records.people is not None:
        tables |= {
            "counts": records.frame.drop(columns="born", errors="ignore"),
            "counting": register.rules(records.people),
        }
    used = [*parts_wording.parts_used(parts), *(item.part for item in settled if item.options)]
    methods = wording.methods(parts, baseline, [item.method for item in settled])
    return Result.build(
        "diagnoses",
        options,
        [records, *records.other_files],
        sampled,
        estimates,
        summary=[
            *wording.summary(posterior, classical, data, options),
            *[f"Also used: {', '.join(used)}."] * bool(used),
        ],
        warnings=[
            *cautions.assumption_cautions(data, options, classical if posterior is None else posterior),
            *parts_wording.cautions(parts),
            *(item.warning for item in settled if item.warning),
            *cautions.fit_cautions(data, baseline, posterior, tables["fitted_counts"], options.level),
        ],
        methods=methods,
        references=wording.references(methods),
        tables=tables,
        details={
            "start": data.years[0],
            "end": data.last_whole,
            "part_year": str(data.part_year.last) if data.part_year else None,
            "first_fitted": data.first_fitted,
            "testing_start": data.testing_start,
            "parts": used,
            "steps": data.steps,
            "dips": (*data.dips, *map(str, data.quarter_dips.quarters if data.quarter_dips else ())),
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
