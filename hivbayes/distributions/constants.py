"""The two kinds of leaf that this package adds to a model's graph: constants and random variables."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none


def constant(values: Any) -> Any:
    """Like `pm.Data`, but without a name in the model: other values need no new compilation."""
    array = np.asarray(values)
    return pytensor.shared(np.array(array, dtype=np.int64 if array.dtype.kind in "iu" else float, order="C"))


def at_size(value: Any, size: Any, *core: Any) -> Any:
    """A support point for a variable of that `size`. It must not read the variable's own shape."""
    return value if rv_size_is_none(size) else pt.full((*size, *core), value)


def random_variable(op: Any, *parameters: Any, rng: Any = None, **kwargs: Any) -> Any:
    """For a distribution that chooses its `RandomVariable` by its parameters."""
    rng = pt.random.shared_rng(seed=None) if rng is None else rng
    return op(*parameters, rng=rng, return_next_rng=True, **kwargs)[1]
