"""What a family hands to the sampler: its model, and apart from it, all that only makes sampling fast."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    import pymc as pm

type Derive = Callable[[xr.Dataset], Mapping[str, xr.DataArray] | xr.Dataset]


@dataclass(frozen=True)
class Tuning:
    """The sampler's settings for a first attempt. `jitter` spreads the chains' unconstrained starts.

    With `thin`, chains are that many times as long, for the same number of draws kept.
    """

    adaptation: Literal["diag", "low_rank"] = "diag"
    target_accept: float = 0.9
    max_depth: int = 10
    jitter: float = 1.0
    thin: int = 1


@dataclass(frozen=True)
class Change:
    """A change of variables: the sampler moves an unconstrained array, from `start`, in place of some priors.

    `apply(array)` gives those variables' values by name, and ln |d values / d array|. It may read the model's
    other variables, changed ones too, so long as no two changes wait for each other.
    """

    start: np.ndarray
    apply: Callable[[Any], tuple[Mapping[str, Any], Any]]


@dataclass(frozen=True)
class Coordinates:
    """Where chains start, by the names of variables that keep PyMC's own transform; and the changes."""

    start: Mapping[str, Any] = field(default_factory=dict)
    changes: Sequence[Change] = ()


@dataclass(frozen=True)
class Plan:
    """A model, and how to draw from it. Neither the coordinates nor the tuning change the posterior.

    `coordinates(model)` is called only when sampling. `derive` turns draws of the model's variables into
    further ones, for the posterior and, unless `derive_prior` is given, for the prior too.
    """

    model: "pm.Model"
    coordinates: Callable[["pm.Model"], Coordinates] | None = None
    tuning: Tuning = field(default_factory=Tuning)
    derive: Derive | None = None
    derive_prior: Derive | None = None
