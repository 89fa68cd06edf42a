"""The CD4 stage model in PyMC. docs/diagnoses.md states it in words."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.diagnoses import equations, testing
from hivbayes.diagnoses.data import LEAD_IN_SD, Surveillance
from hivbayes.diagnoses.observations import OVERDISPERSION, bounded_means, cell_means, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS, FIRST_BAND, NATURAL_HISTORY, PROGRESSION
from hivbayes.distributions import CensoredCounts, Counts
from hivbayes.distributions.constants import constant
from hivbayes.distributions.functionals import Smoother
from hivbayes.distributions.smoothness import smooth_curve

CONSTANTS = [f"{kind} {band}" for kind in ("first_band", "progression") for band in BANDS]


def build_model(data: Surveillance, options: DiagnosesOptions) -> pm.Model:
    """Infections I and diagnosis rates d drive the stage equations, whose yearly flows are counted."""
    cells, prior = observe(data), testing.rate_prior(data, options)
    coords = {"time": data.labels, "band": BANDS, "testing_effect": prior.names, "cell": cells.labels(data)}
    with pm.Model(coords=coords) as model:
        infections = smooth_curve("infections", Smoother(options.prior), constant(data.level), "time")
        if lead_in := data.first_fitted - data.years[0]:
            # A trend run backwards through years without counts could otherwise reach any height.
            excess = pt.log(infections[constant(np.arange(lead_in))] / constant(data.lead_in_ceiling))
            pm.Potential("lead_in", -((pt.maximum(excess, 0) / LEAD_IN_SD) ** 2).sum() / 2)
        inputs = pt.concatenate([infections[:, None], _diagnosis_rates(prior)], axis=1)
        history, year_ends = _natural_history(options), constant(np.arange(len(data.years) + 1.0))
        states = equations.YEARLY.symbolic(np.zeros(equations.STATES), history, year_ends, inputs)
        flows = states[1:, equations.FLOWS] - states[:-1, equations.FLOWS]
        means = cell_means(flows[constant(cells.year)], *map(constant, cells.weights))
        scatter = OVERDISPERSION.variable("overdispersion") if options.overdispersion else None
        Counts("counts", means, scatter, observed=pm.Data("reported", cells.counts), dims="cell")
        if len(data.bounds):
            low, high = data.bounds.to_numpy().T
            means, recorded = bounded_means(flows, data), pm.Data("censored", low)
            CensoredCounts("censored_counts", means, scatter, low=low, high=high, observed=recorded)
    return model


def _diagnosis_rates(prior: testing.RatePrior) -> Any:
    noise = testing.NOISE.variable("testing_noise")
    spreads = pt.sqrt(constant(prior.variance) + constant(prior.noisy) * noise**2)
    effects = pm.Normal("testing_effects", 0, spreads, dims="testing_effect")
    departures = constant(prior.design.reshape(-1, len(prior.names))) @ effects
    x = constant(prior.mean) + departures.reshape((-1, len(BANDS)))
    highest = constant(equations.MAX_YEARLY_RATE * prior.tested)[:, None]
    return pm.Deterministic("diagnosis_rate", highest * pt.sigmoid(x), dims=("time", "band"))


def _natural_history(options: DiagnosesOptions) -> Any:
    """The shares f that start in each band, and the rates q of leaving each."""
    if not options.progression_sd:
        return constant(NATURAL_HISTORY)
    pm.modelcontext(None).add_coord("constant", CONSTANTS)
    factors = pt.exp(constant(options.progression_sd) * pm.Normal("history_errors", dims="constant"))
    first_band = FIRST_BAND * factors[: len(BANDS)]
    history = pt.concatenate([first_band / first_band.sum(), PROGRESSION * factors[len(BANDS) :]])
    return pm.Deterministic("natural_history", history, dims="constant")
