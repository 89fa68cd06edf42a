"""Epimodel as a PyMC model, to which a user can add observations."""

import pymc as pm
import pytensor.tensor as pt

from hivbayes.national.epimodel.curve import Epidemic


def build_model(epidemic: Epidemic) -> pm.Model:
    """The distribution that `fit` draws from directly. `Epidemic` places each input within its range."""
    with pm.Model(coords={"time": epidemic.years.astype(str)}) as model:
        living, start, peak = epidemic.anchors(
            pm.Normal("living_deviate"), pm.Uniform("start_quantile", 0, 1), pm.Normal("peak_deviate"), pt
        )
        start, peak = pm.Deterministic("start_year", start), pm.Deterministic("peak_year", peak)
        law = pm.Normal("incubation_deviates", shape=epidemic.directions) if epidemic.directions else None
        for name, values in epidemic.course(living, start, peak, law, pt).items():
            pm.Deterministic(name, values, dims="time")
    return model
