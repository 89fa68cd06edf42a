"""The options that only cases with ages use."""

from typing import Literal

from pydantic import BaseModel, Field, field_validator

from hivbayes.results import Names, Options, TableOption

OLDEST = 120
_MOST_SHOWN = 12


class CohortOptions(BaseModel):
    model_config = Options.model_config

    youngest: int | None = Field(
        default=None,
        ge=0,
        le=OLDEST,
        description="With ages: youngest age at infection. By default from the file.",
    )
    oldest: int | None = Field(
        default=None,
        ge=0,
        le=OLDEST,
        description="With ages: oldest age at infection. By default from the file.",
    )
    cohort_alpha: Literal["shared", "weighted", "separate"] = Field(
        default="shared",
        description="With single ages: Tikhonov's alpha is the same for all cohorts, is divided by each "
        "cohort's length (the weights of eq. 5), or is chosen for each cohort alone.",
    )
    show_cohorts: Names = Field(
        default=(),
        description="With ages: birth years of the cohorts to draw, as in 1955,1965. By default three.",
    )
    truth: TableOption | None = Field(
        default=None,
        description="With simulated ages: a table of year, age and infections, to be drawn and compared.",
    )

    @field_validator("show_cohorts", mode="before")
    @classmethod
    def _one_year(cls, value: object) -> object:
        return str(value) if isinstance(value, int) else value

    @field_validator("show_cohorts")
    @classmethod
    def _birth_years(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(names) > _MOST_SHOWN or not all(name.isdecimal() and len(name) == 4 for name in names):
            raise ValueError(f"give at most {_MOST_SHOWN} birth years, as in 1955,1965")
        return names
