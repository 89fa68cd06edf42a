"""The CD4 stage model in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.diagnoses import equations, testing
from hivbayes.diagnoses.baseline import Baseline
from hivbayes.diagnoses.data import LEAD_IN_SD, Surveillance
from hivbayes.diagnoses.observations import CELLS, TYPICAL_OVERDISPERSION, Observations, cell_means, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS, FIRST_BAND, NATURAL_HISTORY, PROGRESSION
from hivbayes.distributions.counts import Counts
from hivbayes.distributions.functionals import Smoother
from hivbayes.sampling.guide import Guide, find_guide
from hivbayes.sampling.walk import smooth_curve

CONSTANTS = [f"{kind} {band}" for kind in ("first_band", "progression") for band in BANDS]


def build_model(data: Surveillance, options: DiagnosesOptions, baseline: Baseline) -> pm.Model:
    """The baseline gives the sampler its start and its coordinates, and is no part of the prior."""
    observations, prior = observe(data), testing.rate_prior(data, options)
    year, cell = observations.year, observations.kind
    coords = {
        "time": data.labels,
        "band": BANDS,
        "testing_effect": prior.names,
        "cell": [f"{CELLS[j]} {data.years[i]}" for i, j in zip(year, cell, strict=True)],
    }
    smoother, reference = Smoother(options.prior), float(data.counts.loc[data.fitted["hiv"], "hiv"].mean())
    effects = _rough_effects(data, prior, baseline)
    guide = _guide(observations, smoother, reference, prior.rates(effects), options.overdispersion)
    with pm.Model(coords=coords) as model:
        infections = smooth_curve("infections", smoother, guide, _data("typical_count", reference), "time")
        _bound_lead_in(infections, data)
        rates = _diagnosis_rates(prior, effects)
        history = _natural_history(options.progression_sd)
        inputs = pt.concatenate([infections[:, None], rates], axis=1)
        times = _data("year_ends", np.arange(len(data.years) + 1))
        states = equations.YEARLY.symbolic(np.zeros(equations.STATES), history, times, inputs)
        counted = states[:, equations.FLOWS]
        flows = (counted[1:] - counted[:-1])[pm.Data("year_of_cell", year)]
        means = cell_means(flows, *map(_data, ("whole", "part", "parts"), observations.weights))
        size = None
        if options.overdispersion:
            size = pm.LogNormal("overdispersion", np.log(TYPICAL_OVERDISPERSION), 1)
        Counts("counts", means, size, observed=_data("reported", observations.counts), dims="cell")
    return model


def _data(name: str, value: Any) -> Any:
    return pm.Data(name, np.array(value, dtype=float, order="C"))


def _bound_lead_in(infections: Any, data: Surveillance) -> None:
    """A trend run backwards through years without counts could otherwise reach any height."""
    excess = pt.maximum(pt.log(infections) - _data("log_lead_in_ceiling", np.log(data.lead_in_ceiling)), 0)
    precision = _data("lead_in_precision", (data.years < data.first_fitted) / LEAD_IN_SD**2)
    pm.Potential("lead_in", -(precision * excess**2).sum() / 2)


def _diagnosis_rates(prior: testing.RatePrior, rough: np.ndarray) -> Any:
    noise = pm.LogNormal("testing_noise", np.log(testing.TYPICAL_NOISE), testing.NOISE_UNCERTAINTY)
    variance = _data("effect_variance", prior.variance) + _data("effect_is_noisy", prior.noisy) * noise**2
    # Effects that the data pin down are sampled centred, and the others not.
    width = pt.sqrt(1 + _data("effect_information", prior.information) * variance)
    start = _data("rough_effects", rough * np.sqrt(prior.information + 1 / prior.typical_variance))
    coordinates = pm.Normal("testing_coordinates", 0, width, dims="testing_effect", initval=start)
    effects = coordinates * pt.sqrt(variance) / width
    design = _data("testing_design", prior.design.reshape(-1, len(rough)))
    scale = _data("testing_mean", prior.mean) + (design @ effects).reshape((-1, len(BANDS)))
    ceiling = _data("highest_rate", equations.MAX_YEARLY_RATE * prior.tested)[:, None]
    return pm.Deterministic("diagnosis_rate", ceiling * pt.sigmoid(scale), dims=("time", "band"))


def _natural_history(uncertainty: float) -> Any:
    if not uncertainty:
        return _data("natural_history_constants", NATURAL_HISTORY)
    pm.modelcontext(None).add_coord("constant", CONSTANTS)
    factors = pt.exp(_data("progression_sd", uncertainty) * pm.Normal("history_errors", dims="constant"))
    first_band = FIRST_BAND * factors[: len(BANDS)]
    history = pt.concatenate([first_band / first_band.sum(), PROGRESSION * factors[len(BANDS) :]])
    return pm.Deterministic("natural_history", history, dims="constant")


def _rough_effects(data: Surveillance, prior: testing.RatePrior, baseline: Baseline) -> np.ndarray:
    """The effects that the prior expects, if the baseline's rates are right to within a half."""
    seen = data.fitted["hiv"].to_numpy() & prior.tested
    target = testing.to_scale(np.clip(baseline.rates[seen], 0.02, 2)) - prior.mean
    rows = prior.design[seen].reshape(target.size, -1)
    return np.linalg.solve(rows.T @ rows + np.diag(0.5**2 / prior.typical_variance), rows.T @ target.ravel())


def _guide(
    observations: Observations, smoother: Smoother, reference: float, rates: np.ndarray, overdispersed: bool
) -> Guide:
    """With the rates held still, the counts are a kernel times the infections, as in back-calculation."""
    years = len(rates)
    course = equations.solve_yearly(reference * np.eye(years), np.broadcast_to(rates, (years, *rates.shape)))
    kernel = np.maximum(observations.means(course).T, 0)
    noise = "negative-binomial" if overdispersed else "poisson"
    return find_guide(smoother, kernel, observations.counts, noise=noise)
