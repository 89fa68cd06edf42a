"""The chance of infection from several behaviours (Bell and Trevino, 1999)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hivbayes.errors import InputError


def bell_trevino(per_act_risks: ArrayLike, episodes: ArrayLike) -> float:
    """1 - prod(1 - Pr_i), where Pr_i = 1 - (1 - p_i)^N_i is the risk from N_i episodes of behaviour i."""
    risks, counts = np.asarray(per_act_risks, dtype=float), np.asarray(episodes, dtype=float)
    if risks.shape != counts.shape or not np.all((risks >= 0) & (risks <= 1) & (counts >= 0)):
        raise InputError("Give each behaviour one per-act risk from 0 to 1, and one count of 0 or more.")
    return float(-np.expm1(special.xlog1py(counts, -risks).sum()))


def risk_from_rates(rates: np.ndarray, per_act_risks: np.ndarray, days: float) -> np.ndarray:
    """1 - exp(-t sum(lambda_i p_i)) over the last axis: `bell_trevino` averaged over Poisson counts.

    A behaviour without risk adds none, even at an unbounded rate.
    """
    hazards = np.where(per_act_risks > 0, rates, 0.0) * per_act_risks
    return -np.expm1(-days * hazards.sum(axis=-1))
