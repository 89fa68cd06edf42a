"""Simulated regions with a known truth."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.stats import gamma

from hivbayes.distributions.priors import loguniform
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.observations import observation_rows
from hivbayes.transmission.problem import Problem
from hivbayes.transmission.register import REGISTER
from hivbayes.transmission.stages import SixState, ThreeState
from hivbayes.transmission.start import LEAD_IN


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


def simulate_register(
    seed: int = 0,
    *,
    change: Literal["step", "wave"] = "step",
    population: float = 2e6,
    years: range = range(2002, 2017),
    start: int = 1996,
) -> Region:
    """A region that the fitted model does not describe, seen through a register with errors.

    The eight equations, with values from the default priors and 2 to 50 first cases, have their transmission
    changed: by a step down of 30% to 70% or up of 20% to 60% in an observed year, or by a wave of 15% to 40%
    every 6 to 12 years. Draws are repeated until the register starts above 50 people, and no more than 3% of
    the population is ever infected. `truth` is all who live with HIV.
    """
    random, dynamics = np.random.default_rng([seed, 16]), Maladaptation()
    span = np.arange(start, years.stop + 5)
    rows = observation_rows("living_with_hiv", span, 1.0)
    problem = Problem.build(dynamics, rows, start, population, {"initial_infected": loguniform(2, 50)})
    quarters = start + (np.arange(4 * len(span)) + 0.5) / 4
    if change == "step":
        size = random.uniform(0.3, 0.7) if random.random() < 2 / 3 else random.uniform(1.2, 1.6)
        factors = np.where(quarters > random.integers(years.start + 2, years.stop - 2), size, 1)
    else:
        angles = 2 * np.pi * (quarters / random.uniform(6, 12) + random.random())
        factors = 1 + random.uniform(0.15, 0.4) * np.sin(angles)
    parts, changes = dynamics.layout(detail=True), np.isin(dynamics.rate_names, dynamics.levers)
    for _ in range(100):
        values = problem.values(problem.draw_prior(random, 100))
        state, rates = dynamics.arguments(values)
        states = [state]
        for factor in factors:
            states.append(dynamics.precise.solve(states[-1], rates * factor**changes, [0, 0.25])[:, -1])
        living, ever = (
            np.array(states)[..., parts[name]].sum(axis=-1).T for name in ("infected", "infections")
        )
        for i in np.flatnonzero(living.max(axis=1) < 0.03 * population):
            counts = _register(random, living[i], ever[i])[years.start - start : years.stop - start]
            if counts[0] > 50:
                frame = pd.DataFrame({"year": years, REGISTER: counts, "population": round(population)})
                chosen = {name: float(value[i]) for name, value in values.items()}
                return Region(frame, chosen, pd.Series(living[i, 4::4], span).loc[years.start :])
    raise ValueError("The default priors hardly ever give an epidemic in a population of this size.")


def _register(random: np.random.Generator, living: np.ndarray, ever: np.ndarray) -> np.ndarray:
    """The count at each year's end, from the infected and the infections so far at the end of every quarter.

    Diagnosis takes a gamma time of mean 2 to 5 years. Some people are entered twice, some who died or left
    stay on the list until a cleaning, and a few per cent of the records are late at any year's end.
    """
    new = np.maximum(np.diff(ever), 0)
    leaving = np.clip((new - np.diff(living)) / (living[:-1] + new / 2), 0, 1)
    new[0] += living[0]
    waiting = gamma(2, scale=random.uniform(2, 5) / 2).sf(np.arange(len(new) + 1) / 4)
    hazard = 1 - waiting[1:] / waiting[:-1]
    twice, unnoticed, late = random.uniform(0, 0.06), random.uniform(0.1, 0.5), random.uniform(0.005, 0.03)
    undiagnosed, listed, stale, counts = np.zeros(len(new)), 0, 0, []
    for quarter, (infections, leave) in enumerate(zip(new, leaving, strict=True), 1):
        undiagnosed = np.append(infections, undiagnosed[:-1]) * (1 - leave)
        found, gone = random.poisson(undiagnosed @ hazard), random.binomial(listed, leave)
        undiagnosed *= 1 - hazard
        listed += found - gone
        stale += random.binomial(found, twice) + random.binomial(gone, unnoticed)
        if quarter % 4 == 0:
            stale = random.binomial(stale, 0.2) if random.random() < 0.2 else stale
            counts.append(round((listed + stale) * (1 - abs(random.normal(0, late)))))
    return np.array(counts)
