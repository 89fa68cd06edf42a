"""Draws of sizes and prevalences from their ranges, and tables of ranges from a known truth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hivbayes.national.workbook.data import BOUNDS
from hivbayes.national.workbook.ranges import KINDS, Belief, correlated, from_root, to_root


def draw_inputs(
    beliefs: Mapping[str, Belief], correlation: float, random: np.random.Generator, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Sizes and prevalences in percent, each as `shape` x parts x years."""
    drawn = []
    for kind in KINDS:
        belief = beliefs[kind]
        own, shared = random.normal(size=shape + belief.centre.shape), random.normal(size=(*shape, 1, 1))
        drawn.append(from_root(kind, belief.centre + belief.spread * correlated(own, shared, correlation)))
    return drawn[0], drawn[1]


def simulate(
    truth: pd.DataFrame, random: np.random.Generator, error: float = 0.15, year_correlation: float = 0.5
) -> pd.DataFrame:
    """95% ranges from studies of a `truth` with the columns group, size, prevalence_pct and perhaps year.

    Each study's relative standard error is about `error`, and a group's errors persist between years.
    """
    table = truth.drop(columns=list(KINDS))
    groups = truth["group"].factorize()[0]
    for kind, (low, high) in BOUNDS.items():
        root = to_root(kind, truth[kind])
        errors = correlated(
            random.normal(size=len(truth)), random.normal(size=len(truth))[groups], year_correlation
        )
        for name, side in ((low, 0.025), (high, 0.975)):
            table[name] = from_root(kind, (root * (1 + error / 2 * (errors + ndtri(side)))).clip(0))
    return table
