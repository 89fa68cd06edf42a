"""Simulated regions with a known truth."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hivbayes.distributions.priors import loguniform
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.observations import observation_rows
from hivbayes.transmission.problem import LEAD_IN, Problem
from hivbayes.transmission.stages import SixState, ThreeState


@dataclass(frozen=True, eq=False)
class Region:
    """Noisy counts, the parameters behind them, and the true series, which runs five years further."""

    frame: pd.DataFrame
    values: dict[str, float]
    truth: pd.Series


def simulate(
    seed: int = 0,
    *,
    model: Literal["maladaptation", "six-state", "three-state"] = "maladaptation",
    population: float = 2e6,
    quantity: Literal["living_with_hiv", "new_cases", "deaths"] = "living_with_hiv",
    years: range = range(1996, 2011),
    most: float = 0.1,
) -> Region:
    """A region drawn from the default priors, with 2 to 200 first cases and noise of 5% to 20%.

    Draws are repeated until there is a plausible epidemic to see: the series grows at least tenfold, takes
    more than three years to reach half its peak, and stays below the share `most` of the population.
    """
    random, span = np.random.default_rng(seed), np.arange(years.start, years.stop + 5)
    priors = {"initial_infected": loguniform(2, 200), f"noise_{quantity}": loguniform(0.05, 0.2)}
    dynamics = {"maladaptation": Maladaptation, "six-state": SixState, "three-state": ThreeState}[model]()
    rows = observation_rows(quantity, span, 1.0)
    problem = Problem.build(dynamics, rows, years.start - LEAD_IN, population, priors)
    for _ in range(100):
        values = problem.values(problem.draw_prior(random, 100))
        for i, series in enumerate(problem.expected(values)):
            seen = series[: len(years)]
            if most * population > seen.max() > 10 * max(seen[0], 10) and seen[:3].max() < seen.max() / 2:
                chosen = {name: float(value[i]) for name, value in values.items()}
                size = chosen[f"noise_{quantity}"] ** -2
                counts = random.negative_binomial(size, size / (size + seen))
                return Region(
                    pd.DataFrame({"year": years, quantity: counts}), chosen, pd.Series(series, span)
                )
    raise ValueError("The default priors hardly ever give an epidemic in a population of this size.")
