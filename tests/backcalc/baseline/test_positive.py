from typing import get_args

import numpy as np
import pytest
from scipy.optimize import minimize, nnls
from scipy.special import xlogy
from scipy.stats import poisson

from hivbayes.backcalc.baseline import positive
from hivbayes.backcalc.baseline.likelihood import fit_spline, spline_basis
from hivbayes.backcalc.baseline.newton import Objective
from hivbayes.backcalc.baseline.positive import PositivePath
from hivbayes.backcalc.baseline.tikhonov import TikhonovPath
from hivbayes.distributions.functionals import PriorName, Smoother

DIFFERENCES = np.diff(np.eye(17), axis=0)


def path_of(series, **kind):
    return PositivePath(Objective(series.kernel, series.counts, np.ones(15), **kind))


@pytest.mark.parametrize(
    ("smoother", "alpha"),
    [
        (Smoother(), 0.05),
        (Smoother(p=1.3), 1e-3),
        (Smoother(p=5), 5.0),
        (Smoother("first-differences"), 1e-5),
        (Smoother("second-differences"), 1e-4),
        (Smoother("log-second-differences"), 10.0),
    ],
    ids=str,
)
def test_penalised_likelihood_is_the_maximum_of_equation_3(penalised_likelihood, series, smoother, alpha):
    def cost(curve):
        likelihood = poisson.logpmf(series.counts, series.kernel @ curve).sum()
        return alpha * smoother.functional(curve) - likelihood

    found = penalised_likelihood(series.kernel, series.counts, smoother, alpha)
    start = np.sqrt(series.truth) + 1
    other = minimize(lambda root: cost(root**2), start, method="BFGS", jac="3-point", tol=1e-7)
    assert cost(found) <= other.fun + 1e-8
    assert found == pytest.approx(other.x**2, rel=1e-3, abs=0.02)


@pytest.mark.parametrize("name", get_args(PriorName))
def test_a_large_alpha_leaves_what_the_functional_does_not_penalise(penalised_likelihood, series, name):
    smoother = Smoother(name)
    curve = penalised_likelihood(series.kernel, series.counts, smoother, 1e12)
    walk = smoother.to_walk(curve)
    assert np.abs(np.diff(walk, smoother.order)).max() < 1e-6 * walk.max()
    assert (series.kernel @ curve).sum() == pytest.approx(series.counts.sum())


@pytest.mark.parametrize("alpha", [1e-5, 1e-2, 10.0])
def test_non_negative_estimate_equals_nnls(series, alpha):
    stacked = np.vstack([series.kernel, np.sqrt(alpha) * DIFFERENCES])
    expected = nnls(stacked, np.pad(series.counts, (0, 16)))[0]
    assert path_of(series, poisson=False).solve(alpha) == pytest.approx(expected, abs=1e-3)


def test_scores_are_tikhonovs_where_no_value_is_held_at_zero(series):
    counts = series.counts + series.kernel @ np.full(17, 2000)
    path = PositivePath(Objective(series.kernel, counts, np.ones(15), poisson=False))
    free = TikhonovPath(series.kernel, counts, DIFFERENCES)
    assert path.criterion(0.05) == pytest.approx(free.criterion(0.05))
    assert path.left_out(0.05) == pytest.approx(free.left_out(0.05), rel=1e-5)


def test_entropy_is_stationary_and_tends_to_the_flat_curve(series):
    path, level = path_of(series, poisson=False, entropy=True), series.counts.sum() / series.kernel.sum()
    curve = path.solve(5.0)
    pull = 2 * series.kernel.T @ (series.counts - series.kernel @ curve)
    assert curve == pytest.approx(level * np.exp(pull / 5.0), rel=1e-6)
    assert path.solve(1e12) == pytest.approx(level)


def test_cross_validation_is_the_papers_sum_of_left_out_likelihoods(penalised_likelihood, series):
    total = 0.0
    for place, count in enumerate(series.counts):
        rest = np.delete(series.kernel, place, 0), np.delete(series.counts, place)
        mean = series.kernel[place] @ penalised_likelihood(*rest, Smoother(), 0.05)
        total += poisson.logpmf(count, count) - poisson.logpmf(count, mean)
    path = path_of(series, poisson=True, smoother=Smoother())
    assert path.left_out(0.05) == pytest.approx(2 * total, rel=1e-5)


def test_ten_folds_stand_in_for_single_counts_in_a_long_series(series, monkeypatch):
    singly = path_of(series, poisson=True, smoother=Smoother()).left_out(0.05)
    monkeypatch.setattr(positive, "LONGEST_SINGLY", 10)
    path = path_of(series, poisson=True, smoother=Smoother())
    assert path.folds == 10
    assert path.left_out(0.05) == pytest.approx(singly, rel=0.05)


def test_shares_give_the_likelihood_of_what_was_really_reported(penalised_likelihood, series):
    shares = np.linspace(1, 0.3, 15)
    reported = np.round(series.counts * shares)
    path = PositivePath(Objective(series.kernel, reported / shares, shares, True, Smoother()))
    expected = penalised_likelihood(shares[:, None] * series.kernel, reported, Smoother(), 0.05)
    assert path.solve(0.05) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("parameters", [1, 2, 3, 6])
def test_spline_recovers_a_truth_that_is_a_spline(series, parameters):
    basis = spline_basis(17, parameters)
    assert basis.shape == (17, parameters)
    assert basis.sum(axis=1) == pytest.approx(1)
    truth = basis @ np.array([40, 900, 300, 700, 100, 200.0])[:parameters]
    found, deviance, converged = fit_spline(series.kernel, series.kernel @ truth, np.ones(15), parameters)
    assert converged
    assert deviance == pytest.approx(0, abs=1e-8)
    assert found == pytest.approx(truth, rel=1e-6)


def test_spline_agrees_with_expectation_maximisation(series):
    basis = spline_basis(17, 5)
    design, weights = series.kernel @ basis, np.ones(5)
    for _ in range(20_000):
        weights *= design.T @ (series.counts / (design @ weights)) / design.sum(axis=0)
    mean = design @ weights
    found, deviance, _ = fit_spline(series.kernel, series.counts, np.ones(15), 5)
    assert found == pytest.approx(basis @ weights, abs=0.01)
    assert deviance == pytest.approx(2 * xlogy(series.counts, series.counts / mean).sum())
