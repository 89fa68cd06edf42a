"""The model's densities against plain simulation. Nothing is compiled or sampled here."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

import hivbayes
from hivbayes.behaviour.answers import Bounded
from hivbayes.behaviour.habits import Habit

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


def evaluate(model, given):
    """The log-likelihood of each answer, with the error shape's weight if the intervals are variables."""
    output = pm.logp(model["episodes"], model["episode_count"]) + sum(model.potentials)
    inputs = [model[name] for name in given]
    function = pytensor.function(inputs, output, mode=Mode("py", "minimum_compile"))
    return function(*given.values())


def simulated_likelihood(shape):
    """The mean of lambda^3 exp(-lambda tau) over the true times that keep their order."""
    first, second, third = LAWS[shape].rvs((3, 200_000), random_state=1) / (
        6 if shape in ("discrete-uniform", "binomial") else 1
    )
    span = 5.25 + 10.5 * third
    span = span[span >= (5.25 + 3.5 * first) + (1.75 + 0.5 * second) - 1e-9]
    return np.array([np.mean(rate**3 * np.exp(-rate * span)) for rate in RATES])


@pytest.mark.parametrize("shape", LAWS)
def test_summed_out_intervals(shape):
    found = evaluate(build([ANSWER] * 2, shape, latent="summed"), {"rate": np.array(RATES)})
    np.testing.assert_allclose(np.exp(found), simulated_likelihood(shape), rtol=0.015)


@pytest.mark.parametrize("shape", list(LAWS)[:4])
def test_latent_intervals_integrate_to_the_same_likelihood(shape):
    positions = np.tile(stats.qmc.Sobol(3, seed=1).random(256).T, 2)
    model = build([ANSWER] * 512, shape, latent="sampled")
    found = np.exp(evaluate(model, {"rate": np.repeat(RATES, 256), "position": positions})).reshape(2, -1)
    expected = simulated_likelihood(shape)
    assert found[1].mean() / found[0].mean() == pytest.approx(expected[1] / expected[0], rel=0.03)


def test_censored_answers_have_the_poisson_likelihood():
    model = build(["never", "a week ago", "over a year ago"], latent="summed", recall_days=90)
    found = evaluate(model, {"rate": np.full(3, 0.02)})
    np.testing.assert_allclose(found, [-1.8, np.log(0.02) - 1.8, -0.02 * 366])


@pytest.mark.parametrize("names", [["usual"], ["shortest"], ["longest"], ["shortest", "longest"]])
def test_the_likelihood_of_habits_is_the_chance_of_the_answers(names):
    bounds = {
        "usual": Bounded(7, 5.25, 8.75),
        "shortest": Bounded(1, 0.5, 1.5),
        "longest": Bounded(14, 10.5, 17.5),
    }
    power, inner, weights, days, gaps = Habit(**{name: bounds[name] for name in names}).likelihood(5)
    standard, ratios = np.random.default_rng(1).standard_exponential((5, 300_000)), []
    for rate in (0.1, 0.25):
        intervals = standard / rate
        said = {"usual": intervals.mean(0), "shortest": intervals.min(0), "longest": intervals.max(0)}
        chance = np.all([(bounds[n].lower < said[n]) & (said[n] < bounds[n].upper) for n in names], 0).mean()
        ratios.append(
            rate**power * weights @ (np.exp(-rate * days) * (1 - np.exp(-rate * gaps)) ** inner) / chance
        )
    assert ratios[0] == pytest.approx(ratios[1], rel=0.03)
