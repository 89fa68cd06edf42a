from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hivbayes.backcalc.cohorts.kernel import Lexis, node_count
from hivbayes.backcalc.cohorts.simulate import expected_cases
from hivbayes.backcalc.cohorts.surface import Surface
from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.rates import Rates
from hivbayes.results.laws import DEFAULT, parse_law

YEARS, AGES = np.arange(1980, 1995), np.arange(15, 75)
MORTALITY = Rates(
    "mortality", np.array([1980, 1988]), np.array([0, 50]), np.array([[0.004, 0.02], [0.002, 0.015]])
)
DETECTION = Rates("detection", np.array([1980, 1985]), np.array([0, 40]), np.array([[0.5, 0.6], [0.9, 0.8]]))
NOBODY, EVERYBODY = Rates.read("mortality", 0.0), Rates.read("detection", 1.0)
LAWS = [
    DEFAULT,
    "exponential:mean=10",
    DEFAULT + ",age_effect=-0.15",
    "two-stage:shape1=2,scale1=7,shape2=1.3,scale2=3,age_effect=-0.3",
]


def by_infection(matrix, laws):
    """Each year of infection (column) under its own law."""
    return np.column_stack([matrix(law)[:, year] for year, law in enumerate(laws)])


@pytest.mark.parametrize("point", [False, True])
@pytest.mark.parametrize("text", LAWS)
def test_each_block_is_its_cohorts_own_kernel(text, point):
    law, treatment = parse_law(text), {7.5: 0.7}
    lexis = Lexis(YEARS, AGES, MORTALITY, DETECTION, treatment, node_count(law, AGES), point)
    kernels = lexis.kernels(law)
    for cohort in (8, 35, 60):
        ages, years = lexis.age[cohort], lexis.exposed[cohort]
        course = Course(1, MORTALITY.at(YEARS, ages), DETECTION.at(YEARS, ages), treatment)
        laws = [SimpleNamespace(cdf=partial(law.cdf, age=age)) for age in ages]
        exact = by_infection(course.point_kernel if point else course.kernel, laws) * years
        np.testing.assert_allclose(lexis.block(cohort, kernels), exact, atol=0.005 * exact.max())
        if not point:
            waiting = lexis.not_yet_ill(1.0 * lexis.exposed, kernels)[cohort]
            np.testing.assert_allclose(waiting, by_infection(course.not_yet_ill, laws) @ years, rtol=0.003)


@pytest.mark.parametrize("text", LAWS[:3])
def test_all_cohorts_at_once_agree_with_following_each_age(text):
    law, surface = parse_law(text), np.random.default_rng(0).uniform(size=(len(YEARS), len(AGES)))
    lexis = Lexis(YEARS, AGES, NOBODY, EVERYBODY, nodes=node_count(law, AGES))
    cases = lexis.by_age(lexis.cases(lexis.by_cohort(surface), lexis.kernels(law)))
    np.testing.assert_allclose(cases, expected_cases(surface, AGES, law)[:, : len(AGES)], rtol=0.005)


@settings(max_examples=15)
@given(st.integers(3, 12), st.integers(3, 30), st.integers(0, 100))
def test_without_deaths_everyone_is_a_case_or_not_yet_ill(years, ages, seed):
    surface = np.random.default_rng(seed).uniform(size=(years, ages))
    lexis = Lexis(YEARS[:years], AGES[:ages], NOBODY, EVERYBODY)
    infections, kernels = lexis.by_cohort(surface), lexis.kernels(parse_law(DEFAULT))
    np.testing.assert_array_equal(lexis.by_age(infections), surface)
    found = lexis.cases(infections, kernels).cumsum(axis=1) + lexis.not_yet_ill(infections, kernels)
    np.testing.assert_allclose(found, infections.cumsum(axis=1), atol=1e-9)


def test_the_bases_are_random_walks():
    surface = Surface(15, 40)
    bends = np.diff(surface.profile[1:], 2, axis=1)
    np.testing.assert_allclose(bends, np.eye(38), atol=1e-9)
    size = surface.sizes["drift"]
    drifts = surface.logits(np.eye(size, size + surface.sizes["profile"]))
    mixed = np.diff(np.diff(drifts, axis=1), axis=2).reshape(size, -1)
    np.testing.assert_allclose(mixed @ mixed.T, np.eye(size), atol=1e-9)
