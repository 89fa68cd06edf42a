"""Maximum likelihood and the checks of input, through the public interface and without sampling."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hivbayes
from hivbayes.incubation.baseline import maximise
from hivbayes.incubation.data import People
from hivbayes.incubation.fit import sections
from hivbayes.incubation.simulate import simulate
from hivbayes.results.laws import parse_law

WEIBULL = "weibull:shape=2.5,median=10"
UNIDENTIFIED = "The scale is not identified by the data"


def fit(data, **options):
    data = pd.DataFrame(data) if isinstance(data, dict) else data
    return hivbayes.analyse("incubation", data, baseline_only=True, **options)


def mle(result, name):
    return result.select(name, "mle").iloc[0].to_numpy(dtype=float)


@pytest.fixture(scope="module")
def adults(root):
    rows = pd.read_csv(root / "data/transfusion_lagakos.csv").query("adult == 1")
    return pd.DataFrame({"years": rows["incubation_years"], "limit": 8 - rows["infection_years"]})


def test_exponential_rate_is_cases_over_time_at_risk():
    data = simulate(WEIBULL, 80).drop(columns="age")
    cases, exposure = data["event"].sum(), (data["years"] - data["entry"]).sum()
    estimate, *ends = mle(fit(data, family="exponential", level=0.9), "scale")
    assert estimate == pytest.approx(exposure / cases, rel=1e-4)
    drops = cases * np.log(np.array(ends) / estimate) + exposure / np.array(ends) - cases
    assert 2 * drops == pytest.approx(stats.chi2.ppf(0.9, 1), rel=1e-3)


def test_weibull_fit_to_censored_times_equals_scipys():
    data = simulate(WEIBULL, 150, seed=2)[["years", "event"]]
    censored = stats.CensoredData.right_censored(data["years"], data["event"] == 0)
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    result = fit(data)
    found = [mle(result, name)[0] for name in ("shape", "scale", "median_years")]
    assert found == pytest.approx([shape, scale, stats.weibull_min.median(shape, scale=scale)], rel=1e-3)
    assert not result.warnings


def test_transfusion_scale_has_no_maximum(adults):
    result = fit(adults)
    assert result.estimates["quantity"].tolist() == ["shape"]
    assert mle(result, "shape")[0] == pytest.approx(2.1, abs=0.02)
    assert result.details["log_likelihood"] == pytest.approx(-274.89, abs=0.01)
    assert result.warnings[0].startswith(UNIDENTIFIED)
    profile = result.tables["profile"].query("quantity == 'scale'")
    assert 274.886 + np.interp(10, profile["value"], profile["drop"]) == pytest.approx(276.03, abs=0.1)

    def drop(median):
        def cost(shape):
            law = stats.weibull_min(shape, scale=median / np.log(2) ** (1 / shape))
            return (law.logcdf(adults["limit"]) - law.logpdf(adults["years"])).sum()

        return optimize.minimize_scalar(cost, bounds=(1, 4)).fun + result.details["log_likelihood"]

    bound = float(result.summary[1].split(" years")[0].split()[-1])
    assert drop(bound) == pytest.approx(1.92, abs=0.01)
    assert [plot.name for section in sections(result) for plot in section.plots if plot.draw()] == [
        "fit",
        "profile",
    ]


def test_two_stages_fit_a_short_median_as_well_as_one_and_have_no_maximum(adults):
    people = People(adults["years"].to_numpy(), np.ones(258, bool), np.zeros(258), adults["limit"].to_numpy())
    one, two = (maximise(family, people) for family in ("weibull", "two-stage"))
    assert two.profiles["median_years"].estimate is None
    # The level at which the two-stage interval ends at the same log-likelihood as the Weibull's.
    level = stats.chi2(1).cdf(stats.chi2(1).ppf(0.95) + 2 * (two.log_likelihood - one.log_likelihood))
    assert level >= 0.95
    ends = [fit.profiles["median_years"].interval(at)[0] for fit, at in ((one, 0.95), (two, level))]
    assert ends[1] <= 1.01 * ends[0]


def test_times_of_infection_give_the_limits(root, adults):
    for options, warned in (({}, True), ({"study_end": 8}, False)):
        result = fit(root / "data/transfusion_lagakos.csv", where="adult=1", **options)
        assert mle(result, "shape") == pytest.approx(mle(fit(adults), "shape"))
        assert any("diagnosed by 8" in text for text in result.warnings) == warned


def test_a_list_of_cases_without_limits_is_warned_of(adults):
    result = fit(adults[["years"]], family="exponential")
    assert mle(result, "scale")[0] == pytest.approx(2.7, abs=0.05)
    assert "these estimates are too short" in result.warnings[0]


def test_a_maximum_without_an_upper_bound_is_given_with_a_warning(root):
    result = fit(root / "data/transfusion_lagakos.csv", where="adult=0")
    estimate, lower, upper = mle(result, "median_years")
    assert lower < estimate and np.isnan(upper)
    assert result.warnings[0].startswith(UNIDENTIFIED)


@pytest.mark.parametrize(("span", "infected", "identified"), [(4, 10_000, False), (30, 500, True)])
def test_identification_follows_the_data_and_not_the_kind_of_file(span, infected, identified):
    result = fit(simulate(WEIBULL, infected, years=span, cases_only=True).drop(columns="age"))
    assert result.details["identified"]["scale"] == identified
    assert any(UNIDENTIFIED in text for text in result.warnings) != identified
    assert mle(result, "shape")[1] < 2.5 < mle(result, "shape")[2]


def test_no_length_is_given_that_only_the_range_of_the_age_effect_sets():
    young = {"years": [1.0, 2, 2.5, 3, 4, 5], "event": 1, "age": 20}
    old = {"years": [6.0] * 6, "event": 0, "age": 60}
    result = fit(pd.concat(map(pd.DataFrame, (young, old))))
    assert result.estimates["quantity"].tolist() == ["shape"]


@pytest.mark.parametrize("where", ["age>=0", "age>=15"])
def test_transfusion_scale_is_not_identified_with_ages_either(reference, where):
    path = reference / "incubation/transfusion_kalbfleisch_lawless.csv"
    column = {
        "years": "incubation_months",
        "entry": "lower_truncation_months",
        "limit": "upper_truncation_months",
    }
    with pytest.raises(hivbayes.InputError, match=r"--multiply years=0\.083333"):
        fit(path, column=column)
    result = fit(path, column=column, multiply=dict.fromkeys(column, 1 / 12), where=where)
    assert result.warnings[0].startswith(UNIDENTIFIED)
    assert mle(result, "shape")[0] == pytest.approx(2, abs=0.2)


def test_two_stage_fit_recovers_a_simulated_truth():
    law = "two-stage:shape1=3,scale1=7,shape2=1,scale2=3,age_effect=-0.25"
    result = fit(simulate(law, 600, years=25), family="two-stage")
    for name, truth in (("median_years", parse_law(law).quantile(0.5)), ("age_effect", -0.25), ("scale", 10)):
        _, lower, upper = mle(result, name)
        assert lower < truth < upper


@pytest.mark.parametrize(
    "data", [{"years": [3.0]}, {"years": [3.0] * 5}, {"years": [2.0, 5, 5], "event": [1, 0, 0], "entry": 1.0}]
)
def test_scanty_data_give_a_warning_and_a_report(data):
    result = fit(data)
    assert "ot identified" in result.warnings[0]
    assert all(plot.draw() for section in sections(result) for plot in section.plots)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"years": [1, 0]}, {}, "cannot be zero"),
        ({"years": [1, 120]}, {}, "over 80 years"),
        ({"years": [1, 2], "event": 0}, {}, "nobody has AIDS"),
        ({"years": [1, 2], "entry": [0, 3]}, {}, "entry is after"),
        ({"years": [1, 2], "limit": [1, 1.5]}, {}, "limit is before"),
        ({"years": [1, 2], "entry": [0, 2], "limit": 2}, {}, "leaves no time"),
        ({"years": [1, 2], "event": [1, 0], "limit": 2}, {}, "leave the limit empty"),
        ({"years": [1, 2]}, {"study_end": 8}, "needs the column infection_years"),
        ({"years": [1, 2], "infection_years": [1, 7]}, {"study_end": 8}, "after --study-end"),
        ({"years": np.ones(10_001)}, {}, "the limit is 10,000"),
        ({"years": [1, 2]}, {"median_prior": 10}, "plausible range"),
        ({"years": [1, 2]}, {"family": "exponential", "shape_prior": "1..2"}, "has no shape"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(hivbayes.InputError, match=message):
        fit(data, **options)


def test_groups_are_fitted_without_pymc(root):
    script = (
        "import sys, hivbayes\n"
        "result = hivbayes.analyse('incubation', sys.argv[1], by='adult', baseline_only=True, jobs=1)\n"
        "print(sorted(result.groups), 'pymc' in sys.modules)"
    )
    command = [sys.executable, "-c", script, root / "data/transfusion_lagakos.csv"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "['0', '1'] False\n"
