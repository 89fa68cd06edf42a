"""The two kinds of leaf that this package adds to a model's graph: constants and random variables."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt


def constant(values: Any) -> Any:
    """Like `pm.Data`, but without a name in the model: other values need no new compilation."""
    array = np.asarray(values)
    return pytensor.shared(np.array(array, dtype=np.int64 if array.dtype.kind in "iu" else float, order="C"))


def random_variable(op: Any, *parameters: Any, rng: Any = None, **kwargs: Any) -> Any:
    """For a distribution that chooses its `RandomVariable` by its parameters."""
    rng = pt.random.shared_rng(seed=None) if rng is None else rng
    return op(*parameters, rng=rng, return_next_rng=True, **kwargs)[1]
