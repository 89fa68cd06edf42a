"""The options of `epp`."""

from typing import Literal

from pydantic import Field

from hivbayes.distributions.priors import Prior, lognormal
from hivbayes.results import Names, Options, TableOption


class EppOptions(Options):
    curve: Literal["r-spline", "classic"] = Field(
        default="r-spline",
        description="A transmission rate that changes smoothly, or the four-parameter model.",
    )
    surveys: TableOption | None = Field(
        default=None,
        description="Population surveys: year, prevalence_pct, se_pct or n; optional group, used.",
    )
    demography: TableOption | None = Field(
        default=None, description="Adults aged 15-49: population, entry_rate or both; optional group, year."
    )
    art: TableOption | None = Field(
        default=None, description="Adults with HIV who are on treatment: year, art_pct; optional group."
    )
    start: int | None = Field(
        default=None,
        ge=1950,
        le=2100,
        description="First year of the epidemic. Default: 1975 for r-spline and 1970 for classic.",
    )
    forecast: int = Field(
        default=5, ge=0, le=30, description="Years to project beyond the last year of data."
    )
    splines: int = Field(
        default=7, ge=4, le=20, description="Number of cubic B-splines in the r-spline curve."
    )
    survival_years: float = Field(default=11, ge=5, le=20, description="Median survival with untreated HIV.")
    survival_sd: float = Field(
        default=0.1, ge=0, le=0.3, description="Prior sd of its logarithm; 0 fixes it."
    )
    bias: float = Field(
        default=0.15,
        ge=-2,
        le=2,
        description="Prior mean of the sites' excess over the population, in probits.",
    )
    bias_sd: float | None = Field(
        default=None,
        ge=0.001,
        le=2,
        description="Its standard deviation. Default: 1 with a survey, 0.15 without.",
    )
    representative: Names = Field(
        default=(),
        description="Groups whose sites sample the group itself, so that their bias is centred on 0.",
    )

    @property
    def survival(self) -> Prior:
        return lognormal(self.survival_years, self.survival_sd)
