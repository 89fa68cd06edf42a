"""How an outcome at the horizon responds to each rate: the per cent change for a change of one per cent.

The outcomes are the prevalence, and all HIV deaths since the start. The initial state stays as it is, but for
the last entry, `initial_infected`, which scales the infected in it. Any drift stays what it was.
"""

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.results import summarise
from hivbayes.transmission.equations import Dynamics
from hivbayes.transmission.parameters import Values

OUTCOMES = ("prevalence", "deaths")
DRAWS = 200
_SPREAD = 0.005
_AT_ONCE = 10


def names(dynamics: Dynamics) -> list[str]:
    return [*dynamics.rate_names, "initial_infected"]


def _weights(dynamics: Dynamics) -> np.ndarray:
    """The rows b of three linear functionals of the last state: the infected, everyone, and the dead."""
    parts = dynamics.layout(detail=True)
    weights = np.zeros((3, parts["size"].stop))
    weights[0, parts["infected"]] = weights[1, : parts["infected"].stop] = weights[2, parts["deaths"]] = 1
    return weights


def _first_cases(dynamics: Dynamics) -> np.ndarray:
    """The states that `initial_infected` scales."""
    parts = dynamics.layout(detail=True)
    scaled = np.zeros(parts["size"].stop)
    scaled[parts["infected"]] = scaled[parts["undiagnosed"]] = 1
    return scaled


def log_outcomes(dynamics: Dynamics, values: Values, years: int, changes: np.ndarray) -> np.ndarray:
    """ln of each outcome (last axis), with the logarithms of `names` moved by each row of `changes`."""
    initial, rates, times, inputs = dynamics.course(values, years)
    weights, scales = _weights(dynamics), np.ones((*changes.shape[:-1], rates.shape[-1]))
    scales[..., : changes.shape[-1] - 1] = np.exp(changes[..., :-1])
    initial = initial[..., None, :] * np.exp(changes[..., -1:] * _first_cases(dynamics))
    last = dynamics.precise.solve(initial, rates[..., None, :] * scales, times, inputs[..., None, :, :])[
        ..., -1, :
    ]
    infected, everyone, dead = np.moveaxis(np.log(np.maximum(last @ weights.T, 1e-300)), -1, 0)
    return np.stack([infected - everyone, dead], axis=-1)


def by_adjoint(dynamics: Dynamics, values: Values, years: int) -> np.ndarray:
    """Elasticities (..., names, outcomes): one backward solution of the adjoint equations each."""
    initial, rates, times, inputs = dynamics.course(values, years)
    states, pullback = dynamics.precise.solve_with_pullback(initial, rates, times, inputs)
    weights, found = _weights(dynamics), []
    relative = weights / np.maximum(states[..., -1, :] @ weights.T, 1e-300)[..., None]
    for last in (relative[..., 0, :] - relative[..., 1, :], relative[..., 2, :]):
        cotangent = np.zeros_like(states)
        cotangent[..., -1, :] = last
        by_state, by_rate, _ = pullback(cotangent)
        first_cases = (by_state * initial * _first_cases(dynamics)).sum(axis=-1, keepdims=True)
        found.append(
            np.concatenate([(by_rate * rates)[..., : len(dynamics.rate_names)], first_cases], axis=-1)
        )
    return np.stack(found, axis=-1)


def by_regression(dynamics: Dynamics, values: Values, years: int, random: np.random.Generator) -> np.ndarray:
    """The same, as slopes of a linear regression on runs in which all rates are perturbed at random.

    Each perturbation is run with both signs, which cancels the intercept and the curvature.
    """
    count = len(names(dynamics))
    changes = random.normal(0, _SPREAD, (count + 10, count))
    above, below = (log_outcomes(dynamics, values, years, sign * changes) for sign in (1, -1))
    return np.linalg.pinv(changes) @ (above - below) / 2


def sensitivity_rows(dynamics: Dynamics, values: Values, years: int, level: float, seed: int) -> pd.DataFrame:
    """Estimates by both methods, over evenly spaced draws. A rate that is zero has no row."""
    total, random = np.size(values["hiv_mortality"]), np.random.default_rng([seed, 3])
    chosen = np.linspace(0, total - 1, min(total, DRAWS)).astype(int)
    found: dict[str, list[np.ndarray]] = {"adjoint": [], "regression": []}
    for first in range(0, len(chosen), _AT_ONCE):
        some = {
            name: value.reshape(total, *value.shape[2:])[chosen[first : first + _AT_ONCE]]
            for name, value in values.items()
        }
        found["adjoint"].append(by_adjoint(dynamics, some, years))
        found["regression"].append(by_regression(dynamics, some, years, random))
    acts = np.concatenate(found["adjoint"]).any(axis=(0, 2))
    coords = {"rate": np.array(names(dynamics))[acts]}
    rows = pd.concat(
        summarise(
            xr.DataArray(np.concatenate(parts)[None, :, acts, i], coords, ("chain", "draw", "rate")),
            level,
            quantity=f"sensitivity_{outcome}",
            method=method,
        )
        for i, outcome in enumerate(OUTCOMES)
        for method, parts in found.items()
    )
    return rows if total > 1 else rows.assign(lower=np.nan, upper=np.nan)
