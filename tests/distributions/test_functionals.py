import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hivbayes.distributions.functionals import Smoother
from hivbayes.sampling.guide import find_guide

TIME = np.arange(1.0, 9.0)


@pytest.mark.parametrize(
    ("name", "free", "value"),
    [
        ("liao-brookmeyer", 0 * TIME + 7, (2 - 1) ** 2 + (4 - 2) ** 2),
        ("first-differences", 0 * TIME + 7, 3**2 + 12**2),
        ("second-differences", 3 + 2 * TIME, (1 - 8 + 16) ** 2),
        ("log-second-differences", np.exp(0.3 * TIME), 0),
    ],
)
def test_functionals_by_hand(name, free, value):
    smoother = Smoother(name)
    assert smoother.functional(free) == pytest.approx(0, abs=1e-20)
    assert smoother.functional(np.array([1.0, 4.0, 16.0])) == pytest.approx(value, abs=1e-20)


@given(st.floats(1, 10), st.floats(0.01, 1e5))
def test_unit_carries_a_step_to_the_scale_of_counts(p, reference):
    smoother = Smoother(p=p)
    curve = np.array([0.2, 1.5, 0.7])
    scaled = smoother.unit(reference) ** 2 * smoother.functional(curve)
    assert smoother.functional(reference * curve) == pytest.approx(scaled)


def test_prior_draws_of_a_free_walk_have_the_stated_laws():
    smoother, random = Smoother("log-second-differences"), np.random.default_rng(1)
    walks, steps = map(np.array, zip(*(smoother.draw(5, random) for _ in range(2000)), strict=True))
    standardised = [
        np.log(steps / smoother.typical_step),
        walks[:, 0] / smoother.start_spreads[0],
        (walks[:, 1] - walks[:, 0]) / smoother.start_spreads[1],
        (np.diff(walks, 2) / steps[:, None]).ravel(),
    ]
    assert min(stats.kstest(values, "norm").pvalue for values in standardised) > 0.001


def test_a_forecast_spreads_as_the_walk_does():
    walks = np.tile([50.0, 51.0], (20_000, 1))
    first = Smoother().extend(walks, np.array(0.5), 4, np.random.default_rng(1))[:, -1]
    second = Smoother("second-differences").extend(walks, np.array(0.5), 4, np.random.default_rng(1))[:, -1]
    assert (first.mean(), first.std()) == pytest.approx((51, 0.5 * np.sqrt(4)), rel=0.02)
    assert (second.mean(), second.std()) == pytest.approx((55, 0.5 * np.sqrt(1 + 4 + 9 + 16)), rel=0.02)


@given(
    st.sampled_from(["liao-brookmeyer", "first-differences", "second-differences", "log-second-differences"]),
    st.sampled_from(["poisson", "negative-binomial"]),
    st.lists(st.sampled_from([0.0, 1.0, 7.0, 300.0, 1e6]), min_size=3, max_size=10).filter(any),
)
def test_any_counts_get_a_finite_guide(name, noise, counts):
    counts = np.array(counts)
    kernel = np.tril(np.ones((len(counts) + 2,) * 2))[2:]
    guide = find_guide(Smoother(name), kernel * counts.sum() / kernel.sum(), counts, noise=noise)
    assert all(np.isfinite(value).all() for value in vars(guide).values())
    assert (guide.information + guide.roughness / guide.step**2 > 0).all()
