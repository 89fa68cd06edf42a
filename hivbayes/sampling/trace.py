"""Recorded draws as the groups of an ArviZ DataTree."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data
from pytensor.graph import ancestors

from hivbayes.sampling.graphs import flatten, interpreter
from hivbayes.sampling.options import SamplingOptions
from hivbayes.sampling.plan import Plan
from hivbayes.sampling.samplers import Sampler
from hivbayes.sampling.target import Key, has_own_generator, recorded_variables

PRIOR_DRAWS = 400

type Recorded = Mapping[Key, np.ndarray]


def label(model: pm.Model, values: Mapping[str, np.ndarray], sampled: bool = True) -> xr.Dataset:
    """Arrays of the model's variables, with its dimensions and coordinates."""
    leading = ("chain", "draw") if sampled else ()
    variables = {}
    for name, array in values.items():
        named = model.named_vars_to_dims.get(name, ())
        axes = range(array.ndim - len(leading))
        dims = [(named[axis] if axis < len(named) else None) or f"{name}_dim_{axis}" for axis in axes]
        variables[name] = ((*leading, *dims), array)
    dataset = xr.Dataset(variables)
    coords = {dim: model.coords.get(dim) or range(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.asarray(labels) for dim, labels in coords.items()})


def _group(model: pm.Model, recorded: Recorded, name: str) -> xr.Dataset:
    return label(model, {variable: values for (kind, variable), values in recorded.items() if kind == name})


def variables(plan: Plan, recorded: Recorded) -> xr.Dataset:
    """The model's free and deterministic variables, and those derived from them."""
    draws = _group(plan.model, recorded, "posterior")
    return draws.assign(plan.derive(draws)) if plan.derive else draws


def posterior_groups(
    model: pm.Model, recorded: Recorded, draws: xr.Dataset, seed: int
) -> dict[str, xr.Dataset]:
    """The log-prior of each free variable, summed over its cells; and all that concerns the observations."""
    groups = {"log_prior": _group(model, recorded, "log_prior")}
    for variable in model.free_RVs:  # prior sensitivity treats the lower levels of a hierarchy apart
        has_parent = not set(model.free_RVs).isdisjoint(ancestors(variable.owner.inputs))
        groups["log_prior"][variable.name].attrs["hierarchical"] = int(has_parent)
    if model.observed_RVs:
        groups["log_likelihood"] = _group(model, recorded, "log_likelihood")
    return groups | _predictive(model, recorded, draws, "posterior", np.random.default_rng([seed, 1]))


def prior_groups(plan: Plan, sampler: Sampler | None, options: SamplingOptions) -> dict[str, xr.Dataset]:
    """Independent draws from the prior. A sampler's compiled code, if there is one, makes them faster."""
    model, random = plan.model, np.random.default_rng([options.seed, 3])
    count = min(PRIOR_DRAWS, options.chains * options.draws)
    if sampler:
        draw = interpreter([], model.free_RVs, random_seed=options.seed)
        recorded = sampler.record_values(np.array([flatten(draw()) for _ in range(count)]), (1, count))
    else:
        wanted = recorded_variables(model)
        draw = interpreter([], list(wanted.values()), random_seed=options.seed)
        columns = zip(*(draw() for _ in range(count)), strict=True)
        recorded = {key: np.array([column]) for key, column in zip(wanted, columns, strict=True)}
    with np.errstate(all="ignore"):  # a vague prior may overflow
        draws = variables(replace(plan, derive=plan.derive_prior or plan.derive), recorded)
        return {"prior": draws} | _predictive(model, recorded, draws, "prior", random)


def _predictive(
    model: pm.Model, recorded: Recorded, draws: xr.Dataset, kind: str, random: np.random.Generator
) -> dict[str, xr.Dataset]:
    if not model.observed_RVs:
        return {}
    observed = {
        variable.name: extract_obs_data(model.rvs_to_values[variable]) for variable in model.observed_RVs
    }
    leading = draws.sizes["chain"], draws.sizes["draw"]
    predictive = {
        variable.name: _draw(variable, recorded, (*leading, *observed[variable.name].shape), random)
        for variable in filter(has_own_generator, model.observed_RVs)
    }
    others = [variable.name for variable in model.observed_RVs if variable.name not in predictive]
    if others:
        parameters = draws[[variable.name for variable in model.free_RVs]]
        drawn = pm.sample_posterior_predictive(
            parameters, model=model, var_names=others, random_seed=random, progressbar=False
        )
        predictive |= {name: drawn["posterior_predictive"][name].to_numpy() for name in others}
    return {
        f"{kind}_predictive": label(model, predictive),
        "observed_data": label(model, observed, sampled=False),
    }


def _draw(
    variable: Any, recorded: Recorded, shape: tuple[int, ...], random: np.random.Generator
) -> np.ndarray:
    op = variable.owner.op
    size = shape[: len(shape) - op.ndim_supp]
    parameters = []
    for number, (symbol, core) in enumerate(
        zip(op.dist_params(variable.owner), op.ndims_params, strict=True)
    ):
        values = recorded[f"parameter {number}", variable.name].astype(symbol.dtype, copy=False)
        absent = len(size) + core - values.ndim
        parameters.append(np.expand_dims(values, tuple(range(2, 2 + absent))))
    return np.asarray(op.rng_fn(random, *parameters, size))
