"""When the model starts, and how many people are infected then."""

import math

import numpy as np
import pandas as pd

from hivbayes.distributions.priors import lognormal, loguniform
from hivbayes.transmission.observations import DEPENDENCE
from hivbayes.transmission.parameters import OWN, Parameter
from hivbayes.transmission.register import REGISTER

LEAD_IN = 2
_LONGEST_LEAD_IN = 25
_USUAL_GROWTH, FASTEST_GROWTH = 0.5, 1.1  # a year, of a young epidemic; the second is a threefold rise


def most_first_cases(population: float) -> float:
    """The most people who count as few."""
    return max(30.0, population / 20_000)


def first_size(observations: pd.DataFrame, population: float) -> tuple[int, float]:
    """The first year with an observation of HIV, and a rough number of infected people at its end."""
    observations = observations[~observations["quantity"].isin(list(DEPENDENCE))]
    year = int(observations["year"].min())
    people = {
        "living_with_hiv": 1,
        REGISTER: 1.5,
        "new_cases": 3,
        "deaths": 20,
        "prevalence_pct": population / 100,
    }
    sizes = [
        row.value * people.get(row.quantity, 0 if "susceptible" in row.stages else population)
        for row in observations[observations["year"] == year].itertuples()
    ]
    return year, float(max(1, *sizes))


def plausible_start(observations: pd.DataFrame, population: float) -> int:
    """A year from which few cases would grow into the first observation."""
    year, size = first_size(observations, population)
    years = math.log(size / math.sqrt(most_first_cases(population))) / _USUAL_GROWTH
    lead_in = min(max(LEAD_IN, math.ceil(years) - 1), _LONGEST_LEAD_IN)
    return min(year - lead_in, int(observations["year"].min()))


def first_cases(observations: pd.DataFrame, start: int, population: float, few: bool) -> Parameter:
    """The prior of the people infected at the start: `few`, or any number about the first observation."""
    if few:
        return Parameter(loguniform(1, most_first_cases(population)), positive=True)
    year, size = first_size(observations, population)
    median = float(np.clip(size * np.exp(-0.7 * (year + 1 - start)), 1, max(1, population / 100)))
    return Parameter(lognormal(median, 3.0), f"{OWN}, scaled to the data", positive=True)
