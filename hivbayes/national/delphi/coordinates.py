"""The centre is sampled in units of its standard error, which removes the funnel of a small panel."""

import numpy as np
import pymc as pm

from hivbayes.distributions.constants import constant
from hivbayes.national.delphi.pooling import Pools
from hivbayes.sampling import Change, Coordinates


def choose_coordinates(pools: Pools, model: pm.Model) -> Coordinates:
    log_error = model["log_disagreement"] - constant(
        np.log([len(pool.answers) for pool in pools.values()]) / 2
    )
    change = Change(np.zeros(len(pools)), lambda offset: ({"centre": offset * np.exp(log_error)}, log_error))
    return Coordinates({"log_disagreement": np.zeros(len(pools))}, [change])
