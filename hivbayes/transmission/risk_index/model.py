"""The Bayesian regression of regional counts on social figures."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from hivbayes.distributions.counts import Counts
from hivbayes.transmission.risk_index.data import Regions
from hivbayes.transmission.risk_index.formulas import ECONOMY, RATES


def standardised(regions: Regions) -> tuple[pd.DataFrame, pd.Series]:
    """Predictors with mean 0 and variance 1, and what each was divided by.

    The paper's predictors, and others that are above zero, go in as logarithms, so that its products and
    ratios are linear. A zero among the paper's counts as half the least value above it.
    """
    columns = {}
    for name, values in regions.factors.items():
        if name in RATES + ECONOMY or (values > 0).all():
            columns[f"log {name}"] = np.log(values.clip(lower=values[values > 0].min() / 2))
        else:
            columns[str(name)] = values
    frame = pd.DataFrame(columns)
    return (frame - frame.mean()) / frame.std(), frame.std()


def build_model(regions: Regions) -> pm.Model:
    """A region's force is the regression's, times a gamma factor of mean 1 and deviation `spread`."""
    predictors, counted = standardised(regions)[0], regions.cases.notna()
    with pm.Model(
        coords={"term": list(predictors.columns), "counted_region": list(counted.index[counted])}
    ) as model:
        intercept = pm.Normal("intercept", 0, 1.5)
        effect = pm.Normal("effect", 0, 0.5, dims="term")
        spread = pm.LogNormal("spread", np.log(0.4), 1)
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


def derive(regions: Regions, seed: int, posterior: xr.Dataset) -> xr.Dataset:
    """The index, the coefficients, and each region's own force, whose posterior given the rest is a gamma."""
    predictors, scales = standardised(regions)
    effect, size = posterior["effect"].to_numpy(), posterior["spread"].to_numpy()[..., None] ** -2
    index = np.exp(posterior["intercept"].to_numpy()[..., None] + effect @ predictors.to_numpy().T)
    cases, exposure = (
        regions.cases.fillna(0).to_numpy(),
        (regions.exposure * regions.cases.notna()).to_numpy(),
    )
    force = np.random.default_rng([seed, 2]).gamma(
        size + cases, 1 / (size / (index * regions.overall) + exposure)
    )
    dims = ("chain", "draw", "region")
    return xr.Dataset(
        {
            "risk_index": (dims, index),
            "force_of_infection": (dims, force),
            "coefficient": posterior["effect"] / scales.to_numpy(),
        },
        {"region": list(regions.cases.index)},
    )
