"""Experts' answers as a sample from the opinions that such experts hold."""

from collections.abc import Sequence

import numpy as np
import pymc as pm

from hivbayes.national.delphi.data import Panel
from hivbayes.national.delphi.pooling import Pool


def panel_model(panel: Panel, pools: Sequence[Pool]) -> pm.Model:
    """answer ~ Normal(centre, disagreement^2 / weight), in the standard units of each item's `Pool`.

    The prior is flat in the centre and in log(disagreement), so that it favours no unit, apart from a
    factor that keeps the disagreement above the answers' rounding. The centre is sampled in units of
    its standard error, which removes the funnel of a small panel.
    """
    sizes = np.array([len(pool.answers) for pool in pools])
    with pm.Model(coords={"item": panel.items, "answer": np.arange(sizes.sum())}) as model:
        item = pm.Data("item_of_answer", np.repeat(np.arange(len(pools)), sizes), dims="answer")
        answers = pm.Data("standard_answers", np.concatenate([p.answers for p in pools]), dims="answer")
        weights = pm.Data("weights", np.concatenate([p.weights for p in pools]), dims="answer")
        experts = pm.Data("experts", sizes.astype(float), dims="item")
        rounding = pm.Data("rounding", np.array([p.rounding for p in pools]), dims="item")

        log_disagreement = pm.Flat("log_disagreement", dims="item")
        disagreement = pm.math.exp(log_disagreement)
        offset = pm.Flat("centre_offset", dims="item")
        centre = pm.Deterministic("centre", offset * disagreement / pm.math.sqrt(experts), dims="item")
        pm.Potential("jacobian", log_disagreement.sum())
        pm.Potential("above_rounding", -(rounding / (2 * disagreement**2)).sum())
        spread = disagreement[item] / pm.math.sqrt(weights)
        pm.Normal("answers", centre[item], spread, observed=answers, dims="answer")
    return model
