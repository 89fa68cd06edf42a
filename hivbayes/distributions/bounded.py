"""A prior between two bounds that PyMC lacks."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import BoundedContinuous, bounded_cont_transform
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.transforms import _default_transform
from pytensor.tensor.random.op import RandomVariable

from hivbayes.distributions.constants import at_size


class _LogUniformRV(RandomVariable):
    name, signature, dtype = "log_uniform", "(),()->()", "floatX"
    _print_name = ("LogUniform", r"\operatorname{LogUniform}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, lower: Any, upper: Any, size: Any) -> np.ndarray:
        return np.exp(rng.uniform(np.log(lower), np.log(upper), size))


class LogUniform(BoundedContinuous):
    """A positive number whose logarithm is uniform: the density is 1 / (x ln(upper / lower))."""

    rv_op = _LogUniformRV()
    bound_args_indices = (2, 3)

    @classmethod
    def dist(cls, lower: Any, upper: Any, **kwargs: Any) -> Any:
        return super().dist(
            [pt.as_tensor(lower, dtype="float64"), pt.as_tensor(upper, dtype="float64")], **kwargs
        )

    @staticmethod
    def support_point(_rv: Any, size: Any, lower: Any, upper: Any) -> Any:
        return at_size(pt.sqrt(lower * upper), size)

    @staticmethod
    def logp(value: Any, lower: Any, upper: Any) -> Any:
        density = -pt.log(value) - pt.log(pt.log(upper / lower))
        inside = pt.switch((value >= lower) & (value <= upper), density, -np.inf)
        return check_parameters(inside, lower > 0, upper > lower, msg="0 < lower < upper")


@_default_transform.register(LogUniform)
def _between_bounds(op: Any, rv: Any) -> Any:
    return bounded_cont_transform(op, rv, LogUniform.bound_args_indices)
