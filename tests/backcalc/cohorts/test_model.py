"""All sampling here shares one compiled model. Other likelihoods and laws are evaluated, not compiled."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hivbayes
from hivbayes.backcalc.cohorts import outputs
from hivbayes.backcalc.cohorts.fit import plan
from hivbayes.backcalc.cohorts.simulate import expected_cases, in_groups, simulate
from hivbayes.backcalc.fit import sections
from hivbayes.distributions.incubation import Law
from hivbayes.results.laws import DEFAULT, parse_law
from hivbayes.sampling.graphs import interpreter
from hivbayes.sampling.target import build_target

QUIET = {"start": 1982, "jobs": 1, "progress": False, "incubation": DEFAULT, "likelihood": "poisson"}


@pytest.fixture(scope="module")
def result(grouped):
    return hivbayes.analyse("backcalc", grouped, oldest=44, forecast=2, tune=300, **QUIET)


def test_recovers_years_and_ages(result, infections):
    assert result.converged
    totals, truth = result.select("infections"), infections.sum(axis=1)
    assert ((totals["lower"] < truth) & (truth < totals["upper"])).mean() > 0.8
    assert totals["estimate"][:7].sum() == pytest.approx(truth[:7].sum(), rel=0.08)
    lower, upper = np.quantile(result.draws("infections_by_age"), [0.025, 0.975], axis=(0, 1))
    assert np.average((lower < infections) & (infections < upper), weights=infections) > 0.85
    surface, ages = result.draws("infections_by_age").mean(("chain", "draw")).to_numpy(), np.arange(15, 45)
    np.testing.assert_allclose(
        (surface @ ages / surface.sum(axis=1))[2:7], (infections @ ages / truth)[2:7], atol=1
    )


def test_beats_tikhonov(result, infections):
    rows = result.estimates.query("quantity == 'infections_by_age'")
    errors = {
        name: np.abs(own["estimate"] - infections.T.ravel()).mean() for name, own in rows.groupby("method")
    }
    assert errors["posterior"] < 0.7 * errors["tikhonov"]


def test_a_cohorts_rows_follow_its_diagonal(result):
    surface = result.draws("infections_by_age")
    diagonal = np.stack([surface.sel(time=str(year), age=year - 1960) for year in range(1982, 1994)], axis=-1)
    kernel = expected_cases(np.eye(12)[:, :1], [0], parse_law(DEFAULT)).sum(axis=1)
    cases = np.stack([diagonal[..., : year + 1] @ kernel[year::-1] for year in range(12)], axis=-1)
    for quantity, draws in (
        ("infections", diagonal),
        ("cumulative_infections", diagonal.cumsum(axis=-1)),
        ("cases", cases),
        ("not_yet_ill", (diagonal - cases).cumsum(axis=-1)),
    ):
        expected = np.quantile(draws, [0.5, 0.025, 0.975], axis=(0, 1)).T
        np.testing.assert_allclose(result.select(quantity, group="1960")[:12], expected, rtol=1e-4)
        assert (
            len(result.select(quantity, "tikhonov", "1960")) == len(result.select(quantity, "tikhonov")) == 12
        )


def test_totals_are_sums_in_every_draw(result):
    draws = result.draws
    np.testing.assert_allclose(draws("infections_by_age_group").sum("age_group"), draws("infections"))
    ill = draws("cases")[..., :12].cumsum("case_time").to_numpy()
    np.testing.assert_allclose(ill + draws("not_yet_ill"), draws("cumulative_infections"))


def test_the_forecast_is_of_the_cases_to_come(result, infections):
    coming = expected_cases(
        np.vstack([infections, 0 * infections[:2]]), np.arange(15, 45), parse_law(DEFAULT)
    )
    rows, truth = result.select("forecast_cases"), coming.sum(axis=1)[-2:]
    assert list(rows.index) == ["1994", "1995"]
    assert ((rows["lower"] < truth) & (truth < rows["upper"])).all()


def test_a_saved_result_draws_its_ages(result, tmp_path):
    result.save(tmp_path / "out")
    plots = {plot.name: plot for part in sections(hivbayes.load(tmp_path / "out")) for plot in part.plots}
    heat = plots["lexis"].draw().axes[0].collections[0].get_array()
    np.testing.assert_allclose(heat, result.draws("infections_by_age").median(("chain", "draw")).T)
    assert [axes.get_title() for axes in plots["cases-by-age"].draw().axes][::5] == ["15-19", "40+"]
    assert all(plots[name].draw().axes[0].has_data() for name in ("ages", "cohorts", "cases", "not-yet-ill"))


def test_an_uncertain_law_that_depends_on_age_is_pooled(grouped):
    law, few = "weibull:shape=2..3,median=8..12,age_effect=-0.3..0", grouped.query("year < 1989")
    brief = {"draws": 64, "tune": 100, "chains": 2, "retries": 0, "oldest": 44, "start": 1982}
    pooled = hivbayes.analyse("backcalc", few, incubation=law, progress=False, **brief)
    surface = pooled.draws("infections_by_age").to_numpy()
    expected = np.zeros((*surface.shape[:2], 7))
    for draw in range(0, 64, 4):
        values = {
            name: float(pooled.draws(f"incubation_{name}")[0, draw]) for name in parse_law(law).parameters
        }
        for chain, place in np.ndindex(2, 4):
            cases = expected_cases(surface[chain, draw + place], np.arange(15, 45), Law("weibull", values))
            expected[chain, draw + place] = [cases[year, year + 7] for year in range(7)]
    rows = pooled.select("cases", group="1960").to_numpy()
    np.testing.assert_allclose(rows, np.quantile(expected, [0.5, 0.025, 0.975], axis=(0, 1)).T, rtol=0.01)
    assert pooled.tables["widths"]["law_share"].iloc[2] > 0.5


def test_sensitivity_refits_move_the_total(grouped):
    few = grouped.query("year < 1989")
    result = hivbayes.analyse(
        "backcalc", few, sensitivity=True, draws=30, tune=50, chains=2, retries=0, **QUIET
    )
    rows = result.tables["sensitivity"].query("quantity == 'cumulative_infections' and time == '1985'")
    totals = rows.set_index("variant")["estimate"]
    assert totals["20% shorter"] < totals["as fitted"] < totals["25% longer"]
    assert len(totals) == 7


def test_fits_by_age_and_to_the_totals_both_hold_fresh_truths(infections):
    """One series' years are held or missed together, so four are pooled."""
    truth, held, gaps = infections.sum(axis=1).cumsum(), [], []
    for seed in range(100, 104):
        cases = in_groups(simulate(infections, start=1982, youngest=15, seed=seed), [15, 20, 25, 30, 35, 40])
        ways = {"oldest": 44, "tune": 300}, {"sum_over": "age_group"}
        fits = [hivbayes.analyse("backcalc", cases, **way, **QUIET) for way in ways]
        assert all(fit.converged for fit in fits)
        by_age, totals = both = [fit.select("cumulative_infections") for fit in fits]
        held.append([((rows["lower"] <= truth) & (truth <= rows["upper"])).mean() for rows in both])
        gaps.append((by_age["estimate"] - totals["estimate"]).abs() / (totals["upper"] - totals["lower"]))
    assert (np.mean(held, axis=0) >= 0.85).all()
    assert np.mean(gaps) < 0.25  # a quarter of an interval is one standard deviation


