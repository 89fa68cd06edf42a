"""Tables of ranges from a known truth."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hivbayes.national.workbook.data import BOUNDS
from hivbayes.national.workbook.ranges import KINDS, correlated, from_root, to_root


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
