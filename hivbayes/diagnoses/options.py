"""The options of `hivbayes diagnoses`."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hivbayes.distributions.functionals import PriorName
from hivbayes.results import InputPath, Names, Options

MAX_KNOTS = 20


def _split_years(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    parts = (part.strip() for item in items for part in str(item).split(","))
    return tuple(dict.fromkeys(part for part in parts if part.lower() not in ("", "none")))


Year = Annotated[int, Field(ge=1900, le=2200)]
Years = Annotated[tuple[Year, ...], BeforeValidator(_split_years)]


class DiagnosesOptions(Options):
    """An option that is left out takes its value from the ECDC tool's settings, or else from the data."""

    start: Year | None = Field(
        None, description="First year with infections. By default a lead-in that is chosen and reported."
    )
    end: Year | None = Field(None, description="Last year used. By default the last with diagnoses.")
    diagnoses_from: Year | None = Field(
        None, description="First year whose diagnoses were reported in full; earlier ones are not fitted."
    )
    aids_until: Year | None = Field(
        None, description="Last year in which AIDS cases are fitted, before treatment. By default 1995."
    )
    survivors_until: Year | None = Field(
        None, description="Earlier diagnoses were registered only for people who lived until this year."
    )
    cd4_includes_aids: bool | None = Field(
        None, description="Whether cd4_under200 also counts people who had AIDS at diagnosis."
    )
    testing_start: Year | None = Field(
        None, description="First year of diagnoses before AIDS. By default 1984, or as the counts show."
    )
    steps: Years = Field((), description="Years from which diagnosis rates may be abruptly different.")
    dips: Years = Field(
        (2020, 2021), description="Single years in which diagnosis rates may be out of line, or none."
    )
    delay: float | None = Field(
        None, ge=0.75, le=10, description="Mean years from infection to diagnosis, for diagnoses alone."
    )
    delay_sd: float | None = Field(
        None, ge=0, le=3, description="Uncertainty (standard deviation) of --delay. By default a fifth of it."
    )
    prior: PriorName = Field("log-second-differences", description="Smoothness prior of infections.")
    progression_sd: float = Field(
        0, ge=0, le=0.5, description="Relative uncertainty of the CD4 progression constants, such as 0.1."
    )
    overdispersion: bool = Field(True, description="Let counts vary more than Poisson counts do.")
    diagnosed_before: float | None = Field(
        None,
        ge=0,
        le=1e9,
        description="People alive with a diagnosis just before the first fitted diagnoses.",
    )
    mortality: float = Field(
        0.015,
        ge=0,
        le=0.3,
        description="Yearly death rate of the diagnosed since 1996, if deaths are missing.",
    )
    trend_years: int = Field(
        5,
        ge=1,
        le=30,
        description="Infections count as falling if they are below those this many years before.",
    )
    knots: int | None = Field(
        None, ge=0, le=MAX_KNOTS, description="Interior knots of the baseline's spline."
    )
    population: Names = Field(
        (), description="Populations or risk groups of the ECDC tool's files to add up."
    )
    ecdc_settings: InputPath | None = Field(
        None, description="The ECDC tool's XML settings, if they lie apart from the data."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError("--start must come before --end")
        if self.delay_sd is not None and self.delay is None:
            raise ValueError("--delay-sd needs --delay")
        return self
