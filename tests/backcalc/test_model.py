"""The density that the sampler sees, against formulas written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from hivbayes.backcalc.data import read
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import pose
from hivbayes.backcalc.series import plan
from hivbayes.sampling.cache import CachedSampler
from hivbayes.sampling.graphs import interpreter
from hivbayes.sampling.target import build_target

COUNTS = np.array([3, 9, 22, 41, 70, 95, 131, 150, 171, 169.5])
CASES = pd.DataFrame({"year": np.arange(1983, 1993), "cases": COUNTS})
CURVE = np.linspace(200, 400, 13)
PRIORS = {
    "p=2": ({"p": 2}, lambda psi: np.diff(np.sqrt(psi))),
    "p=3.5": ({"p": 3.5}, lambda psi: np.diff(psi ** (1 / 3.5))),
    "first": ({"prior": "first-differences"}, np.diff),
    "second": ({"prior": "second-differences"}, lambda psi: np.diff(psi, 2)),
    "log": ({"prior": "log-second-differences"}, lambda psi: np.diff(np.log(psi), 2)),
}


def posed(cases=CASES, **values):
    options = BackcalcOptions(start=1980, **{"likelihood": "poisson"} | values)
    return pose(read(cases, options, ()), options)[0]


def evaluator(problem):
    """The model's log-densities, by group and name, as a function of its free variables."""
    target = build_target(plan(problem))
    function = interpreter(target.placeholders, list(target.recorded.values()))

    def evaluate(**values):
        found = function(*(np.array(values[free.name], dtype=float) for free in target.placeholders))
        return dict(zip(target.recorded, found, strict=True))

    return evaluate


def of_the_walk(problem, infections):
    """What turns a log-density of infections into that of the walk."""
    return np.log(problem.smoother.slope(problem.smoother.to_walk(infections / problem.reference))).sum()


@pytest.mark.parametrize("prior", PRIORS)
def test_the_log_prior_is_the_papers_functional(prior):
    """With a fixed weight, the level and the slope of the curve are left free."""
    values, differences = PRIORS[prior]
    problem = posed(smoothing=0.37, **values)
    evaluate, gaps = evaluator(problem), []
    for infections in np.random.default_rng(1).lognormal([[3], [5], [6]], 0.3, (3, 13)):
        log_prior = evaluate(infections=infections)["log_prior", "infections"] + of_the_walk(
            problem, infections
        )
        gaps.append(log_prior + 0.37 * (differences(infections) ** 2).sum())
    assert np.ptp(gaps) < 1e-4


def positive_share(smoother, step):
    """Of simulated walks that start above zero, those that stay there."""
    walks = np.random.default_rng(3).normal(size=(13, 400_000))
    walks *= np.array([*smoother.start_spreads[: smoother.order], *[step] * (13 - smoother.order)])[:, None]
    walks[0] = np.abs(walks[0])
    for place in reversed(range(smoother.order)):
        walks[place:] = walks[place:].cumsum(axis=0)
    return 1.0 if smoother.logarithmic else (walks.min(axis=0) > 0).mean()


@pytest.mark.parametrize("prior", PRIORS)
def test_the_sampled_density_is_that_of_the_walk(prior):
    """Whatever the coordinates, density / |d(walk, step) / d(point)| is likelihood times prior."""
    problem = posed(**PRIORS[prior][0])
    compiled, smoother = CachedSampler(build_target(plan(problem))), problem.smoother

    def natural(point):
        recorded = compiled.record(point)
        curve = recorded["posterior", "infections"] / problem.reference
        return np.append(recorded["posterior", "infections_step"], smoother.to_walk(curve))

    gaps, random = [], np.random.default_rng(2)
    for point in compiled.start + 0.4 * random.normal(size=(4, 14)):
        step, *walk = natural(point)
        mean = problem.kernel[3:] @ (problem.reference * smoother.to_curve(np.array(walk)))
        wanted = (
            COUNTS @ np.log(mean)
            - mean.sum()
            + stats.norm.logpdf(np.diff(walk, smoother.order), scale=step).sum()
            - ((np.array([walk[0], walk[1] - walk[0]]) / smoother.start_spreads) ** 2).sum() / 2
            - np.log(positive_share(smoother, step))
            + stats.lognorm.logpdf(step, 1, scale=smoother.typical_step)
        )
        jacobian = [(natural(point + move) - natural(point - move)) / 2e-5 for move in 1e-5 * np.eye(14)]
        density, gradient = compiled.density(point[None])
        gaps.append(density[0] - np.linalg.slogdet(jacobian)[1] - wanted)
        slopes = (
            compiled.density(point + 1e-5 * np.eye(14))[0] - compiled.density(point - 1e-5 * np.eye(14))[0]
        )
        assert gradient[0] == pytest.approx(slopes / 2e-5, rel=1e-4, abs=1e-4)
    assert np.ptp(gaps) < 1e-3


