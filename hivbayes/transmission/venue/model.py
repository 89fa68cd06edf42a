"""The PyMC model of a venue sample."""

import numpy as np
import pymc as pm

from hivbayes.distributions.counts import Counts
from hivbayes.transmission.venue.data import Sample

CONCENTRATION = 0.5


def build_model(sample: Sample) -> pm.Model:
    """Poisson counts with gamma means: given their total, multinomial counts with a Dirichlet(1/2) prior.

    The prior is on the shares at the venues, so the sample leaves the prior of the bias exactly as it is.
    `bias_position` is a standard normal variable, whose quantile in that prior is the bias.
    """
    with pm.Model(coords={"state": sample.labels}) as model:
        counts = pm.Data("counts", sample.counts, dims="state")
        rate = pm.Data("rate", np.array(CONCENTRATION * len(sample.counts) / sample.counts.sum() / 1000))
        mean = pm.Gamma("expected_count", CONCENTRATION, rate, dims="state", initval=counts + 1)
        pm.Normal("bias_position")
        Counts("count", mean, observed=counts, dims="state")
    return model
