"""The public distributions, against closed forms and against their own draws."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from hivbayes import InputError
from hivbayes.distributions import (
    CensoredCounts,
    Counts,
    FirstDifferences,
    LiaoBrookmeyer,
    LogSecondDifferences,
    LogUniform,
    SecondDifferences,
)
from hivbayes.distributions.positivity import log_positivity, positivity_series
from hivbayes.distributions.priors import Prior
from hivbayes.sampling import Plan
from hivbayes.sampling.graphs import interpreter
from hivbayes.sampling.target import build_target

WALKS = {
    "Liao-Brookmeyer": lambda **shape: LiaoBrookmeyer.dist(step=2.0, p=1.5, level=3.0, **shape),
    "first": lambda **shape: FirstDifferences.dist(step=4.0, level=3.0, start=3.0, **shape),
    "second": lambda **shape: SecondDifferences.dist(step=3.0, level=3.0, start=4.0, **shape),
    "log": lambda **shape: LogSecondDifferences.dist(step=0.5, level=3.0, start=0.7, slope=0.5, **shape),
}


def value(graph):
    return interpreter([], [graph], random_seed=1)()[0]


def chance_of_staying_positive(ratio, periods, order=1, slope=0.0):
    series = pt.as_tensor(positivity_series(periods, order, slope))
    return np.exp(value(log_positivity(pt.as_tensor(np.asarray(ratio, float)), series)))


def test_the_chance_of_staying_positive_has_its_closed_forms():
    ratios = np.array([1e-3, 0.05, 0.3, 1, 10, 1e4])
    assert chance_of_staying_positive(ratios, 2) == pytest.approx(1 - np.arctan(ratios) / np.pi, rel=1e-3)
    for steps in (12, 59):  # Sparre Andersen's law, for a walk that starts at zero
        assert chance_of_staying_positive(1e5, steps + 1) == pytest.approx(
            special.comb(2 * steps, steps) / 4.0**steps, rel=0.03
        )


@pytest.mark.parametrize(("order", "ratio"), [(1, 0.05), (1, 0.4), (2, 0.005), (2, 0.1)])
def test_the_chance_of_staying_positive_is_that_of_simulated_walks(order, ratio):
    random = np.random.default_rng(1)
    steps = ratio * random.standard_normal((200_000, 29))
    if order == 2:
        steps[:, 0] = 0.2 * random.standard_normal(len(steps))
        steps = steps.cumsum(axis=1)
    stays = (np.abs(random.standard_normal((len(steps), 1))) + steps.cumsum(axis=1) > 0).all(axis=1)
    assert chance_of_staying_positive(ratio, 30, order, 0.2) == pytest.approx(stays.mean(), rel=0.015)


@pytest.mark.parametrize("name", WALKS)
def test_a_walks_density_integrates_to_one_and_is_that_of_its_draws(name):
    edges = np.linspace(-11, 6.5, 121)
    logs = np.stack(np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 3, indexing="ij"), axis=-1)
    density = np.exp(value(pm.logp(WALKS[name](shape=3), np.exp(logs))) + logs.sum(axis=-1))
    chances = density * (edges[1] - edges[0]) ** 3
    assert chances.sum() == pytest.approx(1, abs=0.005)
    draws = np.log(value(WALKS[name](shape=(4000, 3))))
    means = (chances[..., None] * logs).sum(axis=(0, 1, 2))
    assert np.abs(draws.mean(axis=0) - means).max() < 4 * draws.std(axis=0).max() / np.sqrt(4000)


def test_a_curve_that_is_not_positive_has_no_density():
    assert value(pm.logp(WALKS["first"](shape=3), np.array([1.0, -1, 2]))) == -np.inf


def test_chains_can_start_without_coordinates():
    with pm.Model() as model:
        LiaoBrookmeyer("curves", step=LogUniform("step", 0.1, 10), level=3.0, shape=(2, 4))
        LogUniform("others", 1, 100, shape=3)
    step, curves, others = build_target(Plan(model)).start
    assert (curves.shape, others.shape) == ((2, 4), (3,))
    assert np.exp(curves) == pytest.approx(3)
    assert special.expit(step) == pytest.approx(0.9 / 9.9)


def test_a_walk_needs_its_length():
    with pytest.raises(ValueError, match="dims or shape"):
        LiaoBrookmeyer.dist(step=1)


@pytest.mark.parametrize("dispersion", [None, 0.5])
def test_counts_and_censored_counts_have_scipys_chances(dispersion):
    law = stats.poisson(6.0) if dispersion is None else stats.nbinom(4, 0.4)
    whole = np.arange(60.0)
    assert value(pm.logp(Counts.dist(6.0, dispersion), whole)) == pytest.approx(law.logpmf(whole))
    hidden = CensoredCounts.dist(6.0, dispersion, low=1, high=4)
    chances = np.exp(value(pm.logp(hidden, whole)))
    assert chances[:6] == pytest.approx([law.pmf(0), law.cdf(4) - law.cdf(0), 0, 0, 0, law.pmf(5)])
    assert chances.sum() == pytest.approx(1)
    draws = value(CensoredCounts.dist(6.0, dispersion, low=1, high=4, shape=20_000))
    assert np.bincount(draws.astype(int))[:8] / 20_000 == pytest.approx(chances[:8], abs=0.012)


def test_a_fractional_count_is_not_cut_to_a_whole_one():
    assert value(pm.logp(Counts.dist(3.0), 2.5)) == pytest.approx(2.5 * np.log(3) - 3 - special.gammaln(3.5))


def test_the_log_uniform_is_scipys():
    points, law = np.array([0.05, 0.2, 3, 11]), stats.loguniform(0.1, 10)
    assert value(pm.logp(LogUniform.dist(0.1, 10), points)) == pytest.approx(law.logpdf(points))
    assert stats.kstest(value(LogUniform.dist(0.1, 10, shape=2000)), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("uniform:low=1,high=3", stats.uniform(1, 2)),
        ("loguniform:low=1,high=3", stats.loguniform(1, 3)),
        ("lognormal:median=2,sigma=0.5", stats.lognorm(0.5, scale=2)),
        ("normal:mean=-1,sd=2", stats.norm(-1, 2)),
    ],
)
def test_a_stated_prior_is_that_distribution(text, law):
    prior = Prior.parse(text)
    with pm.Model():
        assert value(pm.logp(prior.variable("x"), 2.5)) == pytest.approx(law.logpdf(2.5))
    assert prior.value(1.0, *prior.coefficients) == pytest.approx(law.ppf(stats.norm.cdf(1)))
    assert Prior.parse(str(prior)) == prior


@given(st.floats(0.01, 100), st.floats(1.01, 100), st.booleans())
def test_a_range_is_the_priors_central_95_percent(low, factor, signed):
    prior = Prior.parse(f"{low}..{low * factor}", signed=signed)
    ends = prior.value(stats.norm.ppf([0.025, 0.975]), *prior.coefficients)
    assert ends == pytest.approx([low, low * factor])


@pytest.mark.parametrize(
    "text", ["3..2", "-1..2", "1..x", "gamma:a=1", "uniform:low=1", "normal:mean=0,sd=0"]
)
def test_a_prior_that_cannot_be_read_is_refused(text):
    with pytest.raises(InputError):
        Prior.parse(text)
