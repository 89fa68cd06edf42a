"""The classical estimates of Psi from Y = A Psi. None of them needs PyMC."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hivbayes.backcalc.baselines.options import BaselineOptions
from hivbayes.backcalc.baselines.tikhonov import TikhonovPath, choose_by_criterion


@dataclass(frozen=True)
class Baseline:
    """One estimate. `name` is its method in estimates.csv, and `method` a sentence of the methods paragraph.

    `curve` holds the score by which alpha was chosen, in the columns method, alpha, score and chosen.
    """

    name: str
    infections: np.ndarray
    method: str
    warnings: tuple[str, ...] = ()
    curve: pd.DataFrame | None = None


def run_baselines(kernel: np.ndarray, counts: np.ndarray, options: BaselineOptions) -> list[Baseline]:
    """Tikhonov's estimate first, then the others that were asked for. `kernel` has a row for each count."""
    path = TikhonovPath(kernel, counts, np.diff(np.eye(kernel.shape[1]), axis=0))
    choice = choose_by_criterion(path)
    curve = pd.DataFrame({"method": "tikhonov", "alpha": choice.alphas, "score": choice.scores})
    curve["chosen"] = curve.index == np.abs(np.log(choice.alphas / choice.alpha)).argmin()
    edge = "The minimum of the Tikhonov criterion lies on the edge of its range, so that estimate is fragile."
    method = f"The Tikhonov estimate penalises first differences, with alpha = {choice.alpha:.3g}."
    return [Baseline("tikhonov", path.solve(choice.alpha), method, (edge,) * choice.on_edge, curve)]
