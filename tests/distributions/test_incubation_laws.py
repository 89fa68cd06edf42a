import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from hivbayes import InputError
from hivbayes.distributions.incubation import Law, shifted
from hivbayes.incubation.hazard import log_hazard, median_years
from hivbayes.incubation.simulate import simulate_times
from hivbayes.results.laws import DEFAULT, parse_law

YEARS = np.array([0.1, 1, 3, 6, 10, 15, 25])


def test_the_default_is_the_published_law():
    law = parse_law(DEFAULT)
    assert law.cdf(YEARS) == pytest.approx(1 - np.exp(-0.0021 * YEARS**2.516), rel=2e-3)
    assert law.quantile(0.5) == pytest.approx(10.0, abs=0.05)
    assert law.cdf([-1, 0]).tolist() == [0, 0]


@pytest.mark.parametrize("form", ["mean=10", "scale=10", "rate=0.1", "median=6.9314718"])
def test_every_form_of_the_exponential_agrees(form):
    assert parse_law(f"exponential:{form}").cdf(YEARS) == pytest.approx(stats.expon.cdf(YEARS, scale=10))


@pytest.mark.parametrize("stages", [(2, 5, 2, 5), (1, 3, 1, 7), (4, 1, 0.7, 9), (0.6, 9, 5, 1), (8, 5, 8, 5)])
def test_two_stages_are_the_convolution_of_two_weibull_laws(stages):
    k, first, m, second = stages

    def ill(time):
        return quad(
            lambda u: (
                k
                / u
                * (u / first) ** k
                * np.exp(-((u / first) ** k))
                * -np.expm1(-(((time - u) / second) ** m))
            ),
            0,
            time,
            epsabs=0,
            epsrel=1e-6,
        )[0]

    exact = np.array([ill(time) for time in YEARS])
    law = Law("two-stage", dict(zip(("shape1", "scale1", "shape2", "scale2"), stages, strict=True)))
    assert law.cdf(YEARS) == pytest.approx(exact, abs=1e-3)
    hazard = np.exp(log_hazard("two-stage", law.parameters, np.log(YEARS)))
    assert -np.expm1(-hazard) == pytest.approx(exact, rel=1e-3)
    assert ill(float(median_years("two-stage", law.parameters))) == pytest.approx(0.5, abs=2e-4)


def test_the_hazard_of_two_stages_holds_far_in_the_tail():
    years = np.array([1e-4, 50, 500])
    found = log_hazard("two-stage", {"shape1": 1, "shape2": 1, "scale": 4, "ratio": 1}, np.log(years))
    assert np.exp(found) == pytest.approx(-stats.gamma.logsf(years, 2, scale=2), rel=1e-4)


@pytest.mark.parametrize(
    "text",
    ["exponential:rate=0.2", "weibull:shape=2,median=9", "two-stage:shape1=2,shape2=1,scale=10,ratio=3"],
)
def test_age_and_stretching_agree_with_simulated_times(text):
    law = parse_law(text + ",age_effect=-0.2")
    times = simulate_times(law, np.full(20_000, 60), np.random.default_rng(1))
    assert law.cdf(YEARS, 60) == pytest.approx((times[:, None] <= YEARS).mean(axis=0), abs=0.012)
    assert law.at_age(60).cdf(YEARS) == pytest.approx(law.cdf(YEARS, 60))
    assert law.stretched(2).cdf(2 * YEARS) == pytest.approx(law.cdf(YEARS))


@given(st.floats(0.2, 20), st.floats(0.2, 20), st.floats(0.05, 20))
def test_any_two_stage_law_rises_from_zero_towards_one(shape1, shape2, ratio):
    law = Law("two-stage", {"shape1": shape1, "shape2": shape2, "scale": 10, "ratio": ratio})
    shares = law.cdf(np.append(0, np.geomspace(1e-3, 1e8, 60)))
    assert shares[[0, -1]] == pytest.approx([0, 1])
    assert np.diff(shares).min() > -1e-9


def test_a_range_holds_95_percent_of_the_prior():
    law = parse_law("Weibull: shape=2.5, median=8..12, age_effect=-0.3..0.1")
    drawn = shifted(law.parameters, law.spread @ np.random.default_rng(1).standard_normal((2, 100_000)))
    assert np.quantile(drawn["median"], [0.025, 0.975]) == pytest.approx([8, 12], rel=0.005)
    assert np.quantile(drawn["age_effect"], [0.025, 0.975]) == pytest.approx([-0.3, 0.1], abs=0.003)
    assert (drawn["shape"] == 2.5).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weibul:shape=2,scale=10", "Did you mean 'weibull'"),
        ("weibull:shape=2", "Write weibull:shape=N,scale=N"),
        ("weibull:shape=2,5,scale=10", "decimal points"),
        ("weibull:shape=2,scale=ten", "must be a number"),
        ("weibull:shape=2,scale=12..8", "from low to high"),
        ("weibull:shape=2,scale=nan", "finite"),
        ("weibull:shape=50,scale=10", "between 0.2 and 20"),
        ("exponential:mean=3650", "Give times in years"),
        ("exponential:mean=10,age_effect=0,age_effect=1", "twice"),
        ("exponential:mean=10,age_effect=15", "between -1 and 1"),
    ],
)
def test_a_faulty_law_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_law(text)
