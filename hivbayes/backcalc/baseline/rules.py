"""The three rules for choosing alpha. Each works on any path of estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from scipy.optimize import brentq, minimize_scalar

Edge = Literal["", "smallest", "largest"]


class Path(Protocol):
    """A method's estimate for each alpha, and the scores that the rules need.

    With a `closed_form`, the scores take an array of alphas too.
    """

    closed_form: bool

    def alphas(self) -> np.ndarray: ...

    def solve(self, alpha: float) -> np.ndarray: ...

    def residual(self, alpha: Any) -> np.ndarray | float: ...

    def criterion(self, alpha: Any) -> np.ndarray | float: ...

    def left_out(self, alpha: Any) -> np.ndarray | float: ...


@dataclass(frozen=True)
class Choice:
    """The chosen alpha, the curve of scores that holds it, and the edge of the range on which it lies.

    `excess` is the least residual over the noise, where the discrepancy principle could not be met.
    """

    alpha: float
    alphas: np.ndarray
    scores: np.ndarray
    edge: Edge
    excess: float = 0.0


def criterion(residual: np.ndarray | float, freedom: np.ndarray | float, size: int) -> np.ndarray:
    """Michalski's criterion (7): the residual over 1 - 2 freedom / N; infinite where that is not positive."""
    room = 1 - 2 * np.asarray(freedom) / size
    return np.where(room > 1e-12, residual / np.maximum(room, 1e-12), np.inf)


def choose(path: Path, rule: str, noise: float = 0.0) -> Choice:
    """Alpha by "criterion", "cross-validation" or "discrepancy", for which `noise` is E|Y - A Psi|^2."""
    score = {"criterion": path.criterion, "cross-validation": path.left_out, "discrepancy": path.residual}[
        rule
    ]
    alphas, unit = path.alphas(), max(noise, 1e-300) if rule == "discrepancy" else 1.0
    # From the smoothest estimate down, so that each fit starts near its answer.
    scores = score(alphas) if path.closed_form else [score(alpha) for alpha in alphas[::-1]][::-1]
    search = _crossing if rule == "discrepancy" else _minimum
    return search(lambda alpha: float(score(alpha)) / unit, alphas, np.array(scores) / unit)


def _minimum(score: Callable[[float], float], alphas: np.ndarray, scores: np.ndarray) -> Choice:
    best = int(np.argmin(scores))
    # A curve that has levelled off has no minimum of its own, only rounding.
    if scores[-1] <= scores[best] * (1 + 1e-6) + 1e-20:
        return Choice(float(alphas[-1]), alphas, scores, "largest")
    if scores[0] <= scores[best] * (1 + 1e-6):
        return Choice(float(alphas[0]), alphas, scores, "smallest")
    ceiling = 2 * scores[np.isfinite(scores)].max()
    found = minimize_scalar(
        lambda log: min(score(np.exp(log)), ceiling),
        bounds=np.log(alphas[[best - 1, best + 1]]),
        method="bounded",
        options={"xatol": 1e-3},
    )
    if found.fun >= scores[best]:
        return Choice(float(alphas[best]), alphas, scores, "")
    return _including(float(np.exp(found.x)), found.fun, alphas, scores)


def _crossing(ratio: Callable[[float], float], alphas: np.ndarray, scores: np.ndarray) -> Choice:
    """The largest alpha at which the residual is no more than the noise.

    If there is none, the residual may exceed its own least value by the noise.
    """
    excess = float(scores.min()) if scores.min() > 1 else 0.0
    if scores[-1] <= 1 + excess:
        return Choice(float(alphas[-1]), alphas, scores, "largest", excess)
    last = np.flatnonzero(scores <= 1 + excess)[-1]
    logs = np.log(alphas[last : last + 2])
    ends = dict(zip(logs, scores[last : last + 2], strict=True))
    root = brentq(
        lambda log: (ends[log] if log in ends else ratio(np.exp(log))) - 1 - excess, *logs, xtol=1e-6
    )
    return replace(_including(float(np.exp(root)), 1 + excess, alphas, scores), excess=excess)


def _including(alpha: float, score: float, alphas: np.ndarray, scores: np.ndarray) -> Choice:
    place = np.searchsorted(alphas, alpha)
    return Choice(alpha, np.insert(alphas, place, alpha), np.insert(scores, place, score), "")
