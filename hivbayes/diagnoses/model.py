"""The CD4 stage model in PyMC. docs/diagnoses.md states it in words."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.diagnoses import equations, growth, testing
from hivbayes.diagnoses.data import LEAD_IN_SD, Surveillance
from hivbayes.diagnoses.effects import SCATTER, Algebra
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.observations import bounded_means
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS, HISTORIES, vary
from hivbayes.distributions import CensoredCounts, Counts
from hivbayes.distributions.constants import constant
from hivbayes.distributions.functionals import Smoother
from hivbayes.distributions.smoothness import smooth_curve

CONSTANTS = [f"{kind} {band}" for kind in ("first_band", "progression") for band in BANDS]


def build_model(data: Surveillance, options: DiagnosesOptions) -> pm.Model:
    """Infections I and diagnosis rates d drive the stage equations, whose yearly flows are counted."""
    parts, prior = Parts(data, options), testing.rate_prior(data, options)
    variation = testing.VARIATIONS[options.testing]
    coords = {
        "time": data.labels,
        "band": BANDS,
        "testing_effect": prior.names,
        "cell": parts.cells.labels(data),
        "constant": CONSTANTS,
    }
    with pm.Model(coords=coords) as model:
        entries = _infections(data, options, "entries" if parts.migration else "infections")
        effects, algebra = _effects(parts), Algebra(pt, constant)
        rates = parts.with_dips(_diagnosis_rates(prior, variation), effects, algebra)
        rates = pm.Deterministic("diagnosis_rate", rates, dims=("time", "band"))
        expected = parts.expect(entries, rates, _natural_history(options), effects, algebra)
        if parts.migration:
            pm.Deterministic("infections", expected.infections, dims="time")
        scatter = variation.overdispersion.variable("overdispersion") if options.overdispersion else None
        reported = pm.Data("reported", parts.cells.counts)
        Counts("counts", expected.means["counts"], scatter, observed=reported, dims="cell")
        for name, tables in parts.tables.items():
            model.add_coord(f"{name}_cell", [label for table in tables for label in table.labels])
            reported = pm.Data(f"reported_{name}", parts.counts(name))
            Counts(name, expected.means[name], SCATTER, observed=reported, dims=f"{name}_cell")
        if len(data.bounds):
            low, high = data.bounds.to_numpy().T
            means, recorded = bounded_means(expected.flows, data), pm.Data("censored", low)
            CensoredCounts("censored_counts", means, scatter, low=low, high=high, observed=recorded)
    return model


def _effects(parts: Parts) -> dict[str, Any]:
    """Of reporting delay, migration, recency tests and single quarters, where the data have them."""
    variables = {}
    for name, effects in parts.effects.items():
        pm.modelcontext(None).add_coord(dim := name.removesuffix("s"), effects.names)
        variables[name] = pm.Normal(name, 0, constant(effects.spreads), dims=dim)
    return variables


def _infections(data: Surveillance, options: DiagnosesOptions, name: str) -> Any:
    if options.prior != "outbreaks":
        return _smooth_infections(data, Smoother(options.prior))
    prior = growth.growth_prior(data)
    pm.modelcontext(None).add_coord("surge_year", prior.knots)
    step = growth.STEP.variable("infections_step")
    surges = growth.SURGE.variable("infections_surge", dims="surge_year")
    usual, surging = growth.variance_parts(step, surges, constant(prior.later), constant(prior.blend), pt)
    shocks = pm.Normal("growth_shocks", 0, pt.sqrt(constant(prior.fixed) + usual + surging), dims="time")
    return pm.Deterministic(name, constant(prior.level) * pt.exp(constant(prior.paths) @ shocks), dims="time")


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
    return highest * pt.sigmoid(x)


def _natural_history(options: DiagnosesOptions) -> Any:
    """The shares f that start in each band, the rates q of leaving it, and their factor once diagnosed."""
    pace, factors = options.pace_prior.variable("pace"), np.ones(len(CONSTANTS))
    if options.constants_sd:
        factors = pt.exp(constant(options.constants_sd) * pm.Normal("history_errors", dims="constant"))
    history = vary(constant(HISTORIES[options.progression]), pace, factors, pt)
    after = options.diagnosed_pace_prior.variable("diagnosed_pace") / pace
    return pt.concatenate([pm.Deterministic("natural_history", history, dims="constant"), after[None]])
