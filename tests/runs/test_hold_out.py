"""`--hold-out`, on made-up counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivbayes
from hivbayes.runs.hold_out import crps

CASES = pd.DataFrame({"year": range(1983, 1993), "cases": [3, 9, 22, 41, 70, 95, 131, 150, 171, 180]})


def test_the_crps_of_a_normal_forecast_has_its_closed_form():
    z = np.array([-2.0, 0.0, 0.7])
    draws = np.tile(stats.norm.ppf((np.arange(4000) + 0.5) / 4000, 10, 3)[:, None], 3)
    exact = 3 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert crps(np.random.default_rng(1).permutation(draws), 10 + 3 * z) == pytest.approx(exact, rel=1e-3)


def test_the_forecast_is_that_of_a_fit_that_never_saw_the_counts_and_a_miss_warns():
    spoilt = CASES.assign(cases=[*CASES["cases"][:-1], 900])
    result = hivbayes.fit_backcalc(spoilt, start=1980, hold_out=2)
    earlier = hivbayes.fit_backcalc(CASES[:-2], start=1980, forecast=2).select("forecast_cases")
    table = result.tables["held_out"]
    assert table[["forecast", "lower", "upper"]].to_numpy() == pytest.approx(earlier.to_numpy())
    assert (table["observed"].tolist(), table["inside"].tolist()) == ([171, 900], [True, False])
    assert "held 1 of those 2" in result.summary[-1]
    assert "missed 1 of 2" in result.warnings[-1] and "1992 (900," in result.warnings[-1]
    assert result.select("infections").index[-1] == "1992"
    assert result.plot("held-out").axes[0].get_ylabel() == "Reported cases"


def test_a_hold_out_that_cannot_be_made_costs_no_fit():
    result = hivbayes.fit_backcalc(CASES, start=1980, hold_out=10, draws=50, retries=0)
    assert "leaves nothing to fit" in result.warnings[-1]
    with pytest.raises(hivbayes.InputError, match="Leave out --baseline-only"):
        hivbayes.fit_backcalc(CASES, hold_out=2, baseline_only=True)
