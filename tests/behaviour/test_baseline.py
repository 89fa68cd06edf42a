from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from hivbayes import InputError
from hivbayes.behaviour import bell_trevino, extremes_rate, ratio_distribution, read_answer
from hivbayes.behaviour.baseline import ratio
from hivbayes.behaviour.risk import risk_from_rates


def test_one_day_and_a_week():
    assert round(extremes_rate(1, 7), 3) == 0.324
    assert extremes_rate(4, 4) == 0.25
    with pytest.raises(InputError, match="at most the longest"):
        extremes_rate(7, 1)


@given(st.floats(0.1, 50), st.floats(1.1, 50))
def test_the_extremes_rate_makes_the_range_likeliest(shortest, factor):
    best = optimize.minimize_scalar(
        lambda rate: np.exp(-rate * shortest * factor) - np.exp(-rate * shortest),
        bounds=(0, 1 / shortest),
        options={"xatol": 1e-10},
    )
    assert extremes_rate(shortest, shortest * factor) == pytest.approx(best.x, rel=1e-4)


def test_the_ratio_and_its_bounds():
    assert ratio(3, read_answer("вчера, позавчера, еще за неделю до этого").span) == (3 / 9, 3 / 11, 3 / 7)
    assert ratio(1, read_answer("today").span) == (4, 2, np.inf)


@pytest.mark.parametrize(
    ("shape", "bias", "weights"),
    [
        ("discrete-uniform", 0.5, [1, 1, 1, 1, 1]),
        ("binomial", 0.75, [1, 12, 54, 108, 81]),
        ("triangular", 0.5, [2, 6, 9, 6, 2]),
    ],
)
def test_the_exact_distribution_against_every_combination(shape, bias, weights):
    days, weeks = np.linspace(1.75, 2.25, 5), np.linspace(5.25, 8.75, 5)
    chances = {}
    for i, j, k in product(range(5), repeat=3):
        if i <= j:
            rate = 3 / (days[j] + weeks[k])
            chances[rate] = chances.get(rate, 0) + weights[i] * weights[j] * weights[k]
    rates = sorted(chances)
    expected = np.array([chances[rate] for rate in rates]) / sum(chances.values())
    found = ratio_distribution(
        read_answer("позавчера, позавчера, за неделю до этого"), shape, steps=4, bias=bias
    )
    np.testing.assert_allclose([found.rates, found.probabilities], [rates, expected])
    law = stats.rv_discrete(values=(range(len(rates)), expected))
    assert found.quartiles == pytest.approx([rates[int(place)] for place in law.ppf([0.25, 0.5, 0.75])])
    assert (found.mean, found.sd**2) == pytest.approx(
        (expected @ rates, np.cov(rates, aweights=expected, ddof=0).item())
    )


def test_bell_trevino():
    assert bell_trevino([0.0063, 0.0008], [10, 50]) == pytest.approx(1 - 0.9937**10 * 0.9992**50)
    assert bell_trevino([1, 0.5], [0, 1]) == pytest.approx(0.5)
    with pytest.raises(InputError, match="from 0 to 1"):
        bell_trevino([63], [1])


def test_the_risk_from_rates_is_bell_trevino_over_poisson_counts():
    rates, risks = np.array([0.1, 0.05]), np.array([0.0063, 0.0138])
    first, second = (stats.poisson.pmf(range(40), 60 * rate) for rate in rates)
    expected = sum(first[i] * second[j] * bell_trevino(risks, [i, j]) for i in range(40) for j in range(40))
    assert risk_from_rates(rates, risks, 60) == pytest.approx(expected)
