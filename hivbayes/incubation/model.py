"""The PyMC model of censored and truncated incubation times."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.incubation.baseline import MEDIAN
from hivbayes.incubation.data import People
from hivbayes.incubation.likelihood import design, log_likelihood
from hivbayes.incubation.options import IncubationOptions
from hivbayes.incubation.priors import priors
from hivbayes.incubation.simulate import repeat_times


def build_model(people: People, options: IncubationOptions) -> pm.Model:
    """`years` holds each person's likelihood. Its predictive draws are truncated, but not censored."""
    family = options.family
    with pm.Model(coords={"person": range(1, len(people.years) + 1)}) as model:
        parameters = {}
        for name, prior in priors(options, people.age is not None).items():
            if name == "ratio" and people.age is None:
                # Without ages the stages can be swapped, so the longer is called the first.
                parameters[name] = pm.Deterministic(name, pt.exp(pm.HalfNormal("log_ratio", prior.second)))
            else:
                parameters["median" if name == MEDIAN else name] = prior.variable(name)
        arrays = {name: constant(array) for name, array in design(family, people).items()}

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
