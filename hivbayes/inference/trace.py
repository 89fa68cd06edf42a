"""The sampler's unconstrained points as an ArviZ DataTree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data

from hivbayes.inference.compiled import Key, has_own_generator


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


def group(recorded: Mapping[Key, np.ndarray], name: str) -> dict[str, np.ndarray]:
    return {variable: values for (kind, variable), values in recorded.items() if kind == name}


def build_tree(
    model: pm.Model, recorded: Mapping[Key, np.ndarray], given: dict[str, xr.Dataset], seed: int
) -> xr.DataTree:
    """The `given` groups, with the observations, their log-likelihood and their predictive draws."""
    if not model.observed_RVs:
        return xr.DataTree.from_dict(given)
    random = np.random.default_rng([seed, 1])
    observed = {
        variable.name: extract_obs_data(model.rvs_to_values[variable]) for variable in model.observed_RVs
    }
    leading = given["posterior"].sizes["chain"], given["posterior"].sizes["draw"]
    predictive = {
        variable.name: _draw(variable, recorded, (*leading, *observed[variable.name].shape), random)
        for variable in filter(has_own_generator, model.observed_RVs)
    }
    others = [variable.name for variable in model.observed_RVs if variable.name not in predictive]
    if others:
        parameters = given["posterior"][[variable.name for variable in model.free_RVs]]
        drawn = pm.sample_posterior_predictive(
            parameters, model=model, var_names=others, random_seed=random, progressbar=False
        )
        predictive |= {name: drawn["posterior_predictive"][name].to_numpy() for name in others}
    return xr.DataTree.from_dict(
        given
        | {
            "log_likelihood": label(model, group(recorded, "log_likelihood")),
            "posterior_predictive": label(model, predictive),
            "observed_data": label(model, observed, sampled=False),
        }
    )


def _draw(
    variable: Any, recorded: Mapping[Key, np.ndarray], shape: tuple[int, ...], random: np.random.Generator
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