@pytest.mark.parametrize(("prior", "alpha"), [("p=2", 0.5), ("log", 30.0)])
def test_the_mode_at_fixed_alpha_is_penalised_maximum_likelihood(penalised_likelihood, prior, alpha):
    problem = posed(smoothing=alpha, **PRIORS[prior][0])
    evaluate = evaluator(problem)

    def cost(logs):
        found = evaluate(infections=np.exp(logs))
        density = found["log_likelihood", "counts"].sum() + found["log_prior", "infections"]
        return -density - of_the_walk(problem, np.exp(logs))

    mode = np.exp(optimize.minimize(cost, np.full(13, np.log(problem.reference)), jac="3-point").x)
    expected = penalised_likelihood(problem.kernel[3:], COUNTS, problem.smoother, alpha)
    assert mode == pytest.approx(expected, rel=1e-3, abs=0.01)


@pytest.mark.parametrize("likelihood", ["poisson", "negative-binomial", "scattered"])
def test_a_censored_count_has_the_chance_of_its_range(likelihood):
    cases = CASES.assign(cases=["<5", "<12", *map(str, COUNTS[2:])])
    problem = posed(cases, likelihood=likelihood)
    found = evaluator(problem)(infections=CURVE, infections_step=0.2, dispersion=0.5)
    mean, chances = problem.kernel @ CURVE, found["log_likelihood", "censored_counts"]
    size = 1 / (0.5**2 + (likelihood == "scattered") * 0.003**2)
    law = (
        stats.poisson(mean[3:5]) if likelihood == "poisson" else stats.nbinom(size, size / (size + mean[3:5]))
    )
    assert chances == pytest.approx(law.logcdf([4, 11]))


def test_the_scatter_has_a_prior_whose_mode_is_none():
    evaluate = evaluator(posed(likelihood="scattered"))
    for dispersion in (1e-4, 0.05, 0.4):
        found = evaluate(infections=CURVE, infections_step=0.2, dispersion=dispersion)
        assert found["log_prior", "dispersion"] == pytest.approx(stats.expon.logpdf(dispersion, scale=0.1))


def test_with_next_to_no_scatter_small_counts_are_poisson():
    problem = posed(likelihood="scattered")
    found = evaluator(problem)(infections=CURVE, infections_step=0.2, dispersion=1e-9)[
        "log_likelihood", "counts"
    ]
    found, counts, mean, size = (
        found[:-1],
        COUNTS[:-1],
        problem.kernel[3:-1] @ CURVE,
        0.003**-2,
    )  # whole counts
    assert found == pytest.approx(stats.nbinom.logpmf(counts, size, size / (size + mean)), abs=1e-6)
    assert found == pytest.approx(stats.poisson.logpmf(counts, mean), rel=0.01)


def test_coordinates_that_follow_the_scatter_keep_their_jacobian():
    problem = posed(likelihood="scattered")
    compiled, gaps = CachedSampler(build_target(plan(problem))), []
    for point in compiled.start + 0.5 * np.random.default_rng(4).normal(size=(5, 15)):
        moves = 1e-5 * np.eye(15)
        jacobian = (compiled.constrain(point + moves) - compiled.constrain(point - moves)) / 2e-5
        densities = [v.sum() for (group, _), v in compiled.record(point).items() if group.startswith("log_")]
        wanted = sum(densities) + np.linalg.slogdet(jacobian)[1]
        gaps.append(compiled.density(point[None])[0][0] - wanted)
    assert np.ptp(gaps) < 1e-3  # the determinant of the fixed basis is left out


def test_the_relative_likelihood_is_log_normal():
    problem = posed(likelihood="relative")
    found = evaluator(problem)(infections=CURVE, infections_step=0.2, dispersion=0.05)
    wanted = stats.lognorm.logpdf(COUNTS, 0.05, scale=problem.kernel[3:] @ CURVE)
    assert found["log_likelihood", "counts"] == pytest.approx(wanted)
