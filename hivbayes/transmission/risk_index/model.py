"""The Bayesian regression of regional counts on social figures."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.counts import Counts
from hivbayes.transmission.risk_index.data import Regions, standardised
from hivbayes.transmission.risk_index.options import EFFECT, INTERCEPT, SPREAD


def build_model(regions: Regions) -> pm.Model:
    """A region's force is the regression's, times a gamma factor of mean 1 and deviation `spread`."""
    predictors, counted = standardised(regions)[0], regions.cases.notna()
    with pm.Model(
        coords={"term": list(predictors.columns), "counted_region": list(counted.index[counted])}
    ) as model:
        intercept = INTERCEPT.variable("intercept")
        effect = EFFECT.variable("effect", dims="term")
        spread = SPREAD.variable("spread")
        design = pm.Data(
            "predictors", np.ascontiguousarray(predictors[counted]), dims=("counted_region", "term")
        )
        average = pm.Data(
            "average_cases", regions.exposure[counted].to_numpy() * regions.overall, dims="counted_region"
        )
        Counts(
            "new_cases",
            average * pt.exp(intercept + (design * effect).sum(axis=1)),
            spread,
            observed=pm.Data("cases", regions.cases[counted].to_numpy(), dims="counted_region"),
            dims="counted_region",
        )
    return model
