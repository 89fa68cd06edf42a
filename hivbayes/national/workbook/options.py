from typing import Literal

from pydantic import Field

from hivbayes.results import Options, ResultOption


class WorkbookOptions(Options):
    range_level: float = Field(
        default=0.95,
        ge=0.5,
        le=0.999,
        description="Probability that a true value lies between its low and high.",
    )
    correlation: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Correlation between the errors of any two sizes, or two prevalences.",
    )
    population: float | None = Field(
        default=None, gt=0, description="Number of adults, for the audit and the overall prevalence."
    )
    opinion: ResultOption | None = Field(
        default=None,
        description="A saved delphi result, taken as the prior of the sizes and prevalences it names.",
    )
    curve: Literal["double", "single", "none"] = Field(
        default="double",
        description="The logistic curve through three or more years: double may fall, single not.",
    )
    forecast: int = Field(default=5, ge=0, le=10, description="Years for which the curve is carried on.")
    year_correlation: float = Field(
        default=0.5,
        ge=0,
        le=0.99,
        description="For the curve: correlation between the errors of two years' totals.",
    )
