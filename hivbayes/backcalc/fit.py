"""The `backcalc` command."""

from hivbayes.backcalc import hold_out, series
from hivbayes.backcalc.cohorts import fit as cohorts
from hivbayes.backcalc.cohorts.ages import age_column
from hivbayes.backcalc.cohorts.options import CohortOptions
from hivbayes.backcalc.cohorts.problem import pose as pose_cohorts
from hivbayes.backcalc.data import read
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import pose
from hivbayes.results import Command, Result, Section
from hivbayes.sampling import Plan
from hivbayes.tables import Table


def fit(table: Table, options: BackcalcOptions) -> Result:
    return cohorts.fit(table, options) if _has_ages(table, options) else series.fit(table, options)


def plan(table: Table, options: BackcalcOptions) -> Plan:
    if _has_ages(table, options):
        return cohorts.plan(pose_cohorts(table, options)[0])
    return series.plan(pose(table, options)[0])


def sections(result: Result) -> list[Section]:
    from hivbayes.backcalc import figures
    from hivbayes.backcalc.cohorts import figures as cohort_figures

    return (cohort_figures if "cells" in result.tables else figures).sections(result)


def _has_ages(table: Table, options: BackcalcOptions) -> bool:
    """Without ages, the options that need them are refused."""
    if age_column(table):
        return True
    for name, field in CohortOptions.model_fields.items():
        if not isinstance(value := getattr(options, name), type(field.default)) or value != field.default:
            raise table.error(f"--{name.replace('_', '-')} needs a column age or age_group. Leave it out.")
    return False


COMMAND = Command(
    "HIV infections, back-calculated from AIDS cases",
    BackcalcOptions,
    read,
    fit,
    plan,
    sections,
    headline="infections",
    additive=(
        "infections",
        "yearly_infections",
        "infections_by_age_group",
        "not_yet_ill",
        "cases",
        "forecast_cases",
        "cumulative_infections",
    ),
    counts_add_up=True,
    forecast=hold_out.forecast,
)
