"""A simulated epidemic, person by person."""

import numpy as np
import pandas as pd


def simulate(
    random: np.random.Generator, people: int = 40_000, start: int = 1980, peak: float = 1988.8
) -> pd.DataFrame:
    """The moments of each person's infection, AIDS and death, under the defaults of `epimodel`."""
    infected = start + random.gamma(5, (peak - start) / 4, people)
    ill = infected + 11.6 * random.weibull(2.516, people)
    return pd.DataFrame({"infected": infected, "ill": ill, "died": ill + random.exponential(1, people)})
