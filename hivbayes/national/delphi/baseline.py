"""The classical statistics of a Delphi study: quartiles, means, response and agreement."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from hivbayes.national.delphi.data import Panel, is_percentage

FEWEST_RANKED = 3


def weighted_quantiles(values: ArrayLike, weights: ArrayLike, probabilities: ArrayLike) -> np.ndarray:
    """Quantiles that equal a spreadsheet's QUARTILE under equal weights, and vary smoothly with them.

    Each is the mean of the weighted answers within a window of cumulative weight 1 / n, where n is
    the effective number of answers. The window slides from the lowest answers to the highest.
    """
    order = np.argsort(values)
    shares = np.asarray(weights, dtype=float)[order]
    shares /= shares.sum()
    width = shares @ shares
    starts = np.asarray(probabilities)[:, None] * (1 - width)
    inside = np.clip((np.append(0, shares.cumsum()) - starts) / width, 0, 1)
    ordered = np.asarray(values, dtype=float)[order]
    return ordered[0] + np.diff(inside) @ (ordered - ordered[0])


def kendall_w(scores: pd.DataFrame) -> tuple[float, float]:
    """Kendall's W of experts (rows) ranking items (columns), corrected for ties, and its chi-squared p.

    W is 1 when all rank the items alike, and near 0 when their rankings are unrelated.
    """
    experts, items = scores.shape
    ranks = scores.rank(axis=1).to_numpy() - (items + 1) / 2
    if not ranks.any():
        return np.nan, np.nan
    agreement = (ranks.sum(axis=0) ** 2).sum() / (experts * (ranks**2).sum())
    return agreement, chdtrc(items - 1, experts * (items - 1) * agreement)


def item_statistics(panel: Panel) -> pd.DataFrame:
    """A row for each item and round."""
    rows = []
    for item in panel.items:
        given = panel.answers[(panel.answers["item"] == item) & (panel.answers["weight"] > 0)]
        for number, answers in given.groupby("round"):
            values, weights = answers["estimate"].to_numpy(), answers["weight"].to_numpy()
            mean = np.average(values, weights=weights)
            variation = np.nan
            if len(values) > 1 and mean > 0:
                variation = np.sqrt(np.cov(values, aweights=weights)) / mean
            quartiles = weighted_quantiles(values, weights, [0.25, 0.5, 0.75])
            rows.append((item, number, len(values), *quartiles, mean, variation))
    names = ["item", "round", "experts", "lower_quartile", "median", "upper_quartile", "mean", "variation"]
    return pd.DataFrame(rows, columns=names)


def round_statistics(panel: Panel) -> pd.DataFrame:
    """Response and mean authority in each round."""
    experts = panel.answers.groupby(["round", "expert"])["authority"].mean().groupby("round")
    table = {"experts": experts.size(), "response_pct": 100 * experts.size() / panel.invited}
    return pd.DataFrame(table | {"authority": experts.mean()}).reset_index()


def agreement(panel: Panel) -> pd.DataFrame:
    """Kendall's W in each round, among the experts who answered every item.

    Percentages are ranked apart from other items: that a size exceeds a percentage is no agreement.
    """
    kinds = panel.answers["item"].map(is_percentage).map({True: "percentages", False: "numbers"})
    rows = []
    for (number, kind), answers in panel.answers.groupby(["round", kinds.to_numpy()]):
        scores = answers.pivot(index="expert", columns="item", values="estimate").dropna()
        if len(scores) > 1 and scores.shape[1] >= FEWEST_RANKED:
            rows.append((number, kind, *scores.shape, *kendall_w(scores)))
    return pd.DataFrame(rows, columns=["round", "kind", "experts", "items", "kendall_w", "p_value"])
