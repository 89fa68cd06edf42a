"""The PyMC model: transmission driven by behaviour, seen through each group's measured prevalence."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import betaln

from hivbayes.national.aem import equations, priors
from hivbayes.national.aem.data import Setting
from hivbayes.national.epp.model import constant
from hivbayes.ode.hiv_stages import STAGES

_LEAST_PREVALENCE = 1e-6  # keeps the beta's second shape small enough for log-gamma to be exact


def build(setting: Setting, first_scores: np.ndarray) -> pm.Model:
    samples, (years, groups) = setting.samples, setting.cells
    times, inputs = equations.schedule(setting.inputs)
    halves = 2 * len(setting.fitted_inputs)
    with pm.Model(coords={"parameter": list(priors.PRIORS), "sample_row": range(len(samples))}) as model:
        scores = pm.Normal("scores", dims="parameter", initval=constant("first_scores", first_scores))
        values = constant("medians", setting.medians) * pt.exp(constant("log_sds", setting.log_sds) * scores)
        values = pm.Deterministic("parameters", values, dims="parameter")
        states = equations.SYSTEM.symbolic(
            equations.first_state(values, constant("seeding", equations.seeding(setting.inputs))),
            values[: priors.CONSTANTS],
            constant("times", times[: halves + 1]),
            constant("inputs", inputs[:halves]),
        )
        first_stage = (2 * years + 1) * equations.STATES + groups * STAGES
        cells = constant("cells", np.add.outer(first_stage, np.arange(STAGES)).ravel(), int)
        share = states.ravel()[cells].reshape((-1, STAGES)).sum(axis=1)
        share = _LEAST_PREVALENCE + (1 - 2 * _LEAST_PREVALENCE) * share
        # A beta law with this mean, whose logit has about the standard deviation `noise` at any prevalence.
        variance = values[priors.NOISE] ** 2
        pm.CustomDist(
            "positives",
            constant("tested", samples["n"]),
            1 / (variance * (1 - share)),
            1 / (variance * share),
            logp=_beta_binomial_logp,
            random=_draw_beta_binomial,
            observed=constant("observed_positives", samples["n"] * samples["prevalence_pct"] / 100),
            dims="sample_row",
        )
    return model


def _beta_binomial_logp(count: Any, tested: Any, alpha: Any, beta: Any) -> Any:
    """For fractional counts, as a rounded prevalence or an effective sample size gives."""
    ways = -betaln(count + 1, tested - count + 1) - pt.log1p(tested)
    return ways + betaln(count + alpha, tested - count + beta) - betaln(alpha, beta)


def _draw_beta_binomial(
    tested: Any, alpha: Any, beta: Any, rng: np.random.Generator, size: Any
) -> np.ndarray:
    whole = np.rint(tested)
    return rng.binomial(whole.astype(int), rng.beta(alpha, beta, size)) * tested / whole
