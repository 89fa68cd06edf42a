"""Whole fits: known truths, and real series."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivbayes
from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.simulate import epidemic, simulate, simulate_cases, simulate_triangle
from hivbayes.results.laws import DEFAULT, parse_law
from hivbayes.tables import Period

LAW, FIRST = parse_law(DEFAULT), Period(1, 1975)
TRUTH = epidemic("peak and plateau", 21, 20_000)
CASES = simulate(TRUTH, start=1975)


def fit(cases, **options):
    """Unless told otherwise, under the true law and Poisson noise."""
    options = {"incubation": DEFAULT, "likelihood": "poisson"} | options
    result = hivbayes.analyse("backcalc", cases, progress=False, **options)
    assert result.converged, result.checks
    return result


def covered(rows, truth):
    return ((rows["lower"] <= truth) & (truth <= rows["upper"])).mean()


def width(result, time):
    row = result.select("cumulative_infections").loc[time]
    return row["upper"] - row["lower"]


@pytest.fixture(scope="module")
def plain():
    return fit(CASES[:18], start=1975, forecast=3)


def test_simulated_truths_are_recovered():
    """One series' years are held or missed together, so eight fresh ones are pooled."""
    truth, scores = TRUTH[:18], []
    waiting = Course.plain(18).not_yet_ill(LAW) @ truth
    for seed in range(100, 108):
        result = fit(simulate(truth, start=1975, seed=seed), start=1975)
        rows, totals = result.select("infections"), result.select("cumulative_infections")
        error = np.abs(rows["estimate"] - truth).mean() / truth.mean()
        ratio = result.select("not_yet_ill")["estimate"]["1987"] / waiting[12]
        scores.append([covered(rows, truth), covered(totals, truth.cumsum()), error, ratio])
    yearly, cumulative, error, ratio = np.mean(scores, axis=0)
    assert min(yearly, cumulative) >= 0.85 and error < 0.25 and ratio == pytest.approx(1, abs=0.1)


def test_a_clean_series_draws_no_caution(plain):
    assert not any("overdispersed" in text or "cut short" in text for text in plain.warnings)


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_three_samplers_agree(plain, sampler):
    other = fit(CASES[:18], start=1975, sampler=sampler)
    assert [result.attempts[-1]["sampler"] for result in (plain, other)] == ["auto", sampler]
    for name in ("infections", "cumulative_infections", "infections_step"):
        ours, theirs = (result.draws(name).to_dataset() for result in (plain, other))
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            error = np.hypot(*(az.mcse(draws, method=method)[name] for draws in (ours, theirs)))
            gap = (ours.reduce(statistic, ("chain", "draw")) - theirs.reduce(statistic, ("chain", "draw")))[
                name
            ]
            assert (abs(gap) < 4 * error).all()


def test_arviz_finds_that_the_prior_holds_the_last_period(plain):
    """0.05 is the threshold of Kallioinen and others (2024). Fitted cases depend on the prior less."""
    sensitivity = {
        group: az.psense(plain.posterior, var_names=["infections", "expected_cases"], group=group)
        for group in ("prior", "likelihood")
    }
    last = {group: float(found["infections"][-1]) for group, found in sensitivity.items()}
    assert last["prior"] > max(0.05, last["likelihood"])
    assert last["prior"] > sensitivity["prior"]["expected_cases"][-3]


def test_the_forecast_holds_the_counts_that_followed(plain):
    ahead = plain.select("forecast_cases")
    assert list(ahead.index) == ["1993", "1994", "1995"] == list(plain.select("cases").index[-3:])
    assert covered(ahead, CASES["cases"][18:].to_numpy()) == 1
    assert plain.select("infections").index[-1] == "1992"


def test_a_forecast_leaves_the_past_alone_and_half_the_detection_doubles_infections(plain):
    halved = fit(CASES[:18], start=1975, detection=0.5).select("cumulative_infections")["estimate"]
    assert halved[-8:].tolist() == pytest.approx(
        2 * plain.select("cumulative_infections")["estimate"][-8:], 0.03
    )


