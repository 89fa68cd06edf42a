"""The options of `epp`."""

from typing import Literal

from pydantic import Field

from hivbayes.results import InputPath, Names, Options


class EppOptions(Options):
    curve: Literal["r-spline", "classic"] = Field(
        "r-spline", description="A transmission rate that changes smoothly, or the four-parameter model."
    )
    surveys: InputPath | None = Field(
        None, description="Population surveys: year, prevalence_pct, se_pct or n; optional group, used."
    )
    demography: InputPath | None = Field(
        None, description="Adults aged 15-49: population, entry_rate or both; optional group, year."
    )
    art: InputPath | None = Field(
        None, description="Adults with HIV who are on treatment: year, art_pct; optional group."
    )
    start: int | None = Field(
        None,
        ge=1950,
        le=2100,
        description="First year of the epidemic. Default: 1975 for r-spline and 1970 for classic.",
    )
    forecast: int = Field(5, ge=0, le=30, description="Years to project beyond the last year of data.")
    splines: int = Field(7, ge=4, le=20, description="Number of cubic B-splines in the r-spline curve.")
    survival_years: float = Field(11, ge=5, le=20, description="Median survival with untreated HIV.")
    survival_sd: float = Field(0.1, ge=0, le=0.3, description="Prior sd of its logarithm; 0 fixes it.")
    bias: float = Field(
        0.15, ge=-2, le=2, description="Prior mean of the sites' excess over the population, in probits."
    )
    bias_sd: float | None = Field(
        None, ge=0.001, le=2, description="Its standard deviation. Default: 1 with a survey, 0.15 without."
    )
    representative: Names = Field(
        (), description="Groups whose sites sample the group itself, so that their bias is centred on 0."
    )
