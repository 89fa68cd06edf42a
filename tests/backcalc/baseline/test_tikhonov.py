import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivbayes.backcalc.baseline.rules import choose
from hivbayes.backcalc.baseline.tikhonov import TikhonovPath


def direct(kernel, counts, alpha, order=1):
    """The estimate, the trace and criterion (7), as the paper writes them."""
    differences = np.diff(np.eye(kernel.shape[1]), order, axis=0)
    inverse = np.linalg.solve(kernel.T @ kernel + alpha * differences.T @ differences, kernel.T)
    estimate, trace = inverse @ counts, np.trace(kernel @ inverse)
    room = 1 - 2 * trace / len(counts)
    return estimate, trace, np.sum((counts - kernel @ estimate) ** 2) / room if room > 1e-9 else np.inf


def path_of(kernel, counts, order=1):
    return TikhonovPath(kernel, counts, np.diff(np.eye(kernel.shape[1]), order, axis=0))


@given(st.integers(3, 12), st.integers(1, 12), st.integers(1, 2), st.floats(-3, 3), st.integers(0, 999))
def test_fast_path_equals_the_direct_formula(rows, columns, order, exponent, seed):
    random, alpha = np.random.default_rng(seed), 10**exponent
    kernel, counts = random.random((rows, columns)), 100 * random.random(rows)
    path, (estimate, trace, criterion) = path_of(kernel, counts, order), direct(kernel, counts, alpha, order)
    assert path.solve(alpha) == pytest.approx(estimate, rel=1e-6, abs=1e-6)
    assert path.freedom(alpha) == pytest.approx(trace)
    assert path.criterion(alpha) == pytest.approx(criterion, rel=1e-5)


def test_criterion_is_minimised_where_its_denominator_is_positive(series):
    choice = choose(path_of(series.kernel, series.counts), "criterion")
    alphas = np.geomspace(1e-7, 1e3, 2000)
    scores = np.array([direct(series.kernel, series.counts, alpha)[2] for alpha in alphas])
    assert np.isinf(scores).any()
    assert choice.alpha == pytest.approx(alphas[scores.argmin()], rel=0.01)
    assert not choice.edge


@pytest.mark.parametrize("alpha", [1e-6, 1e-2, 10.0])
def test_left_out_errors_equal_refits(series, alpha):
    errors = [
        count - row @ direct(np.delete(series.kernel, place, 0), np.delete(series.counts, place), alpha)[0]
        for place, (row, count) in enumerate(zip(series.kernel, series.counts, strict=True))
    ]
    assert path_of(series.kernel, series.counts).left_out(alpha) == pytest.approx(np.sum(np.square(errors)))


def test_discrepancy_matches_the_residual_to_the_noise(series):
    choice = choose(path_of(series.kernel, series.counts), "discrepancy", 3000.0)
    estimate = direct(series.kernel, series.counts, choice.alpha)[0]
    assert np.sum((series.counts - series.kernel @ estimate) ** 2) == pytest.approx(3000, rel=1e-4)


def test_a_constant_epidemic_lies_on_the_edge(series):
    counts = series.kernel @ np.full(17, 50.0) + 0.5 * (-1) ** np.arange(15)
    path = path_of(series.kernel, counts)
    for rule in ("criterion", "discrepancy"):
        choice = choose(path, rule, counts.sum())
        assert choice.edge == "largest"
        assert path.solve(choice.alpha) == pytest.approx(50, rel=0.01)


@pytest.mark.parametrize(("ages", "published"), [((31, 45), 0.052), ((21, 37), 0.035), ((19, 27), 0.065)])
def test_errors_in_the_papers_experiment_match_an_independent_implementation(ages, published):
    age = np.arange(ages[0], ages[1] + 1)
    lag = age[:, None] - age
    kernel = np.tril(0.1 * np.exp(-0.1 * lag - 0.01 * (lag + 1)))
    truth, random, errors = 10 * np.exp(-(((age - 35) / 10) ** 2)), np.random.default_rng(1), []
    for _ in range(200):
        path = path_of(kernel, kernel @ truth * random.uniform(0.95, 1.05, len(age)))
        errors.append(np.linalg.norm(path.solve(choose(path, "criterion").alpha) - truth))
    assert np.median(errors) / np.linalg.norm(truth) == pytest.approx(published, rel=0.2)
