import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hivbayes
from hivbayes.errors import InputError
from hivbayes.transmission.venue.baseline import at_venues, corrected
from hivbayes.transmission.venue.simulate import simulate

TABLE = pd.DataFrame(
    {
        "state": ["S_H", "S_L", "I_CH", "I_CL"],
        "risk": ["high", "low"] * 2,
        "count": [21.8443, 24.7318, 28.3349, 25.0890],
    }
)
POPULATION = np.array([8.7566, 39.6561, 11.3584, 40.2289]) / 100


def shares(result, method):
    return pd.concat(result.select("share", method, state) for state in TABLE["state"])


@given(st.lists(st.tuples(st.floats(0.01, 1e4), st.booleans()), min_size=2, max_size=12), st.floats(0.1, 50))
def test_the_closed_form_solves_the_linear_system_and_inverts_sampling(rows, bias):
    counts, high = map(np.array, zip(*rows, strict=True))
    sampled, found, weights = counts / counts.sum(), corrected(counts, high, bias), np.where(high, bias, 1)
    np.testing.assert_allclose(weights * found, sampled * (weights @ found))
    np.testing.assert_allclose(at_venues(found, high, bias), sampled)


def test_the_command_reproduces_the_published_table():
    result = hivbayes.analyse("venue", TABLE, bias=4, baseline_only=True)
    np.testing.assert_allclose(shares(result, "corrected")["estimate"], POPULATION, atol=2e-6)
    assert "look like shares" in result.warnings[-1]


def test_the_posterior_is_the_conjugate_one_and_holds_the_truth():
    random, high = np.random.default_rng(0), [1, 0, 1, 0]
    counts = simulate(TABLE.assign(count=POPULATION), 4, 400, random)["count"]
    result = hivbayes.analyse("venue", TABLE.assign(count=counts), bias="uniform:low=2,high=6", jobs=1)
    exact = corrected(random.dirichlet(counts + 0.5, 100_000), high, random.uniform(2, 6, 100_000))
    found = shares(result, "posterior")
    assert result.converged and ((found["lower"] < POPULATION) & (found["upper"] > POPULATION)).all()
    np.testing.assert_allclose(found, np.quantile(exact, [0.5, 0.025, 0.975], axis=0).T, atol=0.01)
    np.testing.assert_allclose(result.select("bias").iloc[0], [4, 2.1, 5.9], atol=0.15)


def test_an_empty_state_has_a_small_share_and_states_are_pooled_over_risk():
    frame = TABLE.assign(state=["negative", "negative", "positive", "positive"], count=[40, 50, 12, 0])
    result = hivbayes.analyse("venue", frame, bias=4, jobs=1)
    assert result.converged and 0 < result.select("share", group="positive (low)")["upper"].item() < 0.06
    assert result.select("state_share", "corrected", "positive")["estimate"].item() == pytest.approx(3 / 63)
    assert (result.draws("bias") == 4).all()


def test_the_closed_form_takes_the_middle_of_a_range():
    result = hivbayes.analyse("venue", TABLE, bias="2..8", baseline_only=True)
    np.testing.assert_allclose(shares(result, "corrected")["estimate"], POPULATION, atol=2e-6)


@pytest.mark.parametrize(
    ("frame", "bias", "message"),
    [
        (TABLE.assign(risk="medium"), 4, "Write high or low"),
        (TABLE.assign(risk="High"), 4, "nothing to correct"),
        (TABLE.assign(count=0), 4, "every count is zero"),
        (TABLE.assign(state="S"), 4, "both have state S"),
        (TABLE, 0, "above 0"),
        (TABLE, "normal:mean=4,sd=1", "fall below 0"),
        (TABLE, "four", "not a number"),
    ],
)
def test_bad_input_is_named(frame, bias, message):
    with pytest.raises(InputError, match=message):
        hivbayes.analyse("venue", frame, bias=bias, baseline_only=True)
