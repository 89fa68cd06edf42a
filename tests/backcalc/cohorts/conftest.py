import numpy as np
import pytest

from hivbayes.backcalc.cohorts.problem import pose
from hivbayes.backcalc.cohorts.simulate import in_groups, simulate, spread_over_ages
from hivbayes.backcalc.data import read
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.simulate import epidemic
from hivbayes.results.laws import DEFAULT

YEARS, AGES = np.arange(1982, 1994), np.arange(15, 45)


@pytest.fixture(scope="session")
def infections():
    """Simulated, by year and age: a peak, at ages that rise."""
    return spread_over_ages(epidemic("peak", len(YEARS), 30_000), AGES, 24, 29)


@pytest.fixture(scope="session")
def everyone(infections):
    """Their cases at every age that anyone reaches."""
    return simulate(infections, start=YEARS[0], youngest=AGES[0], seed=0)


@pytest.fixture(scope="session")
def single(everyone):
    return everyone[everyone["age"] <= AGES[-1]].reset_index(drop=True)


@pytest.fixture(scope="session")
def grouped(everyone):
    return in_groups(everyone, [15, 20, 25, 30, 35, 40])


@pytest.fixture(scope="session")
def posed():
    """The problem and the warnings of a DataFrame or a file."""

    def posed(source, **values):
        options = BackcalcOptions.parse(
            {"start": 1982, "incubation": DEFAULT, "likelihood": "poisson"} | values
        )
        problem, _, warnings = pose(read(source, options, ()), options)
        return problem, warnings

    return posed
