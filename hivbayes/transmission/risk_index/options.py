"""The options of `hivbayes risk-index`, and its priors."""

from pydantic import Field

from hivbayes.distributions.priors import lognormal, normal
from hivbayes.results import Names, Options

INTERCEPT, EFFECT, SPREAD = normal(0, 1.5), normal(0, 0.5), lognormal(0.4, 1)


class RiskIndexOptions(Options):
    """What may explain the force of infection."""

    predictors: Names = Field(default=(), description="Further columns of numbers to offer both regressions.")
