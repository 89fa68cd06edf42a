"""The options of `hivbayes venue`."""

from typing import Any

from pydantic import Field, field_validator

from hivbayes.distributions.priors import Prior
from hivbayes.results import Options

DEFAULT_BIAS = "lognormal:median=4,sigma=0.35"
CONCENTRATION = 0.5  # of the Dirichlet prior on the shares at the venues


class VenueOptions(Options):
    """How much more likely people at high risk were to be sampled."""

    bias: str = Field(
        default=DEFAULT_BIAS,
        description="How many times as likely a person at high risk is to be sampled: a number, a 95% range "
        "such as 2..8, or a prior such as uniform:low=2,high=6.",
    )

    @field_validator("bias", mode="before")
    @classmethod
    def _a_positive_prior(cls, value: Any) -> str:
        prior = Prior.parse(str(value))
        if prior.kind == "normal":
            raise ValueError("a normal prior would let the bias fall below 0: give a range such as 2..8")
        if not 1e-6 <= prior.first <= 1e6 or prior.second > (5 if prior.kind == "lognormal" else 1e6):
            raise ValueError("the bias must be above 0 and at most a million, and sigma at most 5")
        return str(value)

    @property
    def bias_prior(self) -> Prior:
        return Prior.parse(self.bias)
