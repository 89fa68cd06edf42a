"""Simulated epidemics, and AIDS cases from them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from hivbayes.backcalc.kernel import Course
from hivbayes.distributions.incubation import Law
from hivbayes.distributions.noise import draw_counts
from hivbayes.results.laws import DEFAULT, parse_law
from hivbayes.tables import Period


def _bell(time: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-(((time - centre) / width) ** 2) / 2)


# Infections, up to a factor, as time runs from 0 to 1.
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "peak": lambda time: _bell(time, 0.4, 0.16),
    "peak and plateau": lambda time: _bell(time, 0.3, 0.1) + 0.35 * expit((time - 0.35) / 0.06),
    "two waves": lambda time: _bell(time, 0.27, 0.1) + 0.8 * _bell(time, 0.7, 0.12),
    "saturation": lambda time: expit((time - 0.35) / 0.08),
    "growth": lambda time: np.exp(3 * (time - 1)),
    "sudden drop": lambda time: expit((time - 0.25) / 0.07) * (1 - 0.7 * expit((time - 0.6) / 0.01)),
}


def epidemic(shape: str, periods: int, total: float, stretch: float = 1.0) -> np.ndarray:
    """`total` infections over `periods`, in one of the `SHAPES`, whose course `stretch` slows down."""
    curve = SHAPES[shape]((np.arange(periods) + 0.5) / periods / stretch)
    return total * curve / curve.sum()


def simulate(
    infections: ArrayLike,
    *,
    start: str | int = 1980,
    incubation: str = DEFAULT,
    dispersion: float = 0.0,
    delay_shares: ArrayLike | None = None,
    seed: int = 1,
) -> pd.DataFrame:
    """Simulated AIDS cases, as `backcalc` reads them, from the expected `infections` of periods from `start`.

    `dispersion` is the counts' coefficient of variation beyond Poisson noise. With `delay_shares`, the shares
    reported 0, 1, ... periods late, the table is a reporting triangle.
    """
    random, first, law = np.random.default_rng(seed), Period.parse(str(start)), parse_law(incubation)
    cases = simulate_cases(np.asarray(infections, dtype=float), law, first, random, dispersion=dispersion)
    return cases if delay_shares is None else simulate_triangle(cases, np.asarray(delay_shares), random)


def simulate_cases(
    infections: np.ndarray, law: Law, first: Period, random: np.random.Generator, dispersion: float = 0.0
) -> pd.DataFrame:
    mean = Course.plain(len(infections), first.frequency).kernel(law) @ infections
    year, part = np.divmod(first.index + np.arange(len(infections)), first.frequency)
    parts = {1: {}, 4: {"quarter": part + 1}, 12: {"month": part + 1}}[first.frequency]
    counts = draw_counts(random, mean, dispersion**-2 if dispersion else None)
    return pd.DataFrame({"year": year, **parts, "cases": counts})


def simulate_triangle(cases: pd.DataFrame, shares: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """Simulated `cases` split by whole periods of delay, as far as they are reported by the last period."""
    months = 1 if "month" in cases else 3 if "quarter" in cases else 12
    split = random.multinomial(cases["cases"].astype(int), shares)
    row, delay = np.indices(split.shape).reshape(2, -1)
    late = row + delay >= len(cases)
    return cases.iloc[row].assign(
        delay_months=months * delay, incomplete=late.astype(int), cases=np.where(late, 0, split.ravel())
    )
