"""The options of `hivbayes backcalc`."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from hivbayes.backcalc.baseline.options import BaselineOptions
from hivbayes.backcalc.cohorts.options import CohortOptions
from hivbayes.backcalc.rates import RateOption
from hivbayes.distributions.functionals import PriorName
from hivbayes.results import ForecastOptions, Options, PeriodOption
from hivbayes.results.laws import PUBLISHED, LawOption
from hivbayes.tables import Pairs, Period


class BackcalcOptions(BaselineOptions, CohortOptions, ForecastOptions):
    model_config = Options.model_config

    # The sampler starts in coordinates that are nearly right, and so has little to learn.
    tune: int = Field(default=400, ge=10, le=100_000, description="Warm-up draws of each chain.")
    incubation: LawOption = Field(
        default=PUBLISHED,
        description="The incubation law, in years: such as exponential:mean=10, with 95% ranges as in "
        "weibull:shape=2..3,median=8..12, or the folder of a saved incubation result. By default, "
        "the range of published laws.",
    )
    start: PeriodOption | None = Field(
        default=None,
        description="First period with infections. By default, a lead-in chosen from the first counts.",
    )
    end: PeriodOption | None = Field(default=None, description="Last period used.")
    forecast: int = Field(default=0, ge=0, le=240, description="Periods for which to forecast cases.")
    likelihood: Literal["scattered", "poisson", "negative-binomial", "relative"] = Field(
        default="scattered",
        description="The noise in the counts. scattered is Poisson about a mean that may "
        "scatter; relative is log-normal.",
    )
    prior: PriorName = Field(default="liao-brookmeyer", description="The smoothness functional.")
    p: float = Field(default=1.5, ge=1, le=20, description="The root in the Liao-Brookmeyer functional.")
    smoothing: float | None = Field(
        default=None,
        ge=1e-20,
        le=1e12,
        description="Fix the functional's weight, alpha. By default it is inferred.",
    )
    detection: RateOption = Field(
        default=1.0,
        description="Chance that a case is diagnosed and reported, or a table of it by year and age.",
    )
    mortality: RateOption = Field(
        default=0.0, description="Yearly chance of death from other causes, or a table of it by year and age."
    )
    treatment: Pairs = Field(
        default_factory=dict,
        description="Relative speed of progression from a date on, as in 1987Q3=0.7. May be repeated.",
    )
    delay_trend: bool = Field(
        default=False, description="Let a triangle's reporting delay change steadily over time."
    )
    kernel: Literal["binned", "point"] = Field(
        default="binned",
        description="Infections spread over their period, or Michalski's density at whole lags.",
    )
    sensitivity: bool | None = Field(
        default=None,
        description="Refit with other incubation laws and priors. By default, draws are only reweighted.",
    )

    @field_validator("treatment")
    @classmethod
    def _speeds(cls, steps: dict[str, str]) -> dict[str, str]:
        if len({Period.parse(since).start for since in steps}) < len(steps):
            raise ValueError("a date is given twice")
        for speed in steps.values():
            if not speed.replace(".", "", 1).isdecimal() or not 0.01 <= float(speed) <= 1:
                raise ValueError("a speed lies between 0.01 and 1, as in 1987Q3=0.7")
        return steps

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start.start >= self.end.end:
            raise ValueError(f"--start {self.start} is after --end {self.end}")
        if self.prior != "liao-brookmeyer" and self.p != type(self).model_fields["p"].default:
            raise ValueError(f"--p belongs to the liao-brookmeyer prior, not to {self.prior}")
        return self

    def treatment_since(self, first: Period) -> dict[float, float]:
        """The speeds of progression, by years since `first` began."""
        return {Period.parse(at).start - first.start: float(speed) for at, speed in self.treatment.items()}
