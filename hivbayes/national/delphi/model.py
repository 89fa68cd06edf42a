"""Experts' answers as a sample from the opinions that such experts hold."""

from typing import Any

import numpy as np
import pymc as pm

from hivbayes.distributions.constants import constant
from hivbayes.national.delphi.pooling import VAGUE, Pools
from hivbayes.national.soft_uniform import soft_uniform


def build_model(pools: Pools) -> pm.Model:
    """answer ~ Normal(centre, disagreement^2 / weight), in the standard units of each item's `Pool`."""
    own = list(pools.values())
    item = constant(np.repeat(np.arange(len(own)), [len(pool.answers) for pool in own]))
    answers, weights = np.concatenate([p.answers for p in own]), np.concatenate([p.weights for p in own])
    rounding_sd = np.sqrt([pool.rounding for pool in own])
    with pm.Model(coords={"item": list(pools), "answer": range(len(answers))}) as model:
        centre = pm.Normal("centre", 0, VAGUE, dims="item")
        log_disagreement = soft_uniform(
            "log_disagreement", _outside, np.log(rounding_sd), np.log(VAGUE), dims="item"
        )
        spread = pm.math.exp(log_disagreement)[item] / constant(np.sqrt(weights))
        pm.Normal(
            "answers", centre[item], spread, observed=pm.Data("standard_answers", answers), dims="answer"
        )
    return model


def _outside(value: Any, low: Any, high: Any, xp: Any) -> Any:
    """With this lower edge, the variance of rounding adds to the answers' sum of squares."""
    return xp.sqrt(xp.exp(2 * (low - value)) + xp.exp(2 * (value - high)))
