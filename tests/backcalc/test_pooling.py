"""The default fit: incubation laws fitted apart and pooled, and inferred scatter."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hivbayes
from hivbayes.backcalc.data import read
from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.outputs import noisy
from hivbayes.backcalc.pooling import width_table
from hivbayes.backcalc.problem import pose
from hivbayes.backcalc.sensitivity import sensitivity_of_draws
from hivbayes.backcalc.series import plan
from hivbayes.backcalc.simulate import epidemic, simulate
from hivbayes.distributions.incubation import Law
from hivbayes.results.laws import PUBLISHED, parse_law
from hivbayes.sampling import Fit
from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.fit import choose_sampler
from hivbayes.sampling.pooled import _joined, _standardised, blocks
from hivbayes.sampling.variants import Variants

TRUTH = epidemic("peak and plateau", 18, 40_000)
CASES = simulate(TRUTH, start=1976, incubation="gamma:shape=3.33,scale=3.06", dispersion=0.1)


@pytest.fixture(scope="module")
def result():
    return hivbayes.analyse("backcalc", CASES, start=1976, forecast=1, progress=False)


@pytest.mark.parametrize(
    "text",
    [
        PUBLISHED,
        "exponential:mean=8..12",
        "weibull:shape=2,median=9,age_effect=-0.2..0",
        "two-stage:shape1=1..3,scale1=5..7,shape2=1..2,scale2=3..5,age_effect=-0.2..0",
    ],
)
def test_strata_have_the_mean_and_covariance_of_the_law(text):
    deviates, laws = parse_law(text).strata()
    assert deviates.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert deviates.T @ deviates / 16 == pytest.approx(np.eye(deviates.shape[1]))
    assert np.abs(deviates).max() < 3.3 and all(law.spread is None for law in laws)


def test_the_default_strata_span_the_early_tail_of_their_prior():
    random = np.random.default_rng(1)
    shape, median = np.exp(random.normal(np.log([2.1, 9.7]), [0.15, 0.125], (100_000, 2))).T
    early = 1 - 0.5 ** ((5 / median) ** shape)
    places = [(early < law.cdf(5)).mean() for law in parse_law(PUBLISHED).strata()[1]]
    assert np.sort(places) == pytest.approx((np.arange(16) + 0.5) / 16, abs=0.05)


def test_a_foreign_law_and_the_scatter_are_held(result):
    rows, scatter = result.select("cumulative_infections")[5:], result.select("dispersion").iloc[0]
    assert result.converged
    assert pd.Series(TRUTH.cumsum()[5:], rows.index).between(rows["lower"], rows["upper"]).all()
    assert 0.02 < scatter["lower"] < 0.1 < scatter["upper"]


def test_each_draw_is_under_its_own_law_and_the_laws_weigh_alike(result):
    shape, median = (result.draws(f"incubation_{name}").to_numpy() for name in ("shape", "median"))
    assert set(np.unique(median, return_counts=True)[1]) == {4 * 62, 4 * 63}
    for draw in range(0, 1000, 61):
        kernel = Course.plain(18).kernel(Law("weibull", {"shape": shape[1, draw], "median": median[1, draw]}))
        cases = kernel @ result.draws("infections")[1, draw].to_numpy()
        assert result.draws("expected_cases")[1, draw].to_numpy() == pytest.approx(cases)


def test_diagnostics_get_the_central_laws_own_fit(result, tmp_path):
    central = Course.plain(18).kernel(parse_law(PUBLISHED))
    result.save(tmp_path / "out")
    loaded = hivbayes.load(tmp_path / "out")
    draws = loaded.single_fit["posterior"]
    assert draws["expected_cases"].to_numpy() == pytest.approx(draws["infections"].to_numpy() @ central.T)
    assert loaded.plot("widths").axes[0].has_data() and loaded.plot("prior").axes[0].has_data()


def test_a_sampler_with_exchanged_data_has_the_other_plans_density():
    options = BackcalcOptions(start=1976)
    problem = pose(read(CASES, options, ()), options)[0]
    problems = [replace(problem, law=problem.law.stretched(factor)) for factor in (0.8, 1.3)]
    variants = Variants([plan(one) for one in problems])
    shared, own = choose_sampler(variants.common, "auto"), choose_sampler(plan(problems[1]), "auto")
    points = own.start + np.random.default_rng(1).normal(size=(3, len(own.start)))
    assert shared.density(points)[0] != pytest.approx(own.density(points)[0])
    variants.select(1)
    shared.reread()
    assert shared.density(points)[0] == pytest.approx(own.density(points)[0])
    assert shared.recorder(shared.constrain(points)) == pytest.approx(own.recorder(own.constrain(points)))
    with pytest.raises(ValueError, match="more than their data"):
        Variants([plan(problem), plan(replace(problem, options=BackcalcOptions(likelihood="poisson")))])


@pytest.mark.parametrize(("fault", "passes"), [("", True), ("apart", False), ("slow", False), ("nan", False)])
def test_convergence_is_judged_within_the_laws(fault, passes):
    draws = np.random.default_rng(1).normal(size=(16, 4, 62))
    if fault == "apart":
        draws += 2 * np.random.default_rng(2).normal(size=(16, 4, 1))
    elif fault == "slow":
        draws = draws.cumsum(axis=-1)
    elif fault == "nan":
        draws[3, 0, 0] = np.nan
    laws = [
        xr.Dataset({"x": (("chain", "draw"), (1 + n) * (own + 9))}, {"draw": range(62)})
        for n, own in enumerate(draws)
    ]
    checks = check_convergence(_joined(list(map(_standardised, laws))), 0)
    assert all(check.passed for check in checks) == passes


def test_the_width_is_split_as_normal_theory_says():
    logs = np.random.default_rng(1).normal(0, 0.1, (4, 8000, 2))
    for block, deviate in zip(blocks(8000, 16), parse_law("exponential:mean=8..12").strata()[0], strict=True):
        logs[:, block, 1] += 0.2 * deviate
    draws = xr.Dataset(
        {"cumulative_infections": (("chain", "draw", "time"), np.exp(logs))}, {"time": ["a", "b"]}
    )
    table, span = width_table(draws, 0.95), 2 * stats.norm.ppf(0.975)
    assert table["law_share"].tolist() == pytest.approx([0, 0.8], abs=0.01)
    assert np.log(table["ratio_within"]).tolist() == pytest.approx([0.1 * span] * 2, rel=0.03)
    assert np.log(table["ratio"]).tolist() == pytest.approx(span * np.sqrt([0.01, 0.05]), rel=0.04)
    assert table["upper_error"][0] < 0.005 < 0.02 < table["upper_error"][1]


@pytest.mark.parametrize("factor", [1, 100])
def test_very_large_counts_converge(factor):
    counts = 1000 * factor * np.array([24, 59, 110, 180, 250, 330, 400])
    result = hivbayes.analyse(
        "backcalc", pd.DataFrame({"year": range(1984, 1991), "cases": counts}), progress=False, retries=0
    )
    assert result.converged
    assert result.select("cases")["estimate"].tolist() == pytest.approx(counts, rel=0.02)


def test_forecasts_drift_as_an_integrated_random_walk():
    mean, dispersion = np.full((20_000, 3), 1e8), np.full(20_000, 0.05)
    counts = noisy("scattered", mean, dispersion, np.random.default_rng(1))
    # The scatter of the year itself, and 1, 1 + 4 and 1 + 4 + 9 from the walk of the rate.
    assert np.log(counts).std(axis=0) == pytest.approx(0.05 * np.sqrt([2, 6, 15]), rel=0.02)


def test_reweighted_draws_give_the_posterior_under_another_prior_of_the_step():
    """With no data, the log step is normal, so a prior twice as large moves its median by just that."""
    problem = pose(read(CASES, options := BackcalcOptions(incubation="exponential:mean=10"), ()), options)[0]
    z = np.random.default_rng(1).normal(size=(4, 20_000))
    step = xr.DataArray(problem.smoother.typical_step * np.exp(z), dims=["chain", "draw"])
    curve = step.expand_dims(time=["1990"], axis=2)
    draws = xr.Dataset({"infections_step": step, "infections": curve, "cumulative_infections": curve})
    table = sensitivity_of_draws(Fit(xr.DataTree.from_dict({"posterior": draws}), (), ()), problem)[
        "sensitivity"
    ]
    medians = table.query("quantity == 'infections'")["estimate"] / problem.smoother.typical_step
    assert medians.tolist() == pytest.approx([1, 0.5, 2], rel=0.03)


def test_the_laws_of_the_pool_bracket_its_estimate(result):
    rows = result.tables["sensitivity"].query("quantity == 'cumulative_infections'")
    pooled, fewest, most, *_ = rows.groupby("variant", sort=False)["estimate"].last()
    assert fewest < pooled < most
