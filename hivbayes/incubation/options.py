"""The options of `hivbayes incubation`."""

from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hivbayes.results import Options
from hivbayes.results.laws import centre_and_deviation

SHAPE_PRIORS = {"weibull": "0.5..6", "two-stage": "1..4"}


class IncubationOptions(Options):
    family: Literal["weibull", "exponential", "two-stage"] = Field("weibull", description="The kind of law.")
    study_end: float | None = Field(
        None,
        description="For a list of cases with the column infection_years: the time, on that column's clock, "
        "up to which cases were collected. By default, that of the last diagnosis.",
    )
    median_prior: str = Field("2..50", description="The prior's 95% range for the median, in years.")
    shape_prior: str | None = Field(
        None,
        description="The prior's 95% range for a shape. By default 0.5..6, and 1..4 for each of two stages.",
    )

    @field_validator("median_prior", "shape_prior", mode="before")
    @classmethod
    def _range(cls, value: object, info: ValidationInfo) -> object:
        name = str(info.field_name).removesuffix("_prior")
        if value is not None:
            centre, deviation = centre_and_deviation(name, str(value))
            if not 1e-3 < deviation < 3 or not 0.01 < centre < 1000:
                raise ValueError(
                    "give a plausible range, such as 1..4 for a shape or 8..12 years for a median"
                )
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.family == "exponential" and self.shape_prior:
            raise ValueError("An exponential law has no shape. Leave out --shape-prior")
        return self
