"""Surveillance counts from a known epidemic, through the full equations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from hivbayes.diagnoses.equations import nodes, solve
from hivbayes.diagnoses.stages import BANDS, FIRST_TREATMENT_YEAR, NATURAL_HISTORY, years_to_diagnosis


@dataclass(frozen=True)
class Simulation:
    """`table` is a tidy input, and `truth` holds the reported quantities by year."""

    table: pd.DataFrame
    truth: pd.DataFrame


def simulate(
    years: range,
    infections: Callable[[np.ndarray], np.ndarray],
    rates: Callable[[np.ndarray], np.ndarray],
    *,
    completeness: ArrayLike = 0.8,
    overdispersion: float = 0.0,
    history: np.ndarray = NATURAL_HISTORY,
    seed: int = 1,
) -> Simulation:
    """Draw counts, given infections a year (times,) and diagnosis rates (times, bands) at any decimal years.

    `completeness` is the share of diagnoses without AIDS that have a CD4 count, for all years or for each.
    `overdispersion` is each count's relative error beyond Poisson's. AIDS cases are given until treatment
    arrives. The diagnosed die at 6% a year until then, and at 1.2% after.
    """
    random, calendar = np.random.default_rng(seed), np.array(years)
    times = calendar[0] + nodes(len(calendar))
    course = solve(infections(times), rates(times), history)
    means = np.column_stack([course.diagnoses, course.aids - course.diagnoses[:, -1]])
    if overdispersion:
        means = means * random.gamma(overdispersion**-2, overdispersion**2, means.shape)
    *found, late, later = random.poisson(np.maximum(means, 0)).T
    untreated = calendar < FIRST_TREATMENT_YEAR
    deaths, alive = np.zeros(len(calendar), int), 0.0
    for index, diagnosed in enumerate(course.diagnoses.sum(axis=1)):
        deaths[index] = random.binomial(int(alive), 0.06 if untreated[index] else 0.012)
        alive += diagnosed - deaths[index]
    table = {
        "year": calendar,
        "hiv": np.sum(found, axis=0) + late,
        **dict(zip(BANDS, random.binomial(found, np.asarray(completeness)), strict=True)),
        "hiv_with_aids": late,
        "aids": np.where(untreated, late + later, np.nan),
        "deaths": deaths,
    }
    truth = {
        "infections": course.infections,
        "undiagnosed": course.undiagnosed.sum(axis=1),
        "living_with_hiv": np.cumsum(course.infections - course.undiagnosed_deaths - deaths),
        "years_to_diagnosis": years_to_diagnosis(rates(calendar.astype(float)), history),
    }
    return Simulation(pd.DataFrame(table), pd.DataFrame(truth, index=calendar))


def example() -> Simulation:
    """The bundled example: two waves of infections, and testing that rises but dips in 2020."""

    def infections(t: np.ndarray) -> np.ndarray:
        waves = 700 * np.exp(-(((t - 1986) / 3.5) ** 2) / 2) + 650 * np.exp(-(((t - 2008) / 7) ** 2) / 2)
        return waves + 350 * expit((t - 1985) / 1.5)

    def rates(t: np.ndarray) -> np.ndarray:
        uptake = (t >= 1984) * (1 + 1.8 * expit((t - 2006) / 5)) * np.where(t // 1 == 2020, 0.75, 1)
        return np.outer(uptake, [0.09, 0.11, 0.12, 0.22])

    return simulate(
        range(1980, 2024), infections, rates, completeness=np.linspace(0.3, 0.9, 44), overdispersion=0.03
    )
