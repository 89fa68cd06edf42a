"""The PyMC model of censored and truncated incubation times."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.incubation import AGE_EFFECT
from hivbayes.incubation.data import People
from hivbayes.incubation.likelihood import design, log_likelihood
from hivbayes.incubation.options import IncubationOptions
from hivbayes.incubation.priors import law_name, priors
from hivbayes.incubation.simulate import repeat_times


def build(people: People, options: IncubationOptions) -> pm.Model:
    """`years` holds each person's likelihood. Its predictive draws are truncated, but not censored."""
    family = options.family
    with pm.Model(coords={"person": range(1, len(people.years) + 1)}) as model:
        parameters = {}
        for name, (median, deviation) in priors(options, people.age is not None).items():
            centre, spread = pm.Data(f"{name}_prior_median", median), pm.Data(f"{name}_prior_sd", deviation)
            if name == AGE_EFFECT:
                variable = pm.Normal(name, centre, spread)
            elif name == "ratio" and people.age is None:
                # Without ages the stages can be swapped, so the longer is called the first.
                variable = pm.Deterministic(name, pt.exp(pm.HalfNormal("log_ratio", spread)))
            else:
                variable = pm.LogNormal(name, pt.log(centre), spread)
            parameters[law_name(name)] = variable
        arrays = {
            name: pm.Data(name, np.ascontiguousarray(array)) for name, array in design(family, people).items()
        }

        def logp(_years: Any, *values: Any) -> Any:
            scalars = dict(zip(parameters, map(pt.squeeze, values), strict=True))
            return log_likelihood(family, scalars, arrays, pt)

        def random(*values: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
            return repeat_times(family, dict(zip(parameters, values, strict=True)), people, rng).reshape(size)

        observed = pm.Data("observed_years", people.years, dims="person")
        pm.CustomDist(
            "years", *parameters.values(), logp=logp, random=random, observed=observed, dims="person"
        )
    return model
