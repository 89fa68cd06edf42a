"""The options of `hivbayes diagnoses`."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hivbayes.diagnoses.stages import FIRST_TREATMENT_YEAR
from hivbayes.distributions.functionals import PriorName
from hivbayes.distributions.priors import Prior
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
        default=None,
        description="First year with infections. By default chosen, and reported.",
    )
    end: Year | None = Field(default=None, description="Last year used. By default the last with diagnoses.")
    diagnoses_from: Year | None = Field(
        default=None,
        description="First year whose diagnoses were reported in full, and are fitted.",
    )
    aids_until: Year | None = Field(
        default=None,
        description="Last year before treatment, with AIDS cases fitted. By default 1995.",
    )
    survivors_until: Year | None = Field(
        default=None,
        description="Earlier diagnoses were registered only for those alive in this year.",
    )
    cd4_includes_aids: bool | None = Field(
        default=None, description="Whether cd4_under200 also counts people who had AIDS at diagnosis."
    )
    hiv_excludes_aids: bool = Field(
        default=False, description="`hiv` leaves out those found with AIDS, and `aids` counts just those."
    )
    testing_start: Year | None = Field(
        default=None,
        description="First year of diagnoses before AIDS: 1984, or as the counts show.",
    )
    steps: Years = Field(default=(), description="Years in which diagnosis rates may change abruptly.")
    dips: Years = Field(
        default=(2020, 2021), description="Single years in which diagnosis rates may be out of line, or none."
    )
    delay: float | None = Field(
        default=None,
        ge=0.75,
        le=10,
        description="Mean years to diagnosis (4 or 3..5), for diagnoses alone.",
    )
    delay_sd: float | None = Field(
        default=None,
        ge=0,
        le=3,
        description="Standard deviation of --delay. By default a fifth of it.",
    )
    prior: PriorName = Field(default="log-second-differences", description="Smoothness prior of infections.")
    progression_sd: float = Field(
        default=0,
        ge=0,
        le=0.5,
        description="Relative uncertainty of the CD4 progression constants.",
    )
    overdispersion: bool = Field(default=True, description="Let counts vary more than Poisson counts do.")
    diagnosed_before: float | None = Field(
        default=None,
        ge=0,
        le=1e9,
        description="People alive with a diagnosis just before the first fitted diagnoses.",
    )
    mortality: float = Field(
        default=0.015,
        ge=0,
        le=0.3,
        description="Yearly death rate of the diagnosed with treatment, if deaths are missing.",
    )
    trend_years: int = Field(
        default=5,
        ge=1,
        le=30,
        description="Infections count as falling if they are below those this many years before.",
    )
    knots: int | None = Field(
        default=None, ge=0, le=MAX_KNOTS, description="Interior knots of the baseline's spline."
    )
    population: Names = Field(
        default=(), description="Populations or risk groups of the ECDC tool's files to add up."
    )
    ecdc_settings: InputPath | None = Field(
        default=None, description="The ECDC tool's XML settings, if they lie apart from the data."
    )

    @property
    def treatment_year(self) -> int:
        return max(FIRST_TREATMENT_YEAR, (self.aids_until or 0) + 1)

    @model_validator(mode="before")
    @classmethod
    def _delay_as_prior(cls, values: Any) -> Any:
        """`--delay 3..5` and `--delay normal:mean=4,sd=0.5` give the delay and its uncertainty at once."""
        text = values.get("delay")
        if not isinstance(text, str) or (prior := Prior.parse(text, signed=True)).kind == "fixed":
            return values
        if prior.kind != "normal" or values.get("delay_sd") is not None:
            raise ValueError("--delay takes a number, or else, without --delay-sd, a range or a normal prior")
        return values | {"delay": prior.first, "delay_sd": prior.second}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError("--start must come before --end")
        if self.delay_sd is not None and self.delay is None:
            raise ValueError("--delay-sd needs --delay")
        return self
