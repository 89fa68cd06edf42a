"""A simulated panel, whose opinions scatter about a known truth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hivbayes.national.delphi.data import is_percentage
from hivbayes.national.delphi.pooling import SCALES


def simulate(
    truth: Mapping[str, float],
    random: np.random.Generator,
    *,
    experts: int = 12,
    rounds: int = 3,
    disagreement: float = 0.45,
    pull: float = 0.3,
) -> pd.DataFrame:
    """After each round every expert moves the share `pull` of the way to the panel's median."""
    scores = random.choice([0.6, 0.8, 1.0], (experts, 2))
    rows = []
    for item, value in truth.items():
        forward, back = SCALES["logit" if is_percentage(item) else "log"]
        opinions = forward(np.array(value)) + random.normal(0, disagreement, experts)
        for number in range(1, rounds + 1):
            for expert, answer in enumerate(back(opinions)):
                rows.append((number, f"E{expert + 1:02}", item, float(f"{answer:.2g}"), *scores[expert]))
            opinions += pull * (np.median(opinions) - opinions) + random.normal(0, disagreement / 10, experts)
    table = pd.DataFrame(rows, columns=["round", "expert", "item", "estimate", "judgement", "familiarity"])
    return table.sort_values(["round", "expert"], kind="stable", ignore_index=True)
