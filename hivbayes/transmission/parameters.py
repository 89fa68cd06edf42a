"""A parameter of a transmission model, with its prior and that prior's source."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hivbayes.distributions.priors import Prior

type Values = Mapping[str, Any]

OWN, USER = "this project", "you"


@dataclass(frozen=True)
class Parameter:
    """A default prior, where it comes from, the paper's symbol, and the values that make sense."""

    prior: Prior
    source: str = OWN
    symbol: str = ""
    most: float = np.inf
    positive: bool = False
