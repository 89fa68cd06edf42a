"""The PyMC model of a venue sample."""

import numpy as np
import pymc as pm

from hivbayes.distributions.constants import constant
from hivbayes.distributions.counts import Counts
from hivbayes.distributions.priors import Prior
from hivbayes.transmission.venue.data import Sample
from hivbayes.transmission.venue.options import CONCENTRATION


def build_model(sample: Sample, bias_prior: Prior) -> pm.Model:
    """Poisson counts with gamma means: given their total, multinomial counts with a Dirichlet prior.

    The prior is on the shares at the venues, so the sample leaves the prior of the bias exactly as it is.
    """
    with pm.Model(coords={"state": sample.labels}) as model:
        bias = bias_prior.variable("bias")
        rate = constant(CONCENTRATION / (1000 * np.mean(sample.counts)))
        mean = pm.Gamma("expected_count", CONCENTRATION, rate, dims="state")
        people = mean / bias ** pm.Data("high", 1.0 * sample.high, dims="state")
        pm.Deterministic("share", people / people.sum(), dims="state")
        Counts("count", mean, observed=pm.Data("counts", sample.counts, dims="state"), dims="state")
    return model
