"""The PyMC model as a user gets it. Its graphs are interpreted, not compiled."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.logprob import conditional_logp
from scipy.stats import kstest, lognorm

import hivbayes
from hivbayes.sampling import sample_prior
from hivbayes.sampling.graphs import interpreter
from hivbayes.transmission.fit import COMMAND
from hivbayes.transmission.simulate import simulate

SERIES = pd.DataFrame({"year": range(2000, 2008), "living_with_hiv": 100 * 1.5 ** np.arange(8)})
MIXING = ("mixing_general", "mixing_alcohol", "mixing_drugs")
CONTACTS = np.array([0.5, 1, 1.5])


def build(*priors, **options):
    return hivbayes.build_model("transmission", SERIES, population=2e6, prior=list(priors), **options)


def draws(model, names, count=1000):
    draw = interpreter([], [model[name] for name in names], random_seed=0)
    return np.array([draw() for _ in range(count)])


@pytest.mark.parametrize("bounds", [[(0, 1)] * 3, [(0.2, 0.5), (0, 0.3), (0.1, 0.9)]])
def test_the_mixing_shares_are_uniform_over_the_allowed_region(bounds):
    model = build(*(f"{name}=uniform:low={a},high={b}" for name, (a, b) in zip(MIXING, bounds, strict=True)))
    box = np.random.default_rng(0).uniform(*np.transpose(bounds), (400_000, 3))
    allowed = box @ CONTACTS <= 1
    found = draws(model, MIXING)
    for weights in (*np.eye(3), CONTACTS):
        assert kstest(found @ weights, box[allowed] @ weights).pvalue > 0.001

    values = {model[name]: model[name].type() for name in MIXING}
    density = interpreter(list(values.values()), [sum(conditional_logp(values).values())])
    volume = allowed.mean() * np.ptp(bounds, axis=1).prod()
    np.testing.assert_allclose([density(*row) for row in box[allowed][:20]], -np.log(volume), atol=0.02)
    assert not np.isfinite([density(*row) for row in box[~allowed][:20]]).any()


def test_a_range_of_contacts_keeps_its_own_prior_and_bounds_the_mixing():
    found = draws(build("contacts_drugs=0.5..8"), ("contacts_drugs", *MIXING))
    assert kstest(found[:, 0], lognorm(np.log(4) / 1.96, scale=2).cdf).pvalue > 0.001
    assert (found[:, 1:3] @ CONTACTS[:2] + found[:, 0] * found[:, 3] <= 1).all()


def test_an_intervention_on_a_named_rate_stops_the_epidemic():
    model = build(constant_rates=True)
    rates = {f"transmission_{group}": 0.0 for group in ("general", "bridge", "drugs")}
    stopped = pm.do(model, rates | {"initial_infected": 1e4, "mixing_alcohol": 0.0})
    free, held = (np.median(draws(each, ["count"], 40)[:, 0], axis=0) for each in (model, stopped))
    assert free[-1] > free[0] and held[-1] < held[0] < 1e4


def test_a_scenario_need_not_suit_the_prior():
    options = COMMAND.options.parse({"population": 2e6, "scenario": "a=mixing_drugs*2", "draws": 20})
    prior = sample_prior(COMMAND.plan(COMMAND.read(simulate().frame, options, ()), options), options)["prior"]
    assert 2 * 1.5 * prior["mixing_drugs"].max() > 1 and np.isfinite(prior["living_with_hiv"]).all()


def test_a_group_with_a_slash_has_a_variable_that_can_be_stored():
    groups = pd.DataFrame({"group": ["a/b", "c"], "size": [1e4, 1e6], "exit_rate": 0.02, "mixing_c": 0.5})
    model = hivbayes.build_model("transmission", SERIES, model="groups", groups=groups)
    assert "transmission_a/b" in model.coords["name"] and not any("/" in name for name in model.named_vars)