def test_quebecs_intervals_overlap_those_from_its_totals_in_every_year(reference):
    source = reference / "aids-series" / "quebec_age_by_year.csv"
    options = QUIET | {"start": None, "end": 1993}
    fits = [hivbayes.analyse("backcalc", source, sum_over=over, **options) for over in ((), "age_group")]
    assert all(fit.converged for fit in fits)
    by_age, totals = (fit.select("cumulative_infections") for fit in fits)
    assert (np.maximum(by_age["lower"], totals["lower"]) < np.minimum(by_age["upper"], totals["upper"])).all()


def evaluate(problem, seed):
    """Every variable, and the log-likelihood of each kind of count, at a random point and in plain Python."""
    target, random = build_target(plan(problem)), np.random.default_rng(seed)
    point = [start + random.normal(0, 0.3, start.shape) for start in target.start]
    values = interpreter(target.point, target.values)(*map(np.array, point))
    found = zip(
        target.recorded, interpreter(target.placeholders, [*target.recorded.values()])(*values), strict=True
    )
    return {name: value for (group, name), value in found if group in ("posterior", "log_likelihood")}


@pytest.mark.parametrize(
    "options",
    [
        {"likelihood": "negative-binomial", "smoothing": 0.05, "prior": "log-second-differences"},
        {"likelihood": "relative", "treatment": "1988=0.6", "mortality": 0.02, "detection": 0.8},
        {"incubation": "weibull:shape=2..3,median=8..12,age_effect=-0.2..-0.1", "forecast": 1},
    ],
)
def test_the_likelihood_is_of_the_infections_that_are_reported(grouped, posed, options):
    frame = grouped.assign(cases=(grouped["cases"] + 1).astype(object))
    if options.get("likelihood") != "relative":
        frame.loc[2, "cases"] = "<5"
    problem = posed(frame, **options)[0]
    values, counts = evaluate(problem, 0), problem.cases.counts
    draw = xr.Dataset(
        {name: (("chain", "draw", *[f"{name}_axis"] * v.ndim), v[None, None]) for name, v in values.items()}
    )
    draw = draw.rename(infections_axis="time")
    derived = outputs.derive(problem, draw)
    means = problem.expected(derived["infections_by_age"][0, 0].to_numpy())
    np.testing.assert_allclose(derived["cases"][0, 0, :12], problem.yearly @ means, rtol=1e-9)

    spread = values.get("dispersion", 1.0)
    laws = {
        "poisson": stats.poisson,
        "negative-binomial": lambda mean: stats.nbinom(spread**-2, 1 / (1 + mean * spread**2)),
    }
    if problem.options.likelihood == "relative":
        assert values["counts"].sum() == pytest.approx(
            stats.lognorm(spread, scale=means).logpdf(counts).sum()
        )
    else:
        noise = laws[problem.options.likelihood]
        assert values["counts"].sum() == pytest.approx(noise(means[:-1]).logpmf(counts).sum())
        assert values["censored_counts"].sum() == pytest.approx(noise(means[-1]).logcdf(4))
    assert ("infections_step" in values) != ("smoothing" in options)


def test_where_the_counts_say_nothing_the_prior_of_ages_remains(single):
    """With next to no cases the steps must keep their stated prior, whatever the guide's coordinates."""
    faint = single.query("year < 1986 and age < 21").assign(cases=1e-6)
    result = hivbayes.analyse("backcalc", faint, youngest=15, tune=200, chains=2, retries=0, **QUIET)
    for name, median in {"drift": 0.05, "profile": 0.03}.items():
        steps = result.draws(f"age_{name}_step")
        assert np.log(steps / median).mean() == pytest.approx(0, abs=0.08)
        assert np.log(steps).std() == pytest.approx(0.7, abs=0.08)
        assert (result.draws(f"age_{name}") / steps).std() == pytest.approx(1, abs=0.05)
