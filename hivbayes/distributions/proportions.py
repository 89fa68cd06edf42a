"""The likelihood of the number found positive in a sample, which may be fractional."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import betaln
from pytensor.tensor.random.op import RandomVariable

from hivbayes.distributions.constants import at_size


class _BetaBinomialCountsRV(RandomVariable):
    name, signature, dtype = "beta_binomial_counts", "(),(),()->()", "floatX"
    _print_name = ("BetaBinomialCounts", r"\operatorname{BetaBinomialCounts}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, n: Any, alpha: Any, beta: Any, size: Any) -> np.ndarray:
        share = rng.beta(alpha, beta, np.broadcast(n, alpha, beta).shape if size is None else size)
        whole = np.maximum(np.rint(n), 1).astype(int)
        return np.where(np.isnan(share), np.nan, rng.binomial(whole, np.nan_to_num(share)) / whole * n)


class BetaBinomialCounts(pm.Continuous):
    """The positives y among `n` people, whose chance of being positive is Beta(`alpha`, `beta`).

    Both y and n may be fractional, as a rounded prevalence or an effective sample size makes them. The
    probability is B(y + alpha, n - y + beta) / ((n + 1) B(y + 1, n - y + 1) B(alpha, beta)).
    Draws are made among the nearest whole number of people, and scaled to `n`.
    """

    rv_op = _BetaBinomialCountsRV()

    @classmethod
    def dist(cls, n: Any, alpha: Any, beta: Any, **kwargs: Any) -> Any:
        return super().dist([pt.as_tensor(value).astype("float64") for value in (n, alpha, beta)], **kwargs)

    @staticmethod
    def support_point(_rv: Any, size: Any, n: Any, alpha: Any, beta: Any) -> Any:
        return at_size(n * alpha / (alpha + beta), size)

    @staticmethod
    def logp(value: Any, n: Any, alpha: Any, beta: Any) -> Any:
        ways = -betaln(value + 1, n - value + 1) - pt.log1p(n)
        chance = ways + betaln(value + alpha, n - value + beta) - betaln(alpha, beta)
        return pt.switch((value < 0) | (value > n), -np.inf, chance)
