"""The CD4 stage model in PyMC. docs/diagnoses.md states it in words."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.diagnoses import equations, growth, testing
from hivbayes.diagnoses.data import LEAD_IN_SD, Surveillance
from hivbayes.diagnoses.observations import bounded_means, cell_means, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS, HISTORIES, vary
from hivbayes.distributions import CensoredCounts, Counts
from hivbayes.distributions.constants import constant
from hivbayes.distributions.functionals import Smoother
from hivbayes.distributions.smoothness import smooth_curve

CONSTANTS = [f"{kind} {band}" for kind in ("first_band", "progression") for band in BANDS]


def build_model(data: Surveillance, options: DiagnosesOptions) -> pm.Model:
    """Infections I and diagnosis rates d drive the stage equations, whose yearly flows are counted."""
    cells, prior = observe(data), testing.rate_prior(data, options)
    variation = testing.VARIATIONS[options.testing]
    coords = {
        "time": data.labels,
        "band": BANDS,
        "testing_effect": prior.names,
        "cell": cells.labels(data),
        "constant": CONSTANTS,
    }
    with pm.Model(coords=coords) as model:
        infections = _infections(data, options)
        inputs = pt.concatenate([infections[:, None], _diagnosis_rates(prior, variation)], axis=1)
        history, year_ends = _natural_history(options), constant(np.arange(len(data.years) + 1.0))
        states = equations.YEARLY.symbolic(np.zeros(equations.STATES), history, year_ends, inputs)
        flows = states[1:, equations.FLOWS] - states[:-1, equations.FLOWS]
        means = cell_means(flows[constant(cells.year)], *map(constant, cells.weights))
        scatter = variation.overdispersion.variable("overdispersion") if options.overdispersion else None
        Counts("counts", means, scatter, observed=pm.Data("reported", cells.counts), dims="cell")
        if len(data.bounds):
            low, high = data.bounds.to_numpy().T
            means, recorded = bounded_means(flows, data), pm.Data("censored", low)
            CensoredCounts("censored_counts", means, scatter, low=low, high=high, observed=recorded)
    return model


def _infections(data: Surveillance, options: DiagnosesOptions) -> Any:
    if options.prior != "outbreaks":
        return _smooth_infections(data, Smoother(options.prior))
    prior = growth.growth_prior(data)
    pm.modelcontext(None).add_coord("surge_year", prior.knots)
    step = growth.STEP.variable("infections_step")
    surges = growth.SURGE.variable("infections_surge", dims="surge_year")
    usual, surging = growth.variance_parts(step, surges, constant(prior.later), constant(prior.blend), pt)
    shocks = pm.Normal("growth_shocks", 0, pt.sqrt(constant(prior.fixed) + usual + surging), dims="time")
    return pm.Deterministic(
        "infections", constant(prior.level) * pt.exp(constant(prior.paths) @ shocks), dims="time"
    )


def _smooth_infections(data: Surveillance, smoother: Smoother) -> Any:
    infections = smooth_curve("infections", smoother, constant(data.level), "time")
    if lead_in := data.first_fitted - data.years[0]:
        # A trend run backwards through years without counts could otherwise reach any height.
        excess = pt.log(infections[constant(np.arange(lead_in))] / constant(data.lead_in_ceiling))
        pm.Potential("lead_in", -((pt.maximum(excess, 0) / LEAD_IN_SD) ** 2).sum() / 2)
    return infections


def _diagnosis_rates(prior: testing.RatePrior, variation: testing.Variation) -> Any:
    noise = variation.noise.variable("testing_noise")
    spreads = pt.sqrt(constant(prior.variance) + constant(prior.noisy) * noise**2)
    effects = pm.Normal("testing_effects", 0, spreads, dims="testing_effect")
    departures = constant(prior.design.reshape(-1, len(prior.names))) @ effects
    x = constant(prior.mean) + departures.reshape((-1, len(BANDS)))
    highest = constant(equations.MAX_YEARLY_RATE * prior.tested)[:, None]
    return pm.Deterministic("diagnosis_rate", highest * pt.sigmoid(x), dims=("time", "band"))


def _natural_history(options: DiagnosesOptions) -> Any:
    """The shares f that start in each band, the rates q of leaving it, and their factor once diagnosed."""
    pace, factors = options.pace_prior.variable("pace"), np.ones(len(CONSTANTS))
    if options.constants_sd:
        factors = pt.exp(constant(options.constants_sd) * pm.Normal("history_errors", dims="constant"))
    history = vary(constant(HISTORIES[options.progression]), pace, factors, pt)
    after = options.diagnosed_pace_prior.variable("diagnosed_pace") / pace
    return pt.concatenate([pm.Deterministic("natural_history", history, dims="constant"), after[None]])
