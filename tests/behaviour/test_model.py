"""The model's densities against plain simulation. Nothing is compiled or sampled here."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import optimize, special, stats

import hivbayes
from hivbayes.behaviour import simulate
from hivbayes.behaviour.fit import COMMAND
from hivbayes.sampling.graphs import flatten, interpreter, unflatten
from hivbayes.sampling.target import build_target

ANSWER = "a week ago, 2 days before that, 1-2 weeks ago"
RATES = (0.1, 0.6)
LAWS = {
    "uniform": stats.uniform(),
    "triangular": stats.triang(0.5),
    "trapezoidal": stats.trapezoid(0.25, 0.75),
    "beta": stats.beta(4.2, 1.8),
    "discrete-uniform": stats.randint(0, 7),
    "binomial": stats.binom(6, 0.7),
}


def build(answers, shape="uniform", **options):
    data = pd.DataFrame({"respondent": range(len(answers)), "answer": answers})
    bias = 0.7 if shape in ("beta", "binomial") else 0.5
    return hivbayes.build_model("behaviour", data, shape=shape, bias=bias, pooling=False, **options)


def evaluate(model, name, rates):
    """The log-likelihood of each observation of a variable."""
    output = pm.logp(model[name], model.rvs_to_values[model[name]])
    return interpreter([model["rate"]], [output])(np.array(rates))[0]


def true_times(shape, size=200_000):
    """The days to each episode of ANSWER, by rejection of those that break the order."""
    first, second, third = LAWS[shape].rvs((3, size), random_state=1) / (
        6 if shape in ("discrete-uniform", "binomial") else 1
    )
    times = np.array([5.25 + 3.5 * first, 7 + 3.5 * first + 0.5 * second, 5.25 + 10.5 * third])
    return times[:, times[2] >= times[1] - 1e-9]


def simulated_likelihood(shape):
    """The mean of lambda^3 exp(-lambda tau) over the true times that keep their order."""
    span = true_times(shape)[2]
    return np.array([np.mean(rate**3 * np.exp(-rate * span)) for rate in RATES])


@pytest.mark.parametrize("shape", LAWS)
def test_summed_out_intervals(shape):
    found = evaluate(build([ANSWER] * 2, shape, latent="summed"), "episodes", RATES)
    np.testing.assert_allclose(np.exp(found), simulated_likelihood(shape), rtol=0.015)


@pytest.mark.parametrize("shape", list(LAWS)[:4])
def test_latent_intervals_integrate_to_the_same_likelihood(shape):
    """The model's unconstrained density is integrated over the intervals, beside a shorter answer."""
    model = build([ANSWER, "yesterday"], shape, latent="sampled")
    density = interpreter(model.value_vars, [model.logp([model["interval_days"], model["episodes"]])])
    positions = stats.qmc.Sobol(3, seed=1).random(256)
    points = [np.column_stack([special.logit(position), np.zeros(3)]) for position in positions]
    volumes = (positions * (1 - positions)).prod(axis=1)
    found = [
        np.mean(np.exp([density(np.log([rate, 1]), point)[0] for point in points]) / volumes)
        for rate in RATES
    ]
    expected = simulated_likelihood(shape)
    assert found[1] / found[0] == pytest.approx(expected[1] / expected[0], rel=0.03)


@pytest.mark.parametrize("shape", list(LAWS)[:4])
def test_the_prior_draws_of_the_true_intervals(shape):
    model = build([ANSWER] * 4000 + ["yesterday"], shape, latent="sampled")
    (intervals,) = interpreter([], [model["interval_days"]], random_seed=1)()
    assert intervals.min() == 0 == intervals[1:, -1].max()
    for drawn, expected in zip(intervals[:, :-1].cumsum(axis=0), true_times(shape), strict=True):
        assert stats.ks_2samp(drawn, expected).statistic < 0.04


def test_censored_answers_have_the_poisson_likelihood():
    model = build(["never", "a week ago", "over a year ago"], latent="summed", recall_days=90)
    found = evaluate(model, "episodes", [0.02] * 3)
    np.testing.assert_allclose(found, [-1.8, np.log(0.02) - 1.8, -0.02 * 366])


