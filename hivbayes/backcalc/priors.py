"""The priors of back-calculation's single numbers. That of infections is in `distributions.functionals`."""

from hivbayes.distributions.priors import lognormal, normal

DISPERSION = lognormal(0.08, 1)
# The mean of the default exponential prior of that dispersion, whose mode is none at all.
SCATTER = 0.1
DELAY_TREND = normal(0, 1)
# The step sizes of the two parts of the shares of ages.
AGE_STEPS = {"drift": lognormal(0.05, 0.7), "profile": lognormal(0.03, 0.7)}
