"""Sampled fits against known truths."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hivbayes
from hivbayes.behaviour import simulate
from hivbayes.report.loo import leave_one_out
from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.thinned import _blocks, worst_checks

SHORT = {"chains": 2, "draws": 250, "tune": 250, "retries": 0}


def fit(data, **options):
    return hivbayes.analyse("behaviour", data, jobs=1, progress=False, **options)


def rows(result, quantity, method="posterior"):
    return result.estimates.query("quantity == @quantity and method == @method").set_index("group")


def covers(estimates, truth):
    return (estimates["lower"] < truth) & (truth < estimates["upper"])


@pytest.fixture(scope="module")
def survey():
    data = simulate(300, spread=0.8, programme_effect=0.5)
    result = fit(data, covariates="programme", per_act_risk=0.002, partner_prevalence=0.5, threshold=0.1)
    return data.set_index("respondent")["true_rate"], result


def test_rates_and_the_programme_effect_are_recovered(survey):
    truth, result = survey
    posterior, ratio = rows(result, "rate"), rows(result, "rate", "ratio")
    assert result.converged
    assert 0.90 <= covers(posterior, truth).mean() <= 0.98
    errors = [np.sqrt((np.log(rates["estimate"] / truth) ** 2).mean()) for rates in (posterior, ratio)]
    assert errors[0] <= 0.85 * errors[1]
    for quantity in ("rate_ratio", "mean_rate_ratio"):
        effect = rows(result, quantity).loc["programme"]
        assert effect["lower"] < 0.5 < effect["upper"] < 0.8
    assert rows(result, "share_practising")["lower"].item() > 0.95


def test_the_predicted_episodes_answer_the_question_that_was_asked(survey):
    predicted = survey[1].posterior["posterior_predictive"]["episodes"]
    assert predicted.max() == 3
    assert (predicted == survey[1].posterior["observed_data"]["episodes"]).mean() > 0.98


def test_a_programme_that_makes_three_in_ten_stop(root):
    data = pd.read_csv(root / "tests" / "behaviour" / "simulated_quitters.csv")
    result = fit(data, covariates="arm", recall_days=183, **SHORT)
    names = "mean_rate_ratio", "practising_ratio", "practising_rate_ratio"
    for name, truth in zip(names, (0.7, 0.7, 1), strict=True):
        assert covers(rows(result, name), truth).item()
        assert rows(result, name)["estimate"].item() == pytest.approx(truth, rel=0.15)
    whole, share, rate = map(result.draws, names)
    np.testing.assert_allclose(whole, share * rate)
    assert (rows(result, "rate")["estimate"].to_numpy() == 0).tolist() == list(data["answer"] == "never")


def test_a_weekly_routine_is_recovered_from_three_episodes():
    times = np.random.default_rng(1).uniform(0, 7, (100, 1)) + 7 * np.arange(3)
    answers = [", ".join(f"{day:.0f} days ago" for day in own) for own in times]
    data = pd.DataFrame({"respondent": range(100), "answer": answers, "programme": np.arange(100) % 2})
    result = fit(data, covariates="programme", **SHORT)
    assert covers(rows(result, "population_rate"), 1 / 7).item()
    assert rows(result, "regularity")["lower"].item() > 20
    assert not any("routine" in warning for warning in result.warnings)


def test_a_routine_in_rounded_words_has_room_for_their_shared_error():
    """Everyone has an episode every 7.6 days, and calls that a week."""
    latest = np.random.default_rng(1).uniform(0, 7.6, 100)
    answers = [f"{days:.0f} days ago, a week before that, a week before that" for days in latest]
    data = pd.DataFrame({"respondent": range(100), "answer": answers, "programme": np.arange(100) % 2})
    result = fit(data, covariates="programme", **SHORT)
    assert covers(rows(result, "population_rate"), 1 / 7.6).item()
    assert np.quantile(result.draws("rate").mean("answer"), 0.025) > 1 / 7.6
    effect = rows(result, "mean_rate_ratio").iloc[0]
    assert 0.9 < effect["lower"] < 1 < effect["upper"] < 1.1


def test_bursts_whose_sizes_are_not_geometric_are_recovered():
    """In whole days, so that many episodes share one."""
    random, answers = np.random.default_rng(1), []
    for rate in (rates := random.lognormal(np.log(0.1), 0.5, 400)):
        starts = np.cumsum(random.exponential(2.5 / rate, 6)) - 2
        times = np.repeat(starts, 1 + random.poisson(1.5, 6))
        times += random.uniform(0, 2, len(times))
        answers.append(", ".join(f"{day:.0f} days ago" for day in np.sort(times[times > 0])[:3]))
    data = pd.DataFrame({"respondent": range(400), "answer": answers, "programme": np.arange(400) % 2})
    result = fit(data, covariates="programme", **SHORT)
    assert covers(rows(result, "population_rate"), rates.mean()).item()
    assert np.quantile(result.draws("burst_decline"), 0.05) > 0


def test_the_populations_rate_risk_and_share(survey):
    truth, result = survey
    assert result.draws("population_rate").dims == ("chain", "draw")
    assert covers(rows(result, "population_rate"), truth.mean()).item()
    assert covers(rows(result, "population_risk"), (1 - np.exp(-0.365 * truth)).mean()).item()
    assert covers(rows(result, "share_above_threshold"), (truth > 0.1).mean()).item()
    assert 0.90 <= covers(rows(result, "risk"), 1 - np.exp(-0.365 * truth)).mean() <= 0.98


def test_the_latent_intervals_are_ordered_and_bounded(survey):
    _, result = survey
    stated, spans = rows(result, "span_days", "stated"), result.draws("span_days").to_numpy()
    assert result.draws("interval_days").min() >= 0
    assert (stated["lower"].to_numpy() <= spans).all()
    assert (spans <= stated["upper"].to_numpy()).all()


def test_one_respondent_against_a_grid():
    answer = pd.DataFrame({"respondent": ["A"], "answer": "yesterday, a week ago, 1-2 months ago"})
    result = fit(answer, threshold=0.1, latent="summed")
    rates, spans = np.geomspace(1e-4, 10, 4000), np.linspace(22.5, 67.5, 400)
    joint = stats.norm.pdf(np.log(rates), np.log(0.1), 2.5) * rates**3 * np.exp(-np.outer(spans, rates))
    joint /= joint.sum()
    for quantity, grid, chances, tolerance in (
        ("rate", rates, joint.sum(0), 0.15),
        ("span_days", spans, joint.sum(1), 0.02),
    ):
        expected = np.interp([0.5, 0.025, 0.975], chances.cumsum(), grid)
        np.testing.assert_allclose(result.select(quantity, group="A").iloc[0], expected, rtol=tolerance)
    chance = rows(result, "chance_above_threshold")["estimate"].item()
    assert chance == pytest.approx(joint[:, rates > 0.1].sum(), abs=0.04)


def test_waves_behaviours_and_usual_intervals():
    effects = {"needle sharing": 0.4, "receptive anal": 1.0}
    data = pd.concat(
        simulate(80, programme_effect=effect, waves=2, recall_days=60, seed=seed).assign(behaviour=name)
        for seed, (name, effect) in enumerate(effects.items())
    ).reset_index(drop=True)
    data["usual"] = np.random.default_rng(2).gamma(5, 1 / 5 / data["true_rate"]).round(1)
    data["arm"] = np.where(data.index % 2, "programme", "control")
    result = fit(data, covariates="arm:wave", recall_days=60, latent="summed", draws=300, tune=300, retries=0)
    labels = data["respondent"] + " / " + data["behaviour"] + " / wave " + data["wave"].astype(str)
    assert 0.90 <= covers(rows(result, "rate"), data["true_rate"].set_axis(labels)).mean() <= 0.99
    for name, effect in effects.items():
        found = rows(result, "rate_ratio").loc[f"{name} / arm programme vs control × wave 2 vs 1"]
        assert effect / 2 < found["lower"] < effect < found["upper"] < 2 * effect
    assert list(result.draws("population_rate")["behaviour"]) == list(effects)
    assert list(rows(result, "population_risk").index) == ["wave 1", "wave 2"]


def test_loo_scores_a_sheet_with_only_usual_intervals():
    usual = np.random.default_rng(1).integers(2, 15, 20)
    result = fit(pd.DataFrame({"respondent": range(20), "usual": usual}), draws=300, tune=300, retries=0)
    (name, score), *others = leave_one_out(result.posterior).items()
    assert (name, score.n_data_points, others) == ("habits", 20, [])
    law = stats.gamma(5, scale=1 / (5 * result.draws("rate").to_numpy()))
    chances = law.cdf(usual + 0.25) - law.cdf(usual - 0.25)
    np.testing.assert_allclose(result.posterior["log_likelihood"]["habits"], np.log(chances), atol=1e-6)


def test_a_large_survey_is_stored_in_single_precision(monkeypatch):
    monkeypatch.setattr("hivbayes.behaviour.fit.LARGE_SURVEY", 10)
    result = fit(pd.DataFrame({"respondent": range(20), "usual": 7}), draws=50, tune=50, retries=0)
    assert result.draws("rate").dtype == result.posterior["log_likelihood"]["habits"].dtype == np.float32
    assert result.posterior["sample_stats"]["diverging"].dtype == bool


def test_a_very_large_survey_keeps_fewer_draws_of_the_same_posterior(monkeypatch, tmp_path):
    data = pd.DataFrame({"respondent": range(20), "usual": np.random.default_rng(1).integers(2, 15, 20)})
    whole = fit(data)
    monkeypatch.setattr("hivbayes.behaviour.fit.MOST_KEPT_WHOLE", 7)
    monkeypatch.setattr("hivbayes.sampling.thinned._MOST_RUNNING", 1)
    monkeypatch.setattr("hivbayes.sampling.thinned._BLOCK", 30_000)
    thinned = fit(data, out=tmp_path, report=False)
    assert thinned.converged
    for group in ("posterior", "sample_stats", "log_prior", "log_likelihood", "posterior_predictive"):
        assert set(thinned.posterior[group].variables) == set(whole.posterior[group].variables)
        assert [thinned.posterior[group].sizes[name] for name in ("chain", "draw")] == [4, 334]
    assert len(np.unique(thinned.draws("spread")[:, 0])) == 4
    for quantity in ("rate", "population_rate"):
        one, other = (rows(each, quantity)[["estimate", "lower", "upper"]] for each in (thinned, whole))
        np.testing.assert_allclose(one, other, rtol=0.15)
    assert hivbayes.load(tmp_path).draws("rate").shape == (4, 334, 20)

    monkeypatch.setattr("hivbayes.behaviour.fit.FEWEST_KEPT", 40)
    first, second = fit(data, draws=30, tune=100, retries=1).attempts
    assert first["failed"]
    assert (first["draws"], first["thin"], second["draws"], second["thin"]) == (60, 6, 240, 24)


def test_the_checks_of_blocks_are_those_of_the_whole(monkeypatch):
    monkeypatch.setattr("hivbayes.sampling.thinned._BLOCK", 1200)
    values = np.random.default_rng(1).normal(size=(4, 100, 11))
    values[..., 0], values[0, :, 4], values[..., 10] = 1, values[0, :, 4] + 3, values[..., 10].cumsum(axis=1)
    parts = {"fixed": values[..., :1], "one": values[..., 1:8], "other": values[..., 8:]}
    whole = xr.Dataset({name: (("chain", "draw", f"{name}_cell"), part) for name, part in parts.items()})
    blocks = _blocks(list(values), {name: part.shape[-1] for name, part in parts.items()})
    assert worst_checks(check_convergence(block, 2) for block in blocks) == check_convergence(whole, 2)


def test_the_demo_anonymous_saves_no_answer_or_identifier(root, tmp_path):
    data = pd.read_csv(root / "data" / "simulated_behaviour_answers.csv")
    short = {"draws": 50, "tune": 150, "chains": 2, "retries": 0, "jobs": 1}
    result = hivbayes.run(root / "models" / "behaviour.toml", anonymous=True, out=tmp_path, **short)
    assert "simulated" in result.summary[0]
    saved = b"".join(path.read_bytes() for path in tmp_path.rglob("*.*") if path.suffix != ".png")
    secrets = {*data["respondent"], *data["answer"], "a few days", "давно"} - {"never"}
    assert not [text for text in secrets for code in ("utf-8", "utf-32-le") if text.encode(code) in saved]
    assert hivbayes.load(tmp_path).draws("rate")["answer"][0] == "row 2"
    assert {"rates.png", "risks.png", "rate-ratio.png"} <= {path.name for path in tmp_path.glob("figures/*")}


def test_a_weekly_routine_from_one_episode_says_what_is_assumed(root):
    result = fit(root / "tests" / "behaviour" / "simulated_weekly_routine.csv", episodes_asked=1, **SHORT)
    assert rows(result, "population_rate")["estimate"].item() == pytest.approx(1 / 7, rel=0.1)
    (warning,) = result.warnings
    assert "never come in bursts" in warning
    assert "the mean rate goes from 0.1" in warning


def test_a_failed_predictive_check_is_a_warning(survey):
    """Far more people say "yesterday" than "today", which no steady process allows."""
    days = np.random.default_rng(1).choice([1, 1, 1, 2, 5, 14], 100)
    result = fit(pd.DataFrame({"respondent": range(100), "days_ago_1": days}), episodes_asked=1, **SHORT)
    assert any("The model misses the answers" in warning for warning in result.warnings)
    assert not any("misses" in warning for warning in survey[1].warnings)


def test_dhs_codes_give_the_rate_that_the_last_days_show(reference):
    """In a steady population, the mean rate is about the daily share whose last episode was in the last days.

    The mean of one over the days since, which is the classical ratio, is four times as high.
    """
    path = reference / "surveys" / "dhs_model_codes.csv"
    result = fit(path, column="days_ago_1=mv527", episodes_asked=1, **SHORT)
    codes, found = pd.read_csv(path)["mv527"].dropna(), rows(result, "population_rate")
    assert covers(found, (codes <= 103).mean() / 3.5).item()
    yesterday = stats.binomtest((codes == 101).sum(), len(codes)).proportion_ci()
    assert yesterday.low < found["estimate"].item() < yesterday.high
    days = np.maximum((codes // 100).map({1: 1, 2: 7, 3: 30, 4: 366}) * (codes % 100), 0.25)
    assert rows(result, "population_rate", "ratio")["estimate"].item() == pytest.approx((1 / days).mean())
    assert found["upper"].item() < (1 / days).mean() / 2


def test_cannabis_users_without_their_counts_are_warned_of(reference):
    """The first 500, without the design, need no model to be compiled for them alone."""
    users = pd.read_csv(reference / "surveys" / "nhanes_2017_cannabis.csv").query("days_used_30 >= 1")
    result = fit(
        users.drop(columns=["days_used_30", "weight", "stratum", "psu"])[:500], episodes_asked=1, **SHORT
    )
    assert any("The model misses the answers" in warning for warning in result.warnings)


def test_cannabis_users_against_a_design_based_calculation(reference):
    users = pd.read_csv(reference / "surveys" / "nhanes_2017_cannabis.csv").query("days_used_30 >= 1")
    result = fit(users, episodes_asked=1, threshold=0.5, **SHORT)
    weights, rates = users["weight"] / users["weight"].sum(), users["days_used_30"] / 30
    mean = weights @ rates
    totals = (weights * (rates - mean)).groupby([users["stratum"], users["psu"]]).sum()
    error = np.sqrt((totals.groupby("stratum").var() * totals.groupby("stratum").size()).sum())
    estimate, lower, upper = rows(result, "population_rate").iloc[0][["estimate", "lower", "upper"]]
    assert estimate == pytest.approx(mean, abs=error)
    assert upper - lower == pytest.approx(2 * 1.96 * error, rel=0.25)
    share = rows(result, "share_above_threshold")["estimate"].item()
    assert share == pytest.approx(weights @ (rates > 0.5), abs=0.05)
