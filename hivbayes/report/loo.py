"""ArviZ's leave-one-out cross-validation, of the cells that are observations."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

type Loo = Any  # ArviZ's ELPDData


def observed_cells(log_likelihood: xr.DataArray) -> xr.DataArray:
    """A cell that is missing or left out has a log-likelihood of exactly zero."""
    return (log_likelihood != 0).any(["chain", "draw"])


def leave_one_out(tree: xr.DataTree | None) -> dict[str, Loo]:
    """The score of each variable that holds an observation. The draws are taken as independent."""
    if tree is None or "log_likelihood" not in tree:
        return {}
    cells = {
        str(name): values.transpose(..., "chain", "draw").to_numpy()[observed_cells(values).to_numpy()]
        for name, values in tree["log_likelihood"].data_vars.items()
    }
    with warnings.catch_warnings(action="ignore"):
        return {
            name: _score(values.astype(float, copy=False)) for name, values in cells.items() if values.size
        }


def _score(values: np.ndarray) -> Loo:
    """One cell with no tail to smooth would stop `arviz.loo`, so the weights are made cell by cell."""
    from arviz_stats import loo
    from arviz_stats.base import array_stats

    cells = xr.DataArray(values, dims=("cell", "chain", "draw"), name="cells")
    weights, pareto_k = xr.full_like(cells, -np.log(values[0].size)), np.full(len(values), np.nan)
    for cell, own in enumerate(values):
        if np.ptp(own) <= 1e-10:  # no parameter moves it
            pareto_k[cell] = 0
        elif np.isfinite(own).all():
            with suppress(ValueError):  # too few distinct draws
                weights.data[cell], pareto_k[cell] = array_stats.psislw(own, axis=(0, 1))
    tree = xr.DataTree.from_dict({"log_likelihood": cells.to_dataset()})
    score = loo(
        tree, pointwise=True, reff=1, log_weights=weights, pareto_k=xr.DataArray(pareto_k, dims="cell")
    )
    return replace(score, log_weights=None)


def joined(parts: Sequence[Loo]) -> Loo:
    """One score for the observations of several variables or groups."""
    elpd, pareto_k = (xr.concat([getattr(p, name) for p in parts], "cell") for name in ("elpd_i", "pareto_k"))
    total, error, *_ = elpd.azstats.loo_summary(elpd)
    sums = {name: sum(getattr(part, name) for part in parts) for name in ("p", "n_data_points")}
    return replace(parts[0], elpd=total, se=error, elpd_i=elpd, pareto_k=pareto_k, **sums)


def doubtful(score: Loo) -> int:
    """How many observations the approximation fails for."""
    return int((~(score.pareto_k <= score.good_k)).sum())


def doubt(score: Loo) -> str:
    return (
        f"Pareto k is above {score.good_k:.2g} for {doubtful(score)} of {score.n_data_points} observations."
    )
