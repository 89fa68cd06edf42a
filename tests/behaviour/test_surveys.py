"""Weights, strata, clusters and counts, and the ratios of means. Nothing is sampled."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import hivbayes
from hivbayes import InputError
from hivbayes.behaviour.data import prepare, read
from hivbayes.behaviour.effects import log_mean_ratios
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.weights import Sample
from hivbayes.sampling.graphs import interpreter


def sheet(answers, **columns):
    return pd.DataFrame({"respondent": range(len(answers)), "answer": answers} | columns)


def classical(data, **options):
    return hivbayes.analyse("behaviour", data, baseline_only=True, **{"episodes_asked": 1} | options)


def ratios(result, quantity="rate"):
    return list(result.estimates.query("quantity == @quantity")["estimate"])


def sample_of(data):
    options = BehaviourOptions()
    return Sample.of(prepare(read(data, options).main, options), options)


@pytest.mark.parametrize("per_stratum", [2, 5])
def test_replicates_have_the_linearised_variance(per_stratum):
    random, clusters = np.random.default_rng(1), np.arange(600) // 10
    design = {
        "weight": random.uniform(1, 5, 600),
        "stratum": clusters // per_stratum,
        "psu": clusters % per_stratum,
    }
    values = random.normal(size=600) + random.normal(size=60)[clusters] + design["stratum"]
    weights = sample_of(sheet(["yesterday"] * 600, **design)).replicate(random, 4000)
    means, mean = weights @ values / weights.sum(axis=1), np.average(values, weights=design["weight"])
    totals = np.bincount(clusters, design["weight"] * (values - mean)) / design["weight"].sum()
    error = np.sqrt(per_stratum * totals.reshape(-1, per_stratum).var(axis=1, ddof=1).sum())
    assert means.std() == pytest.approx(error, rel=0.05)
    assert means.mean() == pytest.approx(mean, abs=0.1 * error)


@pytest.mark.parametrize(("strata", "joined"), [("aabbbc", [3, 3]), ("aabbcd", [2, 2, 2])])
def test_a_stratum_with_one_cluster_is_joined_to_another(strata, joined):
    sample = sample_of(sheet(["yesterday"] * 6, stratum=list(strata)))
    assert sorted(np.unique(sample.strata, return_counts=True)[1]) == joined


def test_ratios_of_means():
    random = np.random.default_rng(1)
    (arm, wave), age = random.integers(0, 2, (2, 200)), random.normal(size=200)
    values, weights = random.gamma(0.5, np.exp(age - 2 * arm), (3, 200)), random.exponential(size=(3, 200))
    found = log_mean_ratios(values, weights, np.column_stack([arm, wave, arm * wave]), np.zeros(3))
    cell = lambda a, w: np.log(np.average(values, 1, weights * (arm == a) * (wave == w)))  # noqa: E731
    np.testing.assert_allclose(found[:, 2], cell(1, 1) - cell(0, 1) - cell(1, 0) + cell(0, 0), atol=1e-6)

    columns = np.column_stack([np.ones(200), arm, age])
    solved = optimize.root(lambda b: (weights[0] * (values[0] - np.exp(columns @ b))) @ columns, np.zeros(3))
    np.testing.assert_allclose(
        log_mean_ratios(values, weights, columns[:, 1:], np.zeros(3))[0], solved.x[1:], 1e-5
    )
    nobody = np.exp(log_mean_ratios(values * (1 - arm), weights, arm[:, None], np.ones(3)))
    assert ((nobody > 0) & (nobody < 0.01)).all()


def test_weights_enter_the_classical_mean_unless_they_have_another_use():
    data = sheet(["2 days ago", "10 days ago", "yesterday", "yesterday"], weight=[1, 3, 0, None])
    result = classical(data)
    assert ratios(result, "population_rate") == pytest.approx([0.2])
    assert list(result.tables["answers"]["reason"][2:]) == ["the weight is missing or 0"] * 2
    for options in ({"column": "weight="}, {"covariates": "weight"}):
        assert ratios(classical(data[:2], **options), "population_rate") == pytest.approx([0.3])
    assert "body weights" in classical(data[:2].assign(weight=[61, 80])).warnings[0]


def test_a_count_closes_its_period():
    answers = ["yesterday", "don't know", "", "2 months ago", "10 days ago", "never", "5 days ago"]
    data = sheet(answers, days_used_30=[12, 6, 0, 4, 1, 3, None])
    result = classical(data)
    assert ratios(result) == pytest.approx([0.4, 0.2, 0, 1 / 60, 1 / 30, 0.1, 0.2])
    assert list(result.tables["answers"].query("contradiction != ''")["row"]) == [5, 7]
    renamed = data.rename(columns={"days_used_30": "q230"})
    assert ratios(classical(renamed, column="episode_count=q230", count_days=30)) == ratios(result)
    assert ratios(classical(data.drop(columns="answer"))) == pytest.approx(data["days_used_30"][:-1] / 30)


def test_a_count_has_the_poisson_likelihood():
    data = sheet(["yesterday", "", "3 days ago, 5 days ago"], episode_count_30=[12, 4, 2])
    model = hivbayes.build_model("behaviour", data, latent="summed")
    logp = pm.logp(model["episodes"], model.rvs_to_values[model["episodes"]])
    names = ["rate_if_practising", "practising_log_odds"]
    function = interpreter([model[name] for name in names], [logp], random_seed=1)
    low, high = (function(np.full(3, rate), np.array(30.0))[0] for rate in (0.1, 0.4))
    expected = stats.poisson.logpmf([12, 4, 2], 12) - stats.poisson.logpmf([12, 4, 2], 3)
    np.testing.assert_allclose(high - low, expected, atol=0.01)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"days_used": 3}, {}, "--count-days"),
        ({}, {"count_days": 30}, "needs a count"),
        ({"days_used_30": [3, 99]}, {}, "row 3.*--missing"),
        ({"days_used_30": 3, "episode_count_30": 4}, {}, "both days and episodes"),
        ({"weight": [1, -1]}, {}, "row 3"),
        ({"psu": "a"}, {}, "one cluster"),
    ],
)
def test_bad_input(columns, options, message):
    with pytest.raises(InputError, match=message):
        classical(sheet(["yesterday"] * 2, **columns), **options)


def test_the_nhanes_file_goes_in_by_options_alone(reference):
    result = classical(
        reference / "surveys" / "nhanes_DUQ_J.XPT",
        column=["respondent=SEQN", "days_ago_1=DUQ220Q", "unit=DUQ220U", "days_used=DUQ230"],
        unit_codes="1=days,2=weeks,3=months,4=years",
        missing=["7777", "9999", "777", "999"],
        where="DUQ200=1",
        count_days=30,
    )
    extract = classical(
        pd.read_csv(reference / "surveys" / "nhanes_2017_cannabis.csv").dropna(subset="amount")
    )
    assert sorted(ratios(result, "span_days")) == sorted(ratios(extract, "span_days"))
    assert np.sum(np.equal(ratios(result), 1)) >= 172
