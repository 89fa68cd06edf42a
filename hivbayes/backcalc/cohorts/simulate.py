"""Simulated epidemics by age, and AIDS cases from them. Each cohort is followed on its own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hivbayes.backcalc.cohorts.ages import OPEN, Ages
from hivbayes.backcalc.kernel import Course
from hivbayes.distributions.incubation import AGE_EFFECT, Law
from hivbayes.results.laws import DEFAULT, parse_law

MICHALSKI_YEARS, MICHALSKI_AGES = np.arange(1986, 2003), np.arange(19, 46)


def simulate(
    infections: np.ndarray, *, start: int = 1980, youngest: int = 15, incubation: str = DEFAULT, seed: int = 1
) -> pd.DataFrame:
    """Simulated AIDS cases by year and age, from expected `infections` by year (row) and age (column)."""
    mean = expected_cases(infections, youngest + np.arange(infections.shape[1]), parse_law(incubation))
    years, ages = start + np.arange(len(mean)), youngest + np.arange(mean.shape[1])
    return long_table(np.random.default_rng(seed).poisson(mean), years, ages, "cases")


def long_table(values: np.ndarray, years: np.ndarray, ages: np.ndarray, name: str) -> pd.DataFrame:
    """A table with the columns year, age and `name`, from `values` by year and age."""
    year, age = np.meshgrid(years, ages, indexing="ij")
    return pd.DataFrame({"year": year.ravel(), "age": age.ravel(), name: values.ravel()})


def michalski_infections() -> np.ndarray:
    """Eq. 9, by year and age."""
    return np.tile(10 * np.exp(-(((MICHALSKI_AGES - 35) / 10) ** 2)), (len(MICHALSKI_YEARS), 1))


def michalski_cases(random: np.random.Generator, noise: float = 0.05) -> pd.DataFrame:
    """The paper's experiment: exponential incubation with mean 10, mortality 1%, and uniform `noise`."""
    infections = michalski_infections()
    cases, (years, ages) = np.zeros(infections.shape), infections.shape
    for lag in range(years):
        cases[lag:, lag:] += 0.1 * np.exp(-0.1 * lag) * 0.99**lag * infections[: years - lag, : ages - lag]
    cases *= random.uniform(1 - noise, 1 + noise, cases.shape)
    return long_table(cases, MICHALSKI_YEARS, MICHALSKI_AGES, "cases")


def spread_over_ages(curve: np.ndarray, ages: np.ndarray, first: float = 30, last: float = 30) -> np.ndarray:
    """Yearly infections at log-normal ages above 12, whose median moves from `first` to `last`."""
    medians = np.linspace(first, last, len(curve))[:, None]
    above = np.maximum(ages + 0.5 - 12, 0.1)
    shares = np.exp(-(np.log(above / (medians - 12)) ** 2) / (2 * 0.45**2)) / above
    return curve[:, None] * shares / shares.sum(axis=1, keepdims=True)


def expected_cases(infections: np.ndarray, ages: np.ndarray, law: Law, mortality: float = 0.0) -> np.ndarray:
    """By year and age, from `infections` by year and age. The ages go on as far as anyone gets."""
    years, width = infections.shape
    cases, course = np.zeros((years, width + years)), Course.plain(years, mortality=mortality)
    kernel = course.kernel(law)
    for place, age in enumerate(ages):
        if AGE_EFFECT in law.parameters:
            kernel = course.kernel(law.at_age(age))
        diagnosed, infected = np.tril_indices(years)
        flows = kernel[diagnosed, infected] * infections[infected, place]
        np.add.at(cases, (diagnosed, place + diagnosed - infected), flows)
    return cases


def in_groups(cases: pd.DataFrame, starts: Sequence[int]) -> pd.DataFrame:
    """Cases by year and age, added up to groups that begin at `starts`. The last is open."""
    ends = [*starts[1:], OPEN + 1]
    names = np.array([str(Ages(low, end - 1)) for low, end in zip(starts, ends, strict=True)])
    group = pd.Series(
        names[np.searchsorted(starts, cases["age"], "right") - 1], cases.index, name="age_group"
    )
    return cases.groupby(["year", group], sort=False)["cases"].sum().reset_index()
