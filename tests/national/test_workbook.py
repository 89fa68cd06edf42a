import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.special import expit

import hivbayes
from hivbayes import InputError
from hivbayes.national.workbook.curve import log_shape
from hivbayes.national.workbook.ranges import Belief, from_root
from hivbayes.national.workbook.simulate import simulate

HEADERS = ["group", "size_low", "size_high", "prevalence_low_pct", "prevalence_high_pct"]
TWO = pd.DataFrame([("PWID", 1000, 3000, 10, 30), ("FSW", 4000, 6000, 1, 5)], columns=HEADERS)
YEARS = np.arange(2000, 2012)


def run(table=TWO, **options):
    return hivbayes.analyse("workbook", table, **options)


def row(result, group, method="posterior", quantity="living_with_hiv"):
    return result.select(quantity, method, group).iloc[-1].tolist()


def double_logistic(years):
    since = years - 2003
    return expit(0.6 * since) * (2 * 6 * expit(-0.25 * since) + 4)


def series(prevalence, years=YEARS):
    return pd.DataFrame({"year": years, "group": "all", "size": 1e5, "prevalence_pct": prevalence})


def test_bounds_match_the_four_products_worked_by_hand():
    # PWID: A, B, C, D = 100, 300, 300, 900. FSW: 40, 200, 60, 300.
    result = run(baseline_only=True, population=100_000)
    assert row(result, "PWID", "workbook") == pytest.approx([400, 200, 600])
    assert row(result, "FSW", "workbook") == pytest.approx([150, 120, 180])
    assert row(result, "total", "workbook") == pytest.approx([550, 320, 780])
    assert row(result, "total", "workbook", "prevalence_pct") == pytest.approx([0.55, 0.32, 0.78])
    assert result.posterior is None


def test_posterior_of_a_product_matches_quadrature():
    size = stats.norm((1000**0.5 + 3000**0.5) / 2, (3000**0.5 - 1000**0.5) / 3.92)
    low, high = np.arcsin(np.sqrt([0.1, 0.3]))
    angle = stats.norm((low + high) / 2, (high - low) / 3.92)
    grid = np.linspace(*angle.ppf([1e-7, 1 - 1e-7]), 400)

    def below(people):
        return integrate.trapezoid(angle.pdf(grid) * size.cdf(people**0.5 / np.sin(grid)), grid)

    exact = [optimize.brentq(lambda x, p=p: below(x) - p, 1, 3000) for p in (0.5, 0.025, 0.975)]
    assert row(run(draws=10_000), "PWID") == pytest.approx(exact, rel=0.015)


def test_posterior_carries_the_prevalence_range_that_the_bounds_ignore():
    result = run(pd.DataFrame([("A", 1000, 1000, 10, 30)], columns=HEADERS), draws=5000)
    assert row(result, "A", "workbook") == pytest.approx([200, 200, 200])
    assert row(result, "A")[1:] == pytest.approx([100, 300], rel=0.02)
    assert result.tables["uncertainty"].iloc[0].tolist() == ["A", "prevalence", 100]


def test_direct_draws_hold_their_log_prior():
    tree = run(pd.DataFrame([("A", 900, 1600, 10, 10)], columns=HEADERS)).posterior
    root = np.sqrt(10 * tree["posterior"]["living_with_hiv"].sel(group="A").to_numpy())
    expected = stats.norm.logpdf((root - 35) / 5 * stats.norm.ppf(0.975))
    assert tree["log_prior"]["size_error"].to_numpy() == pytest.approx(expected)
    assert tree["prior"]["living_with_hiv"].sizes["draw"] == 1000


def test_exact_inputs_give_the_component_method():
    result = run(pd.DataFrame([("A", 1000, 1000, 10, 10), ("B", 500, 500, 0, 0)], columns=HEADERS))
    assert row(result, "total") == pytest.approx([100, 100, 100])
    assert result.converged and any("takes it as exact" in text for text in result.warnings)


@given(st.floats(0, 99), st.floats(0, 1), st.floats(0.5, 0.999), st.sampled_from(["size", "prevalence_pct"]))
def test_a_range_is_the_stated_interval(low, part, level, kind):
    high = low + part * (100 - low)
    belief = Belief.between(kind, low, min(high, 100), level)
    ends = belief.centre + belief.spread * np.array(stats.norm.interval(level))
    assert from_root(kind, ends) == pytest.approx([low, high], abs=1e-6)


def test_groups_and_regions_add_up_draw_by_draw():
    table = pd.concat(
        [TWO.assign(region="North", population=2e4), TWO.assign(region="South", population=3e4)]
    )
    result = run(table)
    draws = result.draws("living_with_hiv")
    for whole, parts in {
        "total": ["North/total", "South/total"],
        "North/total": ["North/PWID", "North/FSW"],
        "FSW": ["North/FSW", "South/FSW"],
    }.items():
        np.testing.assert_allclose(draws.sel(group=whole), draws.sel(group=parts).sum("group"))
    assert row(result, "total", "workbook", "prevalence_pct")[0] == pytest.approx(2.2)
    assert row(run(table, by="region"), "total") == pytest.approx(row(result, "total"), rel=0.05)


