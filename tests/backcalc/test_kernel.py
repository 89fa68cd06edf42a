import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, stats

from hivbayes.backcalc.kernel import Course
from hivbayes.distributions.incubation import Law

WEIBULL = Law("weibull", {"shape": 2.516, "scale": 11.6})
EXPONENTIAL = Law("exponential", {"mean": 10.0})


@pytest.mark.parametrize("frequency", [1, 4, 12])
def test_exponential_lags_match_the_closed_form(frequency):
    rate, lag = 0.1 / frequency, np.arange(1, 30)
    chances = Course.plain(30, frequency).kernel(EXPONENTIAL)[:, 0]
    assert chances[0] == pytest.approx(1 + np.expm1(-rate) / rate, rel=1e-3)
    assert chances[1:] == pytest.approx(np.exp(-rate * lag) * (2 * np.cosh(rate) - 2) / rate, rel=1e-5)


def test_weibull_lags_match_quadrature():
    law = stats.weibull_min(2.516, scale=11.6)
    exact = [integrate.quad(lambda u, k=k: law.cdf(k + 1 - u) - law.cdf(k - u), 0, 1)[0] for k in range(20)]
    kernel = Course.plain(20).kernel(WEIBULL)
    assert kernel[:, 0] == pytest.approx(exact, rel=2e-4)
    assert kernel[5:, 5] == pytest.approx(exact[:15], rel=2e-4)
    assert not np.triu(kernel, 1).any()


def test_point_kernel_is_the_papers_formula():
    lag = np.arange(12)
    kernel = Course.plain(12, mortality=0.01).point_kernel(EXPONENTIAL)
    assert kernel[:, 0] == pytest.approx(0.1 * np.exp(-0.1 * lag) * 0.99**lag, rel=1e-5)


def test_treatment_mortality_and_detection_match_simulated_people():
    random, people = np.random.default_rng(1), 400_000
    mortality, detection = np.where(np.arange(14) < 5, 0.02, 0.1), np.linspace(0.5, 1, 14)
    course = Course(1, mortality, detection, {6.5: 0.4, 10: 0.8})
    infected = 2 + random.random(people)
    ill = infected + 5 * random.weibull(2, people)
    ill = np.where(ill > 6.5, 6.5 + (ill - 6.5) / 0.4, ill)
    ill = np.where(ill > 10, 10 + (ill - 10) * 0.4 / 0.8, ill)
    dead = infected + random.exponential(-1 / np.log(0.98), people)
    dead = np.where(dead > 5, 5 + random.exponential(-1 / np.log(0.9), people), dead)
    cases = np.histogram(ill[ill < dead], np.arange(15))[0] / people * detection
    waiting = [((infected < end) & (np.minimum(ill, dead) > end)).mean() for end in range(1, 15)]
    law = Law("weibull", {"shape": 2.0, "scale": 5.0})
    assert course.kernel(law)[:, 2] == pytest.approx(cases, abs=0.002)
    assert course.not_yet_ill(law)[:, 2] == pytest.approx(waiting, abs=0.003)


@given(st.floats(0.8, 4), st.floats(1, 20), st.sampled_from([1, 4, 12]), st.floats(0, 3), st.floats(0.05, 1))
@example(0.875, 1.0, 12, 0.0, 0.0625)
def test_without_deaths_everyone_is_a_case_or_not_yet_ill(shape, scale, frequency, since, speed):
    course = Course(frequency, np.zeros(12), np.ones(12), {since: speed})
    law = Law("weibull", {"shape": shape, "scale": scale})
    kernel = course.kernel(law)
    assert (kernel >= 0).all()
    assert kernel.cumsum(axis=0) + course.not_yet_ill(law) == pytest.approx(np.tri(12), abs=0.005)
