"""The likelihood of a register's counts, as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from hivbayes.distributions.constants import at_size
from hivbayes.transmission import register


class _RegisterRV(RandomVariable):
    name, dtype, signature = "register", "floatX", "(),(),(),()->()"
    _print_name = ("Register", r"\operatorname{Register}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, mean: Any, *arguments: Any) -> np.ndarray:
        *others, shape = arguments
        return register.draw(rng, mean if shape is None else np.broadcast_to(mean, shape), *others)


class RegisterCounts(pm.Continuous):
    """A vector of counts about `mean`. A term of the log-density is that of one count, given the one before.

    `kept` and `variance` are the `register.links` of each count.
    """

    rv_op = _RegisterRV()

    @classmethod
    def dist(cls, mean: Any, noise: Any, kept: Any, variance: Any, **kwargs: Any) -> Any:
        return super().dist([mean, noise, kept, variance], **kwargs)

    @staticmethod
    def support_point(_rv: Any, size: Any, mean: Any, *_others: Any) -> Any:
        return at_size(mean, size)

    @staticmethod
    def logp(value: Any, mean: Any, noise: Any, kept: Any, variance: Any) -> Any:
        error = pt.log1p(value) - pt.log1p(mean)
        before = pt.concatenate([error[..., :1], error[..., :-1]], axis=-1)
        ordinary, cleaned = (
            np.log(chance / np.sqrt(2 * np.pi)) - pt.log(spread) - ((error - centre) / spread) ** 2 / 2
            for chance, centre, spread in register.years(kept * before, variance, mean, noise)
        )
        return cleaned + pt.softplus(ordinary - cleaned) - pt.log1p(value)