def test_uncertain_incubation_widens_the_intervals(plain):
    unsure = fit(CASES[:18], start=1975, forecast=1, incubation="weibull:shape=2.2..2.88,median=8.4..12")
    assert width(unsure, "1986") > 2 * width(plain, "1986")
    assert covered(unsure.select("infections"), TRUTH[:18]) >= 0.85
    assert covered(unsure.select("incubation_median"), 10.03) == 1


def test_a_gap_is_missing_and_not_zero():
    result = fit(CASES[:18].drop(index=12), start=1975)
    assert result.select("cases")["estimate"]["1987"] == pytest.approx(CASES["cases"][12], rel=0.1)
    assert any("1987" in text and "missing" in text for text in result.warnings)


def test_loo_scores_censored_counts():
    hidden = CASES[:18].assign(cases=[f"{count:g}" if count >= 5 else "<5" for count in CASES["cases"][:18]])
    result, few = fit(hidden, start=1975), int((CASES["cases"][:18] < 5).sum())
    scores = az.loo(result.posterior, var_name="censored_counts", pointwise=True).elpd_i.to_numpy()
    chances = stats.poisson.cdf(4, result.draws("expected_cases")[..., :few])
    assert len(scores) == few > 0
    assert scores == pytest.approx(-np.log((1 / chances).mean(axis=(0, 1))), abs=0.05)


def test_overdispersion_is_warned_of():
    noisy = simulate(TRUTH, start=1975, dispersion=0.1, seed=2)
    assert any("overdispersed" in text for text in fit(noisy, start=1975).warnings)


def test_delay_its_trend_and_dispersion_are_recovered_from_a_simulated_triangle():
    random, truth = np.random.default_rng(3), epidemic("saturation", 18, 30_000)
    cases, shares = simulate_cases(truth, LAW, FIRST, random), np.array([0.5, 0.3, 0.15, 0.05])
    triangle = simulate_triangle(cases, shares, random)
    triangle["cases"] = random.poisson(triangle["cases"] * random.gamma(25, 1 / 25, len(triangle)))
    result = fit(triangle, start=1975, likelihood="negative-binomial", delay_trend=True)
    found = result.estimates.query("quantity == 'delay_share'")
    assert found["estimate"].tolist() == pytest.approx(shares, abs=0.06)
    assert covered(result.select("delay_trend"), 0) == covered(result.select("dispersion"), 0.2) == 1
    assert covered(result.select("cases")[-3:], (Course.plain(18).kernel(LAW) @ truth)[-3:]) == 1
    assert covered(result.select("infections"), truth) >= 0.85


def test_the_usa_lies_in_the_published_ranges(reference):
    result = fit(reference / "aids-series/usa_quarterly_1982_1990.csv", start=1977, end="1987Q2")
    cumulative = result.select("cumulative_infections")["estimate"]
    assert 411_000 < cumulative["1984Q4"] < 756_000
    assert 707_000 < cumulative["1987Q2"] < 1_376_000
    yearly = result.draws("yearly_infections").sel(year_time="1980")
    assert np.allclose(yearly, result.draws("infections").sel(time=[f"1980Q{q}" for q in "1234"]).sum("time"))
    assert [("overdispersed" in text) for text in result.warnings if "Tikhonov" not in text] == [True]


@pytest.mark.parametrize(
    "name", ["belgium_yearly_1981_1993", "uk_monthly_1982_1986", "cuba_yearly_1986_2000"]
)
def test_real_series_pass_with_defaults(reference, name):
    file = reference / f"aids-series/{name}.csv"
    counted = pd.read_csv(file).filter(like="cases").to_numpy().sum()
    result = hivbayes.analyse("backcalc", file, progress=False)
    assert result.converged
    assert result.select("cases")["estimate"].sum() == pytest.approx(counted, rel=0.03)
