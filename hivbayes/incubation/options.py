"""The options of `hivbayes incubation`."""

import math
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hivbayes.results import Options
from hivbayes.results.laws import family_name, parameter_prior


class IncubationOptions(Options):
    family: Literal["weibull", "exponential", "log-normal", "gamma", "log-logistic", "two-stage"] = Field(
        default="weibull", description="The kind of law."
    )
    study_end: float | None = Field(
        default=None,
        description="For a list of cases with the column infection_years: the time, on that column's clock, "
        "up to which cases were collected. By default, that of the last diagnosis.",
    )
    median_prior: str = Field(
        default="2..50",
        description="The median's prior, in years: a 95% range, or such as uniform:low=5,high=15.",
    )
    shape_prior: str | None = Field(
        default=None,
        description="A shape's prior. By default 0.5..6; 0.5..16 for gamma, and 1..4 for each of two stages.",
    )

    @field_validator("family", mode="before")
    @classmethod
    def _spelling(cls, value: object) -> str:
        return family_name(str(value))

    @field_validator("median_prior", "shape_prior", mode="before")
    @classmethod
    def _range(cls, value: object, info: ValidationInfo) -> object:
        name = str(info.field_name).removesuffix("_prior")
        if value is not None:
            prior = parameter_prior(name, str(value))
            low, high = (prior.value(end, *prior.coefficients) for end in (-1.0, 1.0))
            if not 2e-3 < math.log(high / low) < 6 or not 0.01 < prior.median < 1000:
                raise ValueError(
                    "give a plausible range, such as 1..4 for a shape or 8..12 years for a median"
                )
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.family == "exponential" and self.shape_prior:
            raise ValueError("An exponential law has no shape. Leave out --shape-prior")
        return self
