"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, through ArviZ."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

MAX_PARETO_K = 0.7


@dataclass(frozen=True)
class Loo:
    """Each observation's expected log predictive density, Pareto k and effective number of parameters."""

    elpd: np.ndarray
    pareto_k: np.ndarray
    parameters: np.ndarray

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        fields = ("elpd", "pareto_k", "parameters")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in fields))

    @property
    def doubtful(self) -> int:
        """How many observations the approximation fails for."""
        return int((~(self.pareto_k <= MAX_PARETO_K)).sum())

    @property
    def counted(self) -> int:
        """How many cells are observations. A missing one has a log-likelihood of exactly zero."""
        return int((self.elpd != 0).sum())


def standard_error(pointwise: np.ndarray) -> float:
    """Of the sum of `pointwise`, without the cells that are not observations."""
    values = pointwise[pointwise != 0]
    return float(np.sqrt(values.size * values.var())) if values.size else 0.0


def leave_one_out(tree: xr.DataTree | None) -> dict[str, Loo]:
    """The score of each observed variable. Draws are taken as independent in choosing the tail to smooth."""
    if tree is None or "log_likelihood" not in tree:
        return {}
    variables = tree["log_likelihood"].data_vars.items()
    return {str(name): _score(values) for name, values in variables if values.size}


def _score(log_likelihood: xr.DataArray) -> Loo:
    from arviz_stats.base import array_stats

    values = log_likelihood.transpose(..., "chain", "draw").to_numpy().astype(float, copy=False)
    values = values.reshape(-1, *values.shape[-2:])
    finite = np.isfinite(values).all(axis=(1, 2))
    # A likelihood that no parameter moves needs no reweighting.
    score = Loo(values.mean(axis=(1, 2)), np.where(finite, 0.0, np.nan), np.zeros(len(values)))
    with warnings.catch_warnings(action="ignore"):
        for i in np.flatnonzero(finite & (np.ptp(values, axis=(1, 2)) > 1e-10)):
            try:
                score.elpd[i], score.pareto_k[i], score.parameters[i] = array_stats.loo(values[i])
            except ValueError:  # too few draws, or too few distinct ones, to fit a tail
                score.pareto_k[i] = np.nan
    return score
