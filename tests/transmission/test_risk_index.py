from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hivbayes
from hivbayes.errors import InputError
from hivbayes.transmission.risk_index.baseline import stepwise
from hivbayes.transmission.risk_index.formulas import PRINTED, classify, terms
from hivbayes.transmission.risk_index.simulate import POWERS, simulate

REGIONS, FORCE = simulate(0)


def baseline(frame, **options):
    return hivbayes.analyse("risk-index", frame, baseline_only=True, **options)


def rows(result, quantity, method):
    found = result.estimates
    return found[(found["quantity"] == quantity) & (found["method"] == method)].set_index("group")


def test_the_formulas_are_those_printed():
    d, a, s, ex, least, students = 2.0, 0.5, 1.5, 1.8, 1.2, 0.04
    names = ["drug_addiction", "alcoholism", "sti", "spending_ratio", "subsistence_ratio", "student_share"]
    found = terms(pd.DataFrame([[d, a, s, ex, least, students]], columns=names)).iloc[0]
    expected = {
        "all": 0.81 * d * s / a + 0.85 * ex * students * (1.6 - 0.33 * least + np.exp(1 - least)),
        "Lo": s / a * (0.53 * s + 0.23 * d),
        "CS": 0.4 * (d**2 + a**2) / s - 0.2,
        "CA": 5.32 * s * d / a - 0.03,
        "Ge": 0.36 * s - 0.09,
    }
    assert {name: (found * pd.Series(weights)).sum() for name, weights in PRINTED.items()} == pytest.approx(
        expected
    )


def test_the_force_pools_years_and_skips_missing_counts():
    later = REGIONS.assign(year=2001, new_cases=[np.nan, *(3 * REGIONS["new_cases"][1:])])
    found = rows(baseline(pd.concat([REGIONS.assign(year=2000), later])), "force_of_infection", "observed")
    expected = REGIONS["new_cases"] / (REGIONS["population"] - REGIONS["living_with_hiv"])
    np.testing.assert_allclose(found["estimate"], expected * [1, *[2] * 71])


def test_a_refit_finds_the_formula_behind_exact_counts():
    relative = {
        name: REGIONS[f"{name}_per_100k"]
        / np.average(REGIONS[f"{name}_per_100k"], weights=REGIONS["population"])
        for name in POWERS
    }
    force = 1e-4 * (2 * relative["drug_addiction"] * relative["sti"] / relative["alcoholism"] + 1)
    frame = REGIONS.assign(
        new_cases=force * (REGIONS["population"] - REGIONS["living_with_hiv"]), **{"class": "ca"}
    )
    result = baseline(frame)
    refit, chosen = (
        rows(result, "coefficient", method)["estimate"] for method in ("refit_class", "stepwise")
    )
    np.testing.assert_allclose(refit * result.details["overall_force"], [2e-4, 1e-4])
    assert list(chosen.index) == ["intercept", "drug_addiction * sti / alcoholism"]


def test_stepwise_selection_drops_a_proxy_once_the_causes_are_in():
    random = np.random.default_rng(0)
    a, b, blur, noise = random.normal(size=(4, 300))
    candidates = pd.DataFrame({"intercept": 1.0, "proxy": a + b + 0.5 * blur, "a": a, "b": b})
    response = pd.Series(a + b + 0.1 * noise)
    assert candidates.iloc[:, 1:].corrwith(response).idxmax() == "proxy"
    assert set(stepwise(candidates, response)) == {"intercept", "a", "b"}


def test_classes_follow_the_rule():
    factors = pd.DataFrame({"sti": [1, 2, 1, 2], "alcoholism": [2, 1, 2, 1]})
    assert list(classify(pd.Series([0.0009, 0.001, 0.009, 0.01]), factors)) == ["Lo", "CS", "CA", "Ge"]


def test_no_order_is_claimed_across_classes():
    frame = pd.read_csv(Path(__file__).with_name("risk_index_classes.csv"))
    result = baseline(frame)
    classes = result.tables["regions"].set_index("region")["class"]
    index = rows(result, "risk_index", "printed_class")["estimate"].groupby(classes).median()
    force = rows(result, "force_of_infection", "observed")["estimate"].groupby(classes).median()
    assert force["Ge"] > force["CA"] and index["Ge"] < index["CA"] / 10
    about_order = [text for text in result.warnings if "order" in text]
    assert len(about_order) == 1 and "no order across classes" in about_order[0]
    assert not any("order" in text for text in baseline(frame.assign(**{"class": "CA"})).warnings)


def test_the_regression_recovers_the_truth_even_where_counts_are_missing(tmp_path):
    frame = REGIONS.assign(new_cases=REGIONS["new_cases"].mask(REGIONS.index < 10))
    result = hivbayes.analyse("risk-index", frame, jobs=1, out=tmp_path)
    force, coefficients = (rows(result, name, "posterior") for name in ("force_of_infection", "coefficient"))
    inside = (force["lower"] <= FORCE) & (force["upper"] >= FORCE)
    assert result.converged and inside.mean() >= 0.88 and inside.iloc[:10].sum() >= 8
    for name, power in POWERS.items():
        assert coefficients["estimate"][f"log {name}"] == pytest.approx(power, abs=0.25)
    assert result.select("spread")["estimate"].item() == pytest.approx(0.25, abs=0.07)
    # The prior has seen no region's count: it is as wide where there is one as where there is none.
    spreads = np.log(
        result.posterior["prior"]["force_of_infection"].quantile([0.25, 0.75], ("chain", "draw"))
    )
    assert (spreads.diff("quantile") > 1).all()


def test_a_zero_rate_leaves_no_infinite_index():
    result = baseline(REGIONS.assign(alcoholism_per_100k=[0, *REGIONS["alcoholism_per_100k"][1:]]))
    assert np.isfinite(result.estimates["estimate"]).all() and any(
        "a zero" in text for text in result.warnings
    )


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (REGIONS[:5], "needs from 8"),
        (REGIONS.iloc[:, :4], "from 1 to 40 predictors"),
        (REGIONS.assign(population=100), "outnumber"),
        (REGIONS.assign(student_share=0.04), "same value"),
        (REGIONS.assign(region="a"), "both have region a"),
        (REGIONS.assign(**{"class": "Hi"}), "Unknown class"),
    ],
)
def test_bad_input_is_named(frame, message):
    with pytest.raises(InputError, match=message):
        baseline(frame)
