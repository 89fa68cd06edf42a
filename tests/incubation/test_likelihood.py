import numpy as np
import pytest
from scipy import stats

from hivbayes.distributions.incubation import Law
from hivbayes.incubation.data import People
from hivbayes.incubation.empirical import empirical_law
from hivbayes.incubation.likelihood import design, log_likelihood
from hivbayes.incubation.simulate import repeat_times

# Every mix of censoring, entry and limit, and a person censored at once.
PEOPLE = People(
    years=np.array([4, 4, 6, 6, 2.5, 2.5, 9, 9, 0, 0.1]),
    event=np.array([1, 0, 1, 0, 1, 0, 1, 0, 0, 1], dtype=bool),
    entry=np.array([0, 0, 2, 2, 0, 0, 9, 3, 0, 0.0]),
    limit=np.array([np.inf, np.inf, np.inf, np.inf, 2.5, 7, 12, 20, np.inf, 1]),
    age=np.array([20, 25, 30, 33, 40, 47, 55, 60, 64, 70.0]),
)
LAWS = [
    Law("exponential", {"median": 7.0, "age_effect": -0.1}),
    Law("weibull", {"shape": 2.5, "scale": 11.6, "age_effect": -0.2}),
    Law("log-normal", {"median": 9.0, "shape": 1.6, "age_effect": -0.2}),
    Law("gamma", {"shape": 3.3, "median": 9.0, "age_effect": -0.2}),
    Law("log-logistic", {"shape": 3.0, "median": 9.0, "age_effect": -0.2}),
    Law("two-stage", {"shape1": 2.0, "shape2": 1.3, "scale": 10.0, "ratio": 2.0, "age_effect": -0.2}),
]


def shares(law, years):
    return law.cdf(np.minimum(years, 1e4), PEOPLE.age)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.family)
def test_likelihood_is_the_textbook_one(law):
    density = (shares(law, PEOPLE.years + 1e-5) - shares(law, PEOPLE.years - 1e-5)) / 2e-5
    last = shares(law, PEOPLE.limit)
    chance = np.where(PEOPLE.event, density, last - shares(law, PEOPLE.years))
    expected = np.log(chance / (last - shares(law, PEOPLE.entry)))
    found = log_likelihood(law.family, law.parameters, design(law.family, PEOPLE))
    assert found == pytest.approx(expected, abs=1e-6 if law.family in ("weibull", "exponential") else 1e-3)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.family)
def test_predictive_times_follow_the_truncated_law(law):
    draws = {name: np.full(500, value) for name, value in law.parameters.items()}
    times = repeat_times(law.family, draws, PEOPLE, np.random.default_rng(1))
    first, last = shares(law, PEOPLE.entry), shares(law, PEOPLE.limit)
    assert stats.kstest(((shares(law, times) - first) / (last - first)).ravel(), "uniform").pvalue > 0.01


def test_empirical_law_is_kaplan_meiers_for_censored_times():
    random = np.random.default_rng(1)
    years, event = random.integers(1, 15, 60).astype(float), random.random(60) < 0.7
    expected = stats.ecdf(stats.CensoredData.right_censored(years, ~event)).cdf
    # A limit beyond every time takes the iterative path, and changes nothing.
    for limit in (np.inf, 99.0):
        found = empirical_law(People(years, event, np.zeros(60), np.full(60, limit)))
        assert found["share"].to_numpy() == pytest.approx(expected.evaluate(found["years"]), abs=1e-6)


def test_empirical_law_is_lynden_bells_for_right_truncated_times():
    random = np.random.default_rng(1)
    years, limit = random.integers(1, 9, (2, 200)).astype(float)
    years, limit = years[years <= limit], limit[years <= limit]
    found = empirical_law(People(years, years > 0, 0 * years, limit))
    factors = [
        1 - (years == time).sum() / ((years <= time) & (time <= limit)).sum() for time in found["years"]
    ]
    assert found["share"].tolist() == pytest.approx([np.prod(factors[i + 1 :]) for i in range(8)], abs=1e-6)
