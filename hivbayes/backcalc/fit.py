"""The `backcalc` command."""

from typing import TYPE_CHECKING

from hivbayes.backcalc import series
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import pose
from hivbayes.backcalc.reading import read
from hivbayes.inference import Command, Result, Section
from hivbayes.tables import Table

if TYPE_CHECKING:
    import pymc as pm


def fit(table: Table, options: BackcalcOptions) -> Result:
    return series.fit(table, options)


def model(table: Table, options: BackcalcOptions) -> "pm.Model":
    from hivbayes.backcalc.model import build

    return build(pose(table, options)[0])


def sections(result: Result) -> list[Section]:
    from hivbayes.backcalc import figures

    return figures.sections(result)


COMMAND = Command(
    "HIV infections, back-calculated from AIDS cases",
    BackcalcOptions,
    read,
    fit,
    model,
    sections,
    headline="infections",
    additive=(
        "infections",
        "yearly_infections",
        "not_yet_ill",
        "cases",
        "forecast_cases",
        "cumulative_infections",
    ),
    with_report={"sensitivity": True},
)
