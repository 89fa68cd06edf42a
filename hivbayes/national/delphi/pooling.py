"""The scale on which each item's answers are pooled, and the answers on it."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from hivbayes.national.delphi.data import Panel, is_percentage

OWN_RANGE_LEVEL = 0.9
VAGUE = 100.0  # the reach of the priors, in standard deviations of an item's answers
type Transform = Callable[[np.ndarray], np.ndarray]

SCALES: dict[str, tuple[Transform, Transform]] = {
    "linear": (lambda x: x, lambda y: y),
    "log": (np.log, lambda y: np.exp(y.clip(max=700))),
    "square-root": (np.sqrt, lambda y: y.clip(0) ** 2),
    "logit": (lambda x: logit(x / 100), lambda y: 100 * expit(y)),
    "arcsine": (lambda x: np.arcsin(np.sqrt(x / 100)), lambda y: 100 * np.sin(y.clip(0, np.pi / 2)) ** 2),
}


def choose_scale(item: str, values: np.ndarray) -> str:
    """Ratios where they exist; a root scale where an answer touches a bound; else differences."""
    if values.min() < 0:
        return "linear"
    if is_percentage(item):
        return "logit" if values.min() > 0 and values.max() < 100 else "arcsine"
    return "log" if values.min() > 0 else "square-root"


@dataclass(frozen=True)
class Pool:
    """One item's answers, as (transformed answer - `centre`) / `unit`, with weights that average 1.

    In the same units, `rounding` is the variance of rounding one answer, which keeps a unanimous panel
    from seeming certain, and `doubt` the mean variance of the ranges that experts gave themselves.
    """

    scale: str
    centre: float
    unit: float
    answers: np.ndarray
    weights: np.ndarray
    rounding: float
    doubt: float

    def restore(self, standard: np.ndarray) -> np.ndarray:
        return SCALES[self.scale][1](self.centre + self.unit * standard)


type Pools = dict[str, Pool]


def pool_items(panel: Panel, linear: bool) -> Pools:
    items = panel.final.groupby("item", sort=False)
    return {str(item): _pool(str(item), answers, linear) for item, answers in items}


def _pool(item: str, answers: pd.DataFrame, linear: bool) -> Pool:
    given = answers[["estimate", "low", "high"]].to_numpy(dtype=float)
    scale = "linear" if linear else choose_scale(item, given[~np.isnan(given)])
    values, low, high = SCALES[scale][0](given).T
    weights = (answers["weight"] / answers["weight"].mean()).to_numpy()
    centre = np.average(values, weights=weights)
    rounding = _rounding_variance(given[:, 0], scale)
    unit = np.sqrt((weights @ (values - centre) ** 2 + rounding) / (len(values) - 1))
    own = ((high - low) / (2 * ndtri((1 + OWN_RANGE_LEVEL) / 2))) ** 2
    ranged = ~np.isnan(own)
    doubt = np.average(own[ranged], weights=weights[ranged]) if ranged.any() else 0.0
    return Pool(scale, centre, unit, (values - centre) / unit, weights, rounding / unit**2, doubt / unit**2)


def _rounding_variance(values: np.ndarray, scale: str) -> float:
    """That of a uniform error as wide as the finest last digit among the answers, at their median."""
    digits = [int(Decimal(f"{value:.12g}").normalize().as_tuple().exponent) for value in values if value]
    step, middle = 10.0 ** min(digits, default=0), np.median(values)
    ends = np.array([middle - step / 2, middle + step / 2])
    if scale != "linear":
        ends = ends.clip(0, 100 if scale in ("logit", "arcsine") else None)
    return float(np.ptp(SCALES[scale][0](ends)) ** 2 / 12)
