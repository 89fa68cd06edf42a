"""A simulated sample taken at venues."""

import numpy as np
import pandas as pd

from hivbayes.transmission.venue.baseline import at_venues


def simulate(
    population: pd.DataFrame, bias: float = 4, size: int = 1000, seed: int | np.random.Generator = 0
) -> pd.DataFrame:
    """A sample of `size` people from a `population` with the columns state, risk (high or low) and count."""
    shares = at_venues(population["count"], population["risk"] == "high", bias)
    return population.assign(count=np.random.default_rng(seed).multinomial(size, shares))
