"""ArviZ's sensitivity of estimates to a power of the prior or the likelihood (Kallioinen et al. 2024)."""

import math
import warnings

import numpy as np
import pandas as pd
import xarray as xr

THRESHOLD = 0.05
_MOST_VALUES = 50
_MOST_OF_THE_PRIOR = 2 / 3
_MANY_TIMES = 5
PRIOR, BOTH, DATA, UNCLEAR = "prior", "both", "data", "unclear"
_SAMPLE = ["chain", "draw"]
_NOISE_CELLS = 12


def time_dimension(variable: xr.DataArray) -> str | None:
    return next((str(dim) for dim in variable.dims if str(dim).endswith("time")), None)


def scaled_priors(tree: xr.DataTree, over_time: bool) -> list[str]:
    """The free variables whose priors are raised to a power.

    The lower levels of a hierarchy are evidence about the upper ones, so single numbers are judged by the top
    level alone. A curve is also judged by the lower levels, which hold its smoothness. Values for each of
    many people, sites or cells are never scaled: their summed density is too noisy to reweight by.
    """
    names = []
    for name, density in tree["log_prior"].data_vars.items():
        variable = tree["posterior"].to_dataset()[name]
        few = math.prod(variable.shape[2:]) <= _MOST_VALUES or (
            variable.ndim == 3 and time_dimension(variable)
        )
        if few and (over_time or not density.attrs.get("hierarchical")):
            names.append(str(name))
    return names


def power_scaling(tree: xr.DataTree, cells: np.ndarray, over_time: bool) -> pd.DataFrame:
    """The sensitivities `prior` and `likelihood` of draws by chain, draw and cell.

    Each has its Monte Carlo `_noise`: what is found when every draw is given another draw's density.
    """
    densities = {
        "prior": tree["log_prior"].to_dataset()[scaled_priors(tree, over_time)],
        "likelihood": tree["log_likelihood"].to_dataset(),
    }
    some, table = cells[..., :: math.ceil(cells.shape[-1] / _NOISE_CELLS)], pd.DataFrame()
    for group, parts in densities.items():
        total = np.zeros(cells.shape[:2])
        for part in parts.data_vars.values():
            total += part.sum([dim for dim in part.dims if dim not in _SAMPLE]).transpose(*_SAMPLE).to_numpy()
        table[group] = _psense(cells, total, group)
        table[f"{group}_noise"] = np.median(_psense(some, np.roll(total, total.shape[1] // 2), group))
    return table


def readings(rows: pd.DataFrame) -> np.ndarray:
    """What drives each row of `power_scaling`, given its `time` and the `share` of the prior that it spans.

    A period follows ArviZ's rule of a strong prior and a weak likelihood. That rule fails single numbers:
    no power moves a flat prior, and more exact data hardly move the mean or spread of a population.
    """
    prior, likelihood = (
        rows[group] >= np.maximum(THRESHOLD, 2 * rows[f"{group}_noise"]) for group in ("prior", "likelihood")
    )
    single, weak = rows["time"] == "", rows[["prior", "likelihood"]] < THRESHOLD
    dominant = prior & (rows["prior"] > _MANY_TIMES * rows["likelihood"].clip(lower=THRESHOLD))
    cases = {
        PRIOR: np.where(single, dominant | (rows["share"] > _MOST_OF_THE_PRIOR), prior & weak["likelihood"]),
        BOTH: prior & (single | likelihood),
        DATA: weak["prior"] & (single | likelihood),
    }
    return np.select(list(cases.values()), list(cases), UNCLEAR)


def _psense(cells: np.ndarray, log_density: np.ndarray, group: str) -> np.ndarray:
    from arviz_stats import psense

    if np.ptp(log_density) < 1e-9:
        return np.zeros(cells.shape[-1])
    tree = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"cells": ([*_SAMPLE, "cell"], cells)}),
            f"log_{group}": xr.Dataset({"total": (_SAMPLE, log_density)}),
        }
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            return psense(tree, group=group, sample_dims=_SAMPLE)["cells"].to_numpy()
    except ValueError:  # too few distinct draws to smooth the weights
        return np.full(cells.shape[-1], np.nan)
