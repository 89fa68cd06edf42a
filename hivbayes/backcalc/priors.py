"""The priors of back-calculation's single numbers. That of infections is in `distributions.functionals`."""

from hivbayes.distributions.priors import lognormal, normal

DISPERSION = lognormal(0.08, 1)
# The mean of the default exponential prior of that dispersion, whose mode is none at all.
SCATTER = 0.1
# No register is exact to less than this. Counts under 10,000 cannot tell it from none, and without it those
# of millions would confine the posterior to a sheet too thin to sample.
LEAST_SCATTER = 0.003
DELAY_TREND = normal(0, 1)
# The step sizes of the two parts of the shares of ages.
AGE_STEPS = {"drift": lognormal(0.05, 0.7), "profile": lognormal(0.03, 0.7)}
