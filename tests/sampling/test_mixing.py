import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from hivbayes.sampling.mixing import mixing


@given(st.integers(0, 99), st.integers(2, 5), st.integers(100, 601), st.floats(-0.6, 0.9), st.booleans())
def test_the_figures_are_those_of_arviz(seed, chains, length, memory, tied):
    draws = lfilter([1], [1, -memory], np.random.default_rng(seed).standard_t(4, (3, chains, length)))
    draws = draws.round() if tied else draws
    draws[0, 0] += 1
    wanted = [
        array_stats.rhat(draws),
        array_stats.ess(draws, method="bulk"),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
    ]
    assert mixing(draws) == pytest.approx(np.column_stack(wanted), rel=1e-3)
