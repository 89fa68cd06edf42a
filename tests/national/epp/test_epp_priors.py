"""The priors that PyMC lacks, against quadrature and plain rejection; and the classic curve's coordinates."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

from hivbayes.national.epp import curves
from hivbayes.national.epp.coefficients import smooth_coefficients
from hivbayes.national.epp.fit import COMMAND
from hivbayes.national.soft_uniform import soft_uniform
from hivbayes.sampling.graphs import flatten, interpreter, unflatten
from hivbayes.sampling.target import build_target


def draws(variable, count):
    draw = interpreter([], [variable], random_seed=1)
    return np.array([draw()[0] for _ in range(count)])


def test_a_soft_uniform_is_normalised_and_drawn_from():
    with pm.Model():
        variable = soft_uniform("x", curves.outside, 2.0, 9.0)
    grid = np.linspace(-10, 20, 3001)
    (logp,) = interpreter([], [pm.logp(variable, grid)])()
    below = integrate.cumulative_trapezoid(np.exp(logp), grid, initial=0)
    assert below[-1] == pytest.approx(1, abs=1e-6)
    assert stats.kstest(draws(variable, 2000), lambda x: np.interp(x, grid, below)).pvalue > 0.01


def test_the_coefficients_are_normal_ones_thinned_by_their_roughness():
    means, random = np.linspace(-1.5, -3.75, 7), np.random.default_rng(1)
    with pm.Model(coords={"spline": range(7)}):
        variable = smooth_coefficients("x", means, 1.5, 0.6, 6, "spline")
    offered = random.normal(means, 1.5, (1_000_000, 7))
    law = stats.multivariate_t(shape=0.36 * np.eye(5), df=6)
    chance = law.pdf(np.diff(offered, 2)) / law.pdf(np.zeros(5))
    expected = stats.norm.logpdf(offered[0], means, 1.5).sum() + np.log(chance[0] / chance.mean())
    assert interpreter([], [pm.logp(variable, offered[0])])()[0] == pytest.approx(expected, abs=0.02)
    theirs, ours = offered[random.random(len(chance)) < chance], draws(variable, 2000)
    for statistic in (lambda x: x[:, 0], lambda x: (np.diff(x, 2) ** 2).sum(axis=1)):
        assert stats.ks_2samp(statistic(ours), statistic(theirs)).pvalue > 0.01


def test_the_classic_curves_coordinates_keep_its_density(root):
    options = COMMAND.options.parse({"curve": "classic", "where": "group=Rural", "survival_sd": 0})
    target = build_target(
        COMMAND.plan(COMMAND.read(root / "data/simulated_epp_sites.csv", options, ()), options)
    )
    point, shapes = flatten(target.start) + 0.05, [part.shape for part in target.start]
    constrain = interpreter(target.point, target.values)

    def values(point):
        return constrain(*unflatten(point, shapes))

    jacobian = [flatten(values(point + h)) - flatten(values(point - h)) for h in 1e-5 * np.eye(len(point))]
    terms = [term for (kind, _), term in target.recorded.items() if kind.startswith("log_")]
    expected = flatten(interpreter(target.placeholders, terms)(*values(point))).sum()
    (found,) = interpreter(target.point, [target.logp])(*unflatten(point, shapes))
    assert found == pytest.approx(expected + np.linalg.slogdet(np.array(jacobian) / 2e-5)[1], abs=1e-5)
