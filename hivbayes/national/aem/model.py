"""The PyMC model: transmission driven by behaviour, seen through each group's measured prevalence."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions import BetaBinomialCounts
from hivbayes.distributions.constants import constant
from hivbayes.national.aem import equations, priors
from hivbayes.national.aem.data import Setting
from hivbayes.ode.hiv_stages import STAGES

_LEAST_PREVALENCE = 1e-6  # keeps the beta's second shape small enough for log-gamma to be exact


def build_model(setting: Setting) -> pm.Model:
    samples, (years, groups) = setting.samples, setting.cells
    with pm.Model(coords={"parameter": list(setting.priors), "sample_row": range(len(samples))}) as model:
        named = {name: prior.variable(name) for name, prior in setting.priors.items()}
        values = pm.Deterministic("parameters", pt.stack(list(named.values())), dims="parameter")

        initial = equations.first_state(values, constant(equations.seeding(setting.inputs)))
        schedule = map(constant, equations.schedule(setting.inputs, setting.last_year))
        states = equations.SYSTEM.symbolic(initial, values[: priors.CONSTANTS], *schedule)
        first_stage = (2 * years + 1) * equations.STATES + groups * STAGES
        cells = constant(np.add.outer(first_stage, np.arange(STAGES)).ravel())
        prevalence = states.ravel()[cells].reshape((-1, STAGES)).sum(axis=1)
        prevalence = _LEAST_PREVALENCE + (1 - 2 * _LEAST_PREVALENCE) * prevalence

        # A beta law with this mean, whose logit has about the standard deviation `noise` at any prevalence.
        tested, variance = samples["n"].to_numpy(dtype=float), named["noise"] ** 2
        BetaBinomialCounts(
            "positives",
            constant(tested),
            alpha=1 / (variance * (1 - prevalence)),
            beta=1 / (variance * prevalence),
            observed=pm.Data("observed_positives", tested * (samples["prevalence_pct"].to_numpy() / 100)),
            dims="sample_row",
        )
    return model