def test_full_correlation_adds_the_groups_bounds():
    table = TWO.assign(prevalence_low_pct=10, prevalence_high_pct=10)
    together, apart = (row(run(table, correlation=value, draws=5000), "total") for value in (1, 0))
    assert together[1:] == pytest.approx([500, 900], rel=0.01)
    assert apart[2] - apart[1] == pytest.approx(200 * 2**0.5, rel=0.03)


def test_intervals_cover_a_known_truth():
    truth = pd.DataFrame({"group": [f"g{n}" for n in range(400)], "size": 2e4, "prevalence_pct": 5.0})
    rows = run(simulate(truth, np.random.default_rng(1)), draws=250).estimates
    rows = rows[(rows["method"] == "posterior") & (rows["group"] != "total")]
    assert ((rows["lower"] < 1000) & (rows["upper"] > 1000)).mean() == pytest.approx(0.95, abs=0.035)


def test_the_pymc_model_is_the_distribution_that_is_drawn():
    import pymc as pm

    model = hivbayes.build_model("workbook", TWO, correlation=0.5)
    drawn = pm.draw(model["living_with_hiv"], 2000, random_seed=1, mode="FAST_COMPILE")[:, -1, 0]
    expected = row(run(correlation=0.5), "total")
    assert np.quantile(drawn, [0.5, 0.025, 0.975]) == pytest.approx(expected, rel=0.06)


def test_the_shape_is_the_double_logistic():
    assert 10 * np.exp(log_shape(YEARS - 2003, 0.6, 0.25, 0.6)) == pytest.approx(double_logistic(YEARS))


@pytest.mark.parametrize("truth", [double_logistic, lambda years: 8 * expit(0.4 * (years - 2008))])
def test_least_squares_finds_an_exact_curve_and_carries_it_five_years(truth):
    exact = simulate(series(truth(YEARS)), np.random.default_rng(1), error=0)
    curve = run(exact, baseline_only=True).select("living_with_hiv_curve", "workbook", "total")["estimate"]
    assert curve.to_numpy() == pytest.approx(1000 * truth(np.arange(2000, 2017)), rel=1e-3)


def test_posterior_curve_recovers_the_truth_and_reports(tmp_path):
    table = simulate(series(double_logistic(YEARS)), np.random.default_rng(1), error=0.08)
    result = run(table, jobs=1, out=tmp_path)
    curve = result.select("living_with_hiv_curve", group="total")
    truth = 1000 * double_logistic(np.arange(2000, 2017))
    assert result.converged
    assert ((curve["lower"] < truth) & (truth < curve["upper"])).mean() >= 0.9
    widths = curve["upper"] / curve["lower"]
    assert widths["2006"] < 1.5 < widths["2016"]
    tree = hivbayes.load(tmp_path).posterior
    assert "log_likelihood" in tree and "living_with_hiv_curve" in tree["prior"]
    expected = stats.lognorm.logpdf(result.draws("rise"), 0.8, scale=0.3)
    assert tree["log_prior"]["rise"].to_numpy() == pytest.approx(expected)
    assert (tmp_path / "figures" / "trend.png").exists()


def test_a_series_that_no_curve_fits_is_flagged():
    table = simulate(series(1 + 0.2 * (YEARS - 2006) ** 2), np.random.default_rng(1), error=0.03)
    warnings = run(table, jobs=1, draws=200, tune=300, retries=0).warnings
    assert any("do not quote its projection" in text for text in warnings)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TWO.assign(size_low=[5000, 4000]), {}, "row 2.*low value, 5,000, is above"),
        (TWO.assign(prevalence_high_pct=[30, 0.5]), {}, "row 3.*is above the high"),
        (TWO.assign(prevalence_high_pct=[130, 5]), {}, "100"),
        (TWO.assign(size_high=[None, 6000]), {}, "size_high"),
        (TWO, {"population": 5000}, "row 3.*more than the population"),
        (TWO.assign(population=[1e5, 2e5]), {}, "differs from another row"),
        (TWO.assign(population=1e5), {"population": 1e5}, "Keep one"),
        (TWO.assign(region="A"), {"by": "region", "population": 1e5}, "describe one area"),
        (TWO.assign(year=2000), {"by": "year"}, "would add the years up"),
        (TWO.assign(group="A"), {}, "both have group A"),
        (TWO.assign(year=[2000, 2001]), {}, "no row for 2001, and a missing group is not zero"),
    ],
)
def test_the_audit_refuses(table, options, message):
    with pytest.raises(InputError, match=message):
        run(table, baseline_only=True, **options)


@pytest.mark.parametrize(
    ("table", "options", "warning"),
    [
        (TWO, {"population": 6500}, "counted twice"),
        (TWO.assign(size_low=[100, 4000]), {}, "over 10 times"),
        (TWO.assign(prevalence_low_pct=0.1, prevalence_high_pct=0.3), {}, "If they are fractions"),
        (TWO.assign(region=["North", "South"]), {}, "Not every region"),
        (TWO.assign(group="A", year=[2000, 2001], size_high=[3000, 20000]), {}, "more than 3-fold"),
        (TWO.assign(group="A", year=[2000, 2001]), {}, "No curve was fitted"),
    ],
)
def test_the_audit_warns(table, options, warning):
    assert any(warning in text for text in run(table, baseline_only=True, **options).warnings)
    assert not run(baseline_only=True).warnings
