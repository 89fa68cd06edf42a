"""Epimodel as a PyMC model, to which a user can add observations."""

import pymc as pm
import pytensor.tensor as pt

from hivbayes.national.epimodel.curve import Epidemic


def epidemic_model(epidemic: Epidemic) -> pm.Model:
    with pm.Model(coords={"time": epidemic.years.astype(str)}) as model:
        deviates = pm.Normal("deviates", shape=epidemic.deviates)
        for name, values in epidemic.course(deviates, pt, pt).items():
            pm.Deterministic(name, values, dims="time")
    return model
