"""The density that the sampler sees, against formulas written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from hivbayes.backcalc.baseline.likelihood import penalised_likelihood
from hivbayes.backcalc.model import build
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import pose
from hivbayes.backcalc.data import read
from hivbayes.sampling import Plan
from hivbayes.sampling.cache import CachedSampler
from hivbayes.sampling.target import build_target

COUNTS = np.array([3, 9, 22, 41, 70, 95, 131, 150, 171, 169.5])
CASES = pd.DataFrame({"year": np.arange(1983, 1993), "cases": COUNTS})
PRIORS = {
    "p=2": ({"p": 2}, lambda psi: np.diff(np.sqrt(psi))),
    "p=3.5": ({"p": 3.5}, lambda psi: np.diff(psi ** (1 / 3.5))),
    "first": ({"prior": "first-differences"}, np.diff),
    "second": ({"prior": "second-differences"}, lambda psi: np.diff(psi, 2)),
    "log": ({"prior": "log-second-differences"}, lambda psi: np.diff(np.log(psi), 2)),
}


def posed(cases=CASES, **values):
    options = BackcalcOptions(start=1980, **values)
    return pose(read(cases, options, ()), options)[0]


def evaluator(model, *names):
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    return model.compile_fn(
        outputs, inputs=model.value_vars, point_fn=False, mode="FAST_COMPILE", on_unused_input="ignore"
    )


@pytest.mark.parametrize("prior", PRIORS)
def test_the_log_prior_is_the_papers_functional(prior):
    values, differences = PRIORS[prior]
    evaluate = evaluator(build(posed(smoothing=0.37, **values)), "infections", "infections_smoothness")
    infections, log_prior = evaluate(np.random.default_rng(1).normal(size=13))
    assert log_prior == pytest.approx(-0.37 * (differences(infections) ** 2).sum())


@pytest.mark.parametrize("prior", PRIORS)
def test_the_sampled_density_is_that_of_the_walk(prior):
    """Whatever the coordinates, density / |d(walk, step) / d(point)| is likelihood times prior."""
    problem = posed(**PRIORS[prior][0])
    compiled, smoother = CachedSampler(build_target(Plan(build(problem)))), problem.smoother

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
def test_the_mode_at_fixed_alpha_is_penalised_maximum_likelihood(prior, alpha):
    problem = posed(smoothing=alpha, **PRIORS[prior][0])
    model = build(problem)
    logp = model.logp([model["counts"], model["infections_smoothness"]])
    density = model.compile_fn(logp, inputs=model.value_vars, point_fn=False, mode="FAST_COMPILE")
    mode = optimize.minimize(lambda point: -density(point), np.zeros(13), jac="3-point").x
    expected = penalised_likelihood(problem.kernel[3:], COUNTS, problem.smoother, alpha)
    assert evaluator(model, "infections")(mode)[0] == pytest.approx(expected, rel=1e-3, abs=0.01)


@pytest.mark.parametrize("likelihood", ["poisson", "negative-binomial"])
def test_a_censored_count_has_the_chance_of_its_range(likelihood):
    cases = CASES.assign(cases=["<5", "<12", *map(str, COUNTS[2:])])
    model = build(posed(cases, likelihood=likelihood))
    point = [np.log(0.2), np.zeros(13), np.log(0.5)][: len(model.value_vars)]
    mean, chances = evaluator(model, "expected_cases", "censored_counts")(*point)
    law = stats.poisson(mean[3:5]) if likelihood == "poisson" else stats.nbinom(4, 4 / (4 + mean[3:5]))
    assert chances == pytest.approx(law.logcdf([4, 11]))


def test_the_relative_likelihood_is_log_normal():
    model = build(posed(likelihood="relative"))
    point = np.log(0.2), np.zeros(13), np.log(0.05)
    logp = model.compile_fn(model.observedlogp, inputs=model.value_vars, point_fn=False, mode="FAST_COMPILE")
    (mean,) = evaluator(model, "expected_cases")(*point)
    assert logp(*point) == pytest.approx(stats.lognorm.logpdf(COUNTS, 0.05, scale=mean[3:]).sum())