@pytest.mark.parametrize("names", [["usual"], ["shortest"], ["longest"], ["shortest", "longest"]])
def test_the_likelihood_of_habits_is_the_chance_of_the_answers(names):
    words = {"usual": "a week", "shortest": "1-2 days", "longest": "2 weeks"}
    bounds = {"usual": (5.25, 8.75), "shortest": (0.75, 2.25), "longest": (12.25, 15.75)}
    data = pd.DataFrame({"respondent": range(2000)} | {name: words[name] for name in names})
    rates = np.repeat([0.1, 0.25], 1000)
    model = hivbayes.build_model("behaviour", data, pooling=False)
    assert [variable.name for variable in model.observed_RVs] == ["habits"]

    intervals = np.random.default_rng(1).standard_exponential((5, 600_000, 1)) / [0.1, 0.25]
    said = {"usual": intervals.mean(0), "shortest": intervals.min(0), "longest": intervals.max(0)}
    chances = np.all([(bounds[n][0] < said[n]) & (said[n] < bounds[n][1]) for n in names], 0).mean(axis=0)
    np.testing.assert_allclose(np.exp(evaluate(model, "habits", rates))[[0, -1]], chances, rtol=0.03)
    (drawn,) = interpreter([model["rate"]], [model["habits"]], random_seed=1)(rates)
    assert stats.ks_2samp(drawn * rates, 0.1 * said[names[-1]][:, 0]).statistic < 0.05


def waves_and_behaviours(**given):
    """The model, the sampler's density at a random point, the variables there, and the log-Jacobian."""
    data = pd.concat(simulate(3, waves=2, seed=n).assign(behaviour=name) for n, name in enumerate("ab"))
    options = COMMAND.options.parse(
        {"latent": "summed", "prior_rate": "lognormal:median=0.2,sigma=2"} | given
    )
    plan = COMMAND.plan(COMMAND.read(data.reset_index(drop=True), options, ()), options)
    target, random = build_target(plan), np.random.default_rng(1)
    function = interpreter(target.point, [target.logp, *target.values])
    point = [start + 0.5 * random.standard_normal(start.shape) for start in target.start]
    logp, *values = function(*point)
    v = {variable.name: value for variable, value in zip(plan.model.free_RVs, values, strict=True)}
    flat, shapes = flatten(point), [part.shape for part in point]
    slopes = optimize.approx_fprime(flat, lambda x: flatten(function(*unflatten(x, shapes))[1:]))
    return plan.model, logp, v, np.linalg.slogdet(slopes)[1]


def test_the_coordinates_leave_the_posterior_as_it_is():
    model, logp, values, log_jacobian = waves_and_behaviours()
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    (expected,) = interpreter(plain.value_vars, [plain.logp()])(*(values[v.name] for v in plain.value_vars))
    assert logp == pytest.approx(expected + log_jacobian, abs=1e-4)


def test_the_priors_of_the_poisson_model_with_waves_and_behaviours():
    model, logp, v, log_jacobian = waves_and_behaviours(population="lognormal", timing="poisson")
    kind, person, wave = np.repeat([0, 1], 6), [0, 1, 2, 0, 1, 2, 3, 4, 5, 3, 4, 5], np.arange(12) // 3 % 2
    typical = np.exp(v["log_median_rate"]).repeat(3)
    expected = v["person_rate"][person] * np.exp(v["coefficient"][kind, 0] * (wave - 0.5))
    terms = [
        stats.norm.logpdf(v["log_median_rate"], np.log(0.2), 2),
        stats.halfnorm.logpdf(v["spread"]),
        stats.halfnorm.logpdf(v["wave_spread"], scale=0.5),
        stats.norm.logpdf(v["coefficient"]),
        stats.lognorm.logpdf(v["person_rate"], v["spread"].repeat(3), scale=typical),
        stats.lognorm.logpdf(v["rate"], v["wave_spread"][kind], scale=expected),
        evaluate(model, "episodes", v["rate"]),
    ]
    assert logp == pytest.approx(sum(map(np.sum, terms)) + log_jacobian, abs=1e-4)


@pytest.mark.parametrize("latent", ["sampled", "summed"])
def test_pymcs_own_tools_work_on_the_model(latent):
    model = hivbayes.build_model("behaviour", simulate(4).assign(usual="a week"), latent=latent)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        prior = pm.sample_prior_predictive(5, model=pm.do(model, {"spread": 1e-9}), random_seed=1)["prior"]
        assert np.isfinite(model.compile_logp()(model.initial_point()))
    np.testing.assert_allclose(np.log(prior["rate_if_practising"]) - prior["mean_log_rate"], 0, atol=1e-6)
    assert not model.potentials
