"""The options of `hivbayes diagnoses`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from hivbayes.diagnoses.stages import FIRST_TREATMENT_YEAR, HISTORIES, vary
from hivbayes.distributions.functionals import PriorName
from hivbayes.distributions.priors import Prior, between, fixed, lognormal
from hivbayes.results import ForecastOptions, InputPath, Names
from hivbayes.tables.periods import parse_period

MAX_KNOTS = 20
PACE, CONSTANTS_SD = lognormal(1, 0.18), 0.15
DIAGNOSED_PACE_SD = 0.3  # of its logarithm


def _split_years(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    parts = (part.strip() for item in items for part in str(item).split(","))
    return tuple(dict.fromkeys(part for part in parts if part.lower() not in ("", "none")))


def _dips(value: Any) -> tuple[int | str, ...]:
    periods = [parse_period(part) for part in _split_years(value)]
    if not all(period and period.frequency <= 4 and period.year >= 1900 for period in periods):
        raise ValueError("give years or quarters, as in 2020Q2,2021, or none")
    return tuple(dict.fromkeys(p.year if p.frequency == 1 else str(p) for p in periods if p))


def _pace(value: Any) -> str:
    prior = Prior.parse(str(value))
    if prior.kind == "normal" or not all(0.3 <= prior.value(z, *prior.coefficients) <= 3 for z in (-2, 2)):
        raise ValueError("give a factor or a range within 0.3 to 3, as in 1.3..1.6, and no normal prior")
    return str(value)


def _share_range(value: Any) -> str:
    try:
        low, high = map(float, str(value).split(".."))
    except ValueError:
        low = high = 0
    if not 0 < low < high < 1:
        raise ValueError("give a range of shares between 0 and 1, as in 0.3..0.5")
    return str(value)


Year = Annotated[int, Field(ge=1900, le=2200)]
Years = Annotated[tuple[Year, ...], BeforeValidator(_split_years)]


class DiagnosesOptions(ForecastOptions):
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
    dips: Annotated[tuple[int | str, ...], BeforeValidator(_dips)] = Field(
        default=(2020, 2021),
        description="Single years or quarters in which diagnosis rates may be out of line, or none.",
    )
    part_year: bool = Field(default=True, description="Use the whole quarters of a last, unfinished year.")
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
    prior: Literal["outbreaks"] | PriorName = Field(default="outbreaks", description="Prior of infections.")
    testing: Literal["variable", "smooth"] = Field(
        default="variable", description="Whether testing may falter in any year, and unequally by band."
    )
    progression: Literal["ecdc", "uk", "spectrum"] = Field(
        default="ecdc", description="The set of CD4 progression constants."
    )
    pace: Annotated[str, BeforeValidator(_pace)] | None = Field(
        default=None,
        description=f"A factor on all rates of progression, or its prior. By default {PACE}, "
        "or 1 if --progression-sd is given.",
    )
    progression_sd: float | None = Field(
        default=None, ge=0, le=0.5, description=f"Relative error of each constant. By default {CONSTANTS_SD}."
    )
    overdispersion: bool = Field(default=True, description="Let counts vary more than Poisson counts do.")
    reporting_delay: bool = Field(
        default=True, description="Allow for late reports, by notification dates or `reported_share`."
    )
    migration: bool = Field(
        default=True, description="Use places of birth, arrivals, earlier diagnoses and emigrants."
    )
    infected_abroad: Annotated[str, BeforeValidator(_share_range)] = Field(
        default="0.12..0.88",
        description="95% range of the share of the foreign-born who were infected before arrival.",
    )
    cascade: InputPath | None = Field(
        default=None, description="Beside a list: a table of year, living_diagnosed, on_art and suppressed."
    )
    recency: bool = Field(default=True, description="Use recency tests.")
    false_recent: float = Field(
        default=0.019, ge=1e-4, le=0.3, description="Share of long-standing infections that test as recent."
    )
    negative_tests: bool = Field(
        default=True, description="Without CD4 counts, take the delay from the last negative tests."
    )
    age_progression: bool = Field(
        default=True, description="Let a list's ages, or the age group of --by, set the pace of progression."
    )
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

    @property
    def pace_prior(self) -> Prior:
        return Prior.parse(self.pace) if self.pace else PACE if self.progression_sd is None else fixed(1)

    @property
    def diagnosed_pace_prior(self) -> Prior:
        """With one pace for all, AIDS among the diagnosed, who had care, would settle that of the others."""
        pace = self.pace_prior
        return pace if pace.kind == "fixed" else lognormal(pace.median, DIAGNOSED_PACE_SD)

    @property
    def infected_abroad_logit(self) -> tuple[float, float]:
        """The mean and the standard deviation of its prior."""
        shares = np.array(self.infected_abroad.split(".."), dtype=float)
        prior = between(*np.log(shares / (1 - shares)), signed=True)
        return prior.first, prior.second

    @property
    def constants_sd(self) -> float:
        return CONSTANTS_SD if self.progression_sd is None else self.progression_sd

    @property
    def history(self) -> np.ndarray:
        """The constants f and q at the median pace."""
        return vary(HISTORIES[self.progression], self.pace_prior.median, 1)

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
