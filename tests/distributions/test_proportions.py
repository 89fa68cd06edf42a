import numpy as np
import pymc as pm
import pytest
from scipy import stats

from hivbayes.distributions import BetaBinomialCounts
from hivbayes.sampling.graphs import interpreter


def test_whole_counts_are_scipys_beta_binomial_and_fractional_ones_lie_between():
    counts = np.r_[-1:22, 10.5]
    (logp,) = interpreter([], [pm.logp(BetaBinomialCounts.dist(20, 2, 7), counts)])()
    assert logp[:-1] == pytest.approx(stats.betabinom.logpmf(counts[:-1], 20, 2, 7))
    assert stats.betabinom.logpmf(11, 20, 2, 7) < logp[-1] < stats.betabinom.logpmf(10, 20, 2, 7)


def test_draws_among_a_fractional_number_have_its_mean_and_an_undefined_chance_gives_nan():
    variable = BetaBinomialCounts.dist(20.4, [2, np.nan], 7, shape=(20_000, 2))
    known, unknown = interpreter([], [variable], random_seed=1)()[0].T
    assert known.mean() == pytest.approx(20.4 * 2 / 9, abs=0.08)
    assert known.std() == pytest.approx(1.02 * stats.betabinom.std(20, 2, 7), rel=0.02)
    assert np.isnan(unknown).all()
