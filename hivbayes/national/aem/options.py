"""The options of `aem`."""

from pydantic import Field

from hivbayes.results import Options, TableOption
from hivbayes.tables import Pairs


class AemOptions(Options):
    behaviour: TableOption = Field(description="Give a table of group sizes and behaviour, one row a year.")
    scenarios: TableOption | None = Field(
        default=None,
        description="Changes of behaviour to compare: scenario, year, and the columns that change.",
    )
    start: int | None = Field(
        default=None,
        ge=1950,
        le=2100,
        description="First year of the epidemic. Default: 1985, or earlier if the data begin before 1990.",
    )
    forecast: int = Field(
        default=10, ge=0, le=30, description="Years to project beyond the last year of prevalence."
    )
    prior: Pairs = Field(
        default_factory=dict,
        description="A parameter's median and log sd, as in risk_needle=0.008,0.3 (sd 0 fixes it); or a "
        "prior such as 0.004..0.012 or uniform:low=0,high=0.02.",
    )
