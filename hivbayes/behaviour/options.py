"""The options of `hivbayes behaviour`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hivbayes.behaviour.answers import unit_named
from hivbayes.behaviour.shapes import Shape, ShapeName
from hivbayes.distributions.priors import Prior, lognormal
from hivbayes.errors import InputError
from hivbayes.results import Names, Options, TableOption
from hivbayes.tables import Pairs


class BehaviourOptions(Options):
    """How to read the answers, what to pool over, and what to derive from the rates."""

    precision: float = Field(
        default=0.25, ge=0.001, le=1, description="A stated value is good to this many of its own units."
    )
    counted_from: Literal["interview", "previous"] | None = Field(
        default=None,
        description="What plain numbers (days), and durations without 'ago' or 'before that', count from.",
    )
    episodes_asked: int = Field(
        default=3, ge=1, le=12, description="How many last episodes the interviewer asked for."
    )
    recall_days: float | None = Field(
        default=None,
        gt=0,
        le=36600,
        description="The period that the question covered; a shorter list had no more in it.",
    )
    count_days: float | None = Field(
        default=None, ge=1, le=36600, description="The period that days_used or episode_count covers."
    )
    unit_codes: Names = Field(
        default=(), description="What the codes in a column of units mean, as in 1=days,2=weeks."
    )
    codes: Literal["days", "dhs"] | None = Field(
        default=None, description="Whether 103 is 103 days, or by DHS codes 3 days; else the column tells."
    )
    hemisphere: Literal["north", "south"] | None = Field(
        default=None, description="Whose seasons the answers mean; north if not given."
    )
    strict: bool = Field(default=False, description="Refuse the file if any answer cannot be read.")
    anonymous: bool = Field(
        default=False, description="Keep raw answers and identifiers out of everything saved."
    )

    shape: ShapeName = Field(
        default="uniform", description="Distribution of a true interval between its bounds."
    )
    steps: int = Field(
        default=6, ge=1, le=40, description="Discrete shapes lie on this many steps, plus one point."
    )
    bias: float = Field(
        default=0.5,
        ge=0.2,
        le=0.8,
        description="Mean of the binomial or beta shape; above 0.5, longer ago than stated.",
    )
    latent: Literal["auto", "sampled", "summed"] = Field(
        default="auto",
        description="Sample the true intervals, or sum them out; auto samples up to 500 answers.",
    )
    intervals_recalled: int = Field(
        default=5, ge=2, le=100, description="How many intervals the usual, shortest and longest describe."
    )

    covariates: Names = Field(
        default=(), description="Columns that may change the rate; a:b is an interaction."
    )
    reference: Pairs = Field(
        default_factory=dict, description="The category that others are compared with, as in arm=control."
    )
    pooling: bool = Field(default=True, description="Share information between respondents.")
    population: Literal["mixed", "lognormal"] = Field(
        default="mixed",
        description="mixed lets people stop or never begin; lognormal gives all a log-normal rate.",
    )
    timing: Literal["inferred", "renewal", "poisson"] = Field(
        default="inferred",
        description="Infer routines and bursts (renewal: with intervals independent), or take none.",
    )
    prior_rate: float | str = Field(
        default=0.1,
        union_mode="left_to_right",
        description="Prior median of the typical rate per day, or its 95% range, as in 0.01..1.",
    )
    prior_width: float = Field(
        default=2.5, gt=0, le=10, description="Prior standard deviation of its logarithm."
    )

    threshold: float | None = Field(
        default=None, gt=0, description="Give the chance that a rate per day exceeds this."
    )
    exposure: str | None = Field(
        default=None,
        description="The kind of exposure, such as 'needle sharing', for a file with one behaviour.",
    )
    per_act_risk: float | None = Field(
        default=None, ge=0, le=1, description="Chance of infection in one episode with an infected partner."
    )
    risks: TableOption | None = Field(
        default=None, description="A table of per-act risks, in place of the bundled one."
    )
    partner_prevalence: float | None = Field(
        default=None, ge=0, le=1, description="Share of partners who are infected; all of them if not given."
    )
    protection: float = Field(
        default=0.0, ge=0, le=1, description="Share of the per-act risk removed by protection."
    )
    horizon_days: float = Field(default=365.0, gt=0, description="The period over which risk accumulates.")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.bias != 0.5 and self.shape not in ("binomial", "beta"):
            raise ValueError("--bias needs --shape binomial or --shape beta")
        if self.latent == "sampled" and self.error_shape.discrete:
            raise ValueError("A discrete shape is always summed out: leave out --latent")
        if self.per_act_risk is not None and (self.risks is not None or self.exposure):
            raise ValueError("Give either --per-act-risk, or --exposure and --risks")
        if not all(unit_named(pair.partition("=")[2]) for pair in self.unit_codes):
            raise ValueError("Write --unit-codes as 1=days,2=weeks,3=months,4=years")
        _ = self.rate_prior
        return self

    @property
    def rate_prior(self) -> Prior:
        prior = Prior.parse(str(self.prior_rate))
        if prior.kind == "fixed" and prior.first > 0:
            return lognormal(prior.first, self.prior_width)
        if prior.kind != "lognormal" or self.prior_width != type(self).model_fields["prior_width"].default:
            raise InputError(
                "Give --prior-rate a median above 0, or without --prior-width a log-normal prior."
            )
        return prior

    @property
    def error_shape(self) -> Shape:
        return Shape(self.shape, self.steps, self.bias)
