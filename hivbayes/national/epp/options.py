"""The options of `epp`."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hivbayes.results import Names, TableOption
from hivbayes.results.options import ForecastOptions


class EppOptions(ForecastOptions):
    curve: Literal["r-hybrid", "r-spline", "classic"] = Field(
        default="r-hybrid",
        description="A transmission rate that falls and then drifts, or a smooth one; or the classic model.",
    )
    surveys: TableOption | None = Field(
        default=None,
        description="Population surveys: year, prevalence_pct, se_pct or n; optional "
        "incidence_pct with incidence_se_pct, group, used.",
    )
    demography: TableOption | None = Field(
        default=None,
        description="Adults aged 15-49: population, entry_rate or pregnant_ratio; optional group, year.",
    )
    art: TableOption | None = Field(
        default=None,
        description="Adults on treatment: year, and art_pct or on_art; optional cd4_threshold, group.",
    )
    natural_history: TableOption | None = Field(
        default=None,
        description="Progression and mortality by CD4 stage. Default: a PJNZ file's, or four equal stages.",
    )
    start: int | None = Field(
        default=None,
        ge=1950,
        le=2100,
        description="First year of the epidemic. Default: a PJNZ file's, or 1975; 1970 for classic.",
    )
    end: int | None = Field(default=None, description="Last year of the data to use.")
    forecast: int = Field(
        default=5, ge=0, le=30, description="Years to project beyond the last year of data."
    )
    splines: int | None = Field(
        default=None,
        ge=4,
        le=20,
        description="Number of cubic B-splines; implies r-spline. Default: a knot every four years.",
    )
    survival_years: float | None = Field(
        default=None,
        ge=5,
        le=20,
        description="Median survival with untreated HIV. Default: that of the CD4 stages, or 11.",
    )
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

    @model_validator(mode="before")
    @classmethod
    def _splines_imply_their_curve(cls, values: Any) -> Any:
        return {"curve": "r-spline", **values} if values.get("splines") is not None else values

    @model_validator(mode="after")
    def _nothing_goes_unused(self) -> Self:
        if self.splines and self.curve == "r-hybrid":
            raise ValueError("--splines belongs to r-spline. Leave out --splines or --curve")
        if self.natural_history is not None and self.curve == "classic":
            raise ValueError("The classic curve has no CD4 stages. Leave out --natural-history or --curve")
        return self
