"""Simulated incubation times: whole studies from a known law, and repeats of the people in a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.distributions.incubation import AGE_EFFECT, WEIBULLS, Law, shape_and_scale, stage_scales
from hivbayes.incubation.data import People
from hivbayes.incubation.hazard import decades_of, log_hazard
from hivbayes.incubation.likelihood import age_grid
from hivbayes.results.laws import DEFAULT, parse_law


def simulate_times(law: Law, age: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """An incubation time for each age at infection."""
    stretch = np.exp(law.parameters.get(AGE_EFFECT, 0.0) * decades_of(age))
    if law.family != "two-stage":
        shape, scale = shape_and_scale(law.family, law.parameters)
        if law.family in WEIBULLS or law.family == "gamma":
            return (
                scale
                * stretch
                * (random.gamma if law.family == "gamma" else random.weibull)(shape, size=len(age))
            )
        draw = random.normal if law.family == "log-normal" else random.logistic
        return scale * stretch * np.exp(draw(size=len(age)) / shape)
    first, second = (random.weibull(law.parameters[name], len(age)) for name in ("shape1", "shape2"))
    scale1, scale2 = stage_scales(law.parameters)
    return scale1 * stretch * first + scale2 * second


def simulate(
    incubation: str = DEFAULT,
    infected: int = 500,
    *,
    years: float = 16,
    cases_only: bool = False,
    seed: Any = 1,
) -> pd.DataFrame:
    """A simulated study of those `infected` at ages 15 to 65, as `incubation` reads it.

    A cohort is followed for up to `years`; half enter late, and only if they are still well. With
    `cases_only`, all are infected over those years, and only the ill are listed at their end.
    """
    random = np.random.default_rng(seed)
    age = random.integers(15, 66, infected)
    times = simulate_times(parse_law(incubation), age, random)
    if cases_only:
        limit = random.uniform(0, years, infected)
        return pd.DataFrame({"years": times, "limit": limit, "age": age})[times <= limit].reset_index(
            drop=True
        )
    entry = random.uniform(0, years / 3, infected) * (random.random(infected) < 0.5)
    end = random.uniform(years / 2, years, infected)
    rows = pd.DataFrame({"years": np.minimum(times, end), "event": (times <= end).astype(int)})
    return rows.assign(entry=entry, age=age)[times > entry].round(3).reset_index(drop=True)


def repeat_times(
    family: str, draws: Mapping[str, Any], people: People, random: np.random.Generator
) -> np.ndarray:
    """For each draw of the parameters, an uncensored time within each person's entry and limit.

    ln H is inverted on a grid of ln(time), between whose points it is taken as straight.
    """
    size, rows = len(people.years), np.arange(len(people.years))
    ages, weights = age_grid(np.zeros(size) if people.age is None else decades_of(people.age))
    grid = np.array([-9.0, 9.0])
    if family not in WEIBULLS:
        grid = np.log(people.years.max()) + np.sinh(np.linspace(-2.9, 2.2, 32))
    ends = np.log([np.maximum(people.entry, 1e-300), np.where(people.limited, people.limit, 1)])
    spans = np.clip(np.searchsorted(grid, ends) - 1, 0, len(grid) - 2)
    shares = (ends - grid[spans]) / np.diff(grid)[spans]
    times = []
    for values in zip(*map(np.ravel, draws.values()), strict=True):
        table = weights @ log_hazard(family, dict(zip(draws, values, strict=True)), grid, ages[:, None])
        rises = np.maximum(np.diff(table), 1e-9)
        low, high = np.exp(table[rows, spans] + shares * rises[rows, spans])
        within = np.where(people.limited, -np.expm1(low - high), 1)
        target = np.log(low - np.log1p(-within * random.random(size)) + 1e-300)
        span = (table[:, 1:-1] < target[:, None]).sum(axis=1)
        times.append(grid[span] + np.diff(grid)[span] * (target - table[rows, span]) / rises[rows, span])
    return np.clip(np.exp(times), people.entry, people.limit)
