"""From a `pm.Model` to checked draws. PyMC is imported only by the first call of `sample`."""

from hivbayes.sampling.checks import Check
from hivbayes.sampling.fit import Fit, sample, sample_prior
from hivbayes.sampling.options import SamplingOptions
from hivbayes.sampling.plan import Change, Coordinates, Plan, Tuning

__all__ = [
    "Change",
    "Check",
    "Coordinates",
    "Fit",
    "Plan",
    "SamplingOptions",
    "Tuning",
    "sample",
    "sample_prior",
]
