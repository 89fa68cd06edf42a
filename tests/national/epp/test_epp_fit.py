"""Posteriors: a simulated truth, and EPP's own fits of real data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivbayes
from hivbayes.national.epp import cautions, data, pooling, simulate
from hivbayes.national.epp.options import EppOptions
from hivbayes.sampling import sample_prior
from hivbayes.sampling.cache import CachedSampler
from hivbayes.sampling.checks import diagnose
from hivbayes.sampling.target import build_target

SHORT = {"draws": 400, "tune": 400, "jobs": 1}
RURAL = simulate.epidemic(0.56, 0.085, 1995.5)


@pytest.fixture(scope="module")
def demo(root):
    return hivbayes.run(root / "models/epp.toml", **SHORT)


@pytest.fixture(scope="module")
def groups(demo, root):
    options = EppOptions.parse(demo.options)
    return data.prepare(data.read(root / "data/simulated_epp_sites.csv", options), options).groups


def fitted(sites, surveys, **options):
    brief = {"draws": 300, "tune": 300, "chains": 2, "jobs": 1, "retries": 0}
    return hivbayes.analyse("epp", sites, surveys=surveys, art=simulate.ART, **brief | options)


def without_noise(prevalence):
    random = np.random.default_rng(0)
    sites, surveys = simulate.simulate(prevalence, random), simulate.surveys(prevalence, random)
    level = stats.norm.ppf(prevalence[sites["year"]] / 100)
    return (
        sites.assign(prevalence_pct=100 * stats.norm.cdf(level + 0.15)),
        surveys.assign(prevalence_pct=prevalence[surveys["year"]].to_numpy()),
    )


def test_the_demo_passes_without_a_warning(demo):
    assert demo.converged and not demo.warnings


def test_fresh_simulated_epidemics_are_recovered():
    """Neighbouring years miss together, so coverage is pooled over both groups of three new draws."""
    rows = []
    for seed in (11, 12, 13):
        tables = simulate.example(seed)
        result = fitted(tables["sites"], tables["surveys"], seed=seed)
        truth = tables["truth"].query("1992 <= year <= 2016").melt(["group", "year"], var_name="quantity")
        posterior = result.estimates.query("method == 'posterior'")
        rows.append(truth.assign(time=truth["year"].astype(str)).merge(posterior))
    for quantity, error in (("prevalence_pct", 0.1), ("incidence_pct", 0.15)):
        found = pd.concat(rows).set_index("quantity").loc[quantity]
        assert len(found) == 150
        assert found["value"].between(found["lower"], found["upper"]).mean() >= 0.9
        assert (found["estimate"] / found["value"] - 1).abs().mean() < error


def test_without_noise_the_peak_of_incidence_has_its_height():
    result = fitted(*without_noise(RURAL["prevalence_pct"]))
    assert result.select("incidence_pct")["estimate"].max() == pytest.approx(
        RURAL["incidence_pct"].max(), rel=0.03
    )


def test_routine_testing_and_pregnant_women_do_not_bend_the_curve_and_are_forecast():
    """From 2008 sites report routine tests, 0.2 probits higher; a census is 0.1 lower than pregnant women."""
    sites, surveys = without_noise(RURAL["prevalence_pct"])
    ratio = pd.Series(np.interp(RURAL.index, [1995, 2016], [0.8, 1.3]), RURAL.index)
    census = pd.DataFrame({"site": "Area", "year": range(2011, 2017), "n": 40_000, "testing": "census"})
    sites = pd.concat([sites.assign(testing=np.where(sites["year"] < 2008, "sentinel", "routine")), census])
    level = stats.norm.ppf((RURAL["prevalence_pct"] / ratio)[sites["year"]] / 100)
    offsets = sites["testing"].map({"sentinel": 0.15, "routine": 0.35, "census": -0.1}).to_numpy()
    sites["prevalence_pct"] = 100 * stats.norm.cdf(level + offsets)
    demography = ratio.rename_axis("year").reset_index(name="pregnant_ratio")
    result = fitted(sites, surveys, demography=demography, hold_out=3)

    found = result.select("prevalence_pct").loc["1994":"2016", "estimate"].to_numpy()
    assert found == pytest.approx(RURAL.loc[1994:2016, "prevalence_pct"].to_numpy(), rel=0.05)
    assert result.select("routine_offset")["estimate"].item() == pytest.approx(0.2, abs=0.03)
    assert float(result.draws("site_effect").sel(site="Area").median()) == pytest.approx(-0.1, abs=0.03)
    held = result.tables["held_out"]
    assert len(held) == 2 * 12 + 3 and held["inside"].all()
    assert (held["forecast"] / held["observed"]).mean() == pytest.approx(1, abs=0.08)


def test_a_precise_survey_of_incidence_draws_the_curve_to_it(tmp_path):
    sites, surveys = without_noise(RURAL["prevalence_pct"])
    measured = 1.4 * RURAL.loc[2016, "incidence_pct"]
    surveys = surveys.assign(incidence_pct=[np.nan, np.nan, measured], incidence_se_pct=measured / 50)
    result = fitted(sites, surveys)
    assert result.select("incidence_pct").loc["2016", "estimate"] == pytest.approx(measured, rel=0.02)
    assert "Incidence measured in surveys" in hivbayes.write_report(result, tmp_path).read_text()


def test_the_nation_is_the_sum_of_independent_groups_draw_by_draw(demo):
    prevalence = demo.draws("prevalence_pct").sel(time="2010")
    urban, rural, whole = (prevalence.sel(group=name).to_numpy().ravel() for name in ("Urban", "Rural", ""))
    assert whole == pytest.approx(0.4 * urban + 0.6 * rural)
    assert demo.draws("living_with_hiv").sel(time="2010", group="").to_numpy().ravel() == pytest.approx(
        5e4 * whole
    )
    assert abs(np.corrcoef(urban, rural)[0, 1]) < 0.1


def test_the_reported_curve_is_the_one_that_the_likelihood_saw(demo):
    draw, sites = demo.posterior["posterior"].to_dataset().isel(chain=1, draw=7), demo.tables["sites"]
    share = (sites["prevalence_pct"] / 100 * sites["n"] + 0.5) / (sites["n"] + 1)
    seen = stats.norm.ppf(share)
    variance = 2 * np.pi * np.exp(seen**2) * share * (1 - share) / sites["n"]
    variance += draw["extra_variance"].to_series()[sites["group"]].to_numpy()
    level = draw["prevalence_pct"].to_series()[
        list(zip(sites["group"], sites["year"].astype(str), strict=True))
    ]
    mean = stats.norm.ppf(level / 100) + draw["site_bias"].to_series()[sites["group"]].to_numpy()
    mean += draw["site_effect"].to_series()[sites["group"] + "/" + sites["site"]].to_numpy()
    stored = demo.posterior["log_likelihood"]["sites"].isel(chain=1, draw=7).to_numpy()
    assert stored == pytest.approx(stats.norm.logpdf(seen, mean, np.sqrt(variance)), abs=1e-6)


def test_the_samplers_coordinates_keep_the_density_and_the_gradient_is_exact(groups, demo):
    """The Jacobian is that of finite differences. The sampler's density exceeds the model's by its log."""
    target = build_target(pooling.plan_groups(groups[1:], EppOptions.parse(demo.options)))
    compiled = CachedSampler(target)
    point, steps = compiled.start + 0.1, 1e-5 * np.eye(len(compiled.start))
    slopes = (compiled.density(point + steps)[0] - compiled.density(point - steps)[0]) / 2e-5
    assert compiled.density(point[None])[1][0] == pytest.approx(slopes, rel=1e-4, abs=1e-4)
    jacobian = (compiled.constrain(point + steps) - compiled.constrain(point - steps)) / 2e-5
    terms = [
        value.sum() for (kind, _), value in compiled.record(point[None]).items() if kind.startswith("log_")
    ]
    expected = sum(terms) + np.linalg.slogdet(jacobian)[1]
    assert compiled.density(point[None])[0][0] == pytest.approx(expected, abs=1e-5)


def test_the_pooled_result_holds_the_priors_of_both_groups(demo):
    draw, tree = demo.posterior["posterior"].to_dataset().isel(chain=1, draw=7), demo.posterior
    variance, law = draw["site_variance"].to_numpy(), stats.invgamma(0.58, scale=1 / 93)
    expected = {
        "survival_years": stats.lognorm.logpdf(draw["survival_years"], 0.1, scale=11),
        "site_bias": stats.norm.logpdf(draw["site_bias"], 0.15, 1),
        "extra_variance": stats.expon.logpdf(draw["extra_variance"], scale=0.015),
        "site_variance": law.logpdf(variance) - law.logcdf(0.3),
        "site_effect": stats.norm.logpdf(draw["site_effect"], 0, np.repeat(variance, 12) ** 0.5),
    }
    for name, terms in expected.items():
        assert float(tree["log_prior"][name][1, 7]) == pytest.approx(terms.sum(), abs=1e-6), name
    assert set(tree["prior"].data_vars) == set(tree["posterior"].data_vars)
    drawn = tree["prior"]["site_variance"].to_numpy().ravel()
    assert stats.kstest(drawn, lambda x: law.cdf(x) / law.cdf(0.3)).pvalue > 0.01
    assert tree["prior_predictive"]["sites"].shape == (1, 400, len(demo.tables["sites"]))


def test_the_checks_cover_every_stored_variable(demo):
    assert demo.checks[1].value == pytest.approx(
        diagnose(demo.posterior["posterior"].to_dataset())["ess_bulk"].min()
    )


def test_several_groups_make_one_model_whose_prior_can_be_drawn(groups):
    plan = pooling.plan_groups(groups, EppOptions())
    assert {"group1::sites", "group2::sites"} <= {variable.name for variable in plan.model.observed_RVs}
    prevalence = sample_prior(plan, EppOptions(chains=2, draws=10))["prior"]["prevalence_pct"].sel(
        time="2010"
    )
    whole, urban, rural = prevalence.to_numpy()[0].T
    assert whole == pytest.approx(0.4 * urban + 0.6 * rural) and (urban != rural).all()


def test_a_survey_far_from_the_curve_is_named(demo, groups):
    moved = replace(
        groups[1], surveys=groups[1].surveys.assign(probit=lambda rows: rows["probit"] + [0, 0.4, 0])
    )
    (warning,) = cautions.misfits([groups[0], moved], demo.posterior["posterior"].to_dataset())
    assert "Rural misses the survey of 2010 " in warning


def test_groups_with_unequal_runs_are_thinned_and_checked_again(groups):
    fits = [
        pooling._sample(g, EppOptions(draws=n, tune=50, retries=0))
        for g, n in zip(groups, (40, 20), strict=True)
    ]
    pooled = pooling._pool(groups, fits)
    kept = pooled.posterior["site_bias"].sel(fitted_group="Urban").to_numpy()
    assert np.array_equal(kept, fits[0].posterior["site_bias"][:, ::2])
    assert not all(check.passed for check in pooled.checks)


def test_a_saved_result_is_redrawn(demo, tmp_path):
    demo.save(tmp_path)
    loaded = hivbayes.load(tmp_path)
    assert list(loaded.draws("incidence_pct")["group"]) == ["", "Urban", "Rural"]
    assert "simulated" in hivbayes.write_report(loaded, tmp_path).read_text()
    assert (tmp_path / "figures/residuals.pdf").exists()


@pytest.mark.parametrize("curve", ["r-spline", "classic"])
def test_botswana_is_within_three_points_of_epps_own_fit(reference, curve):
    folder = reference / "sentinel"
    result = hivbayes.analyse(
        "epp",
        folder / "botswana_sites.csv",
        surveys=folder / "botswana_surveys.csv",
        curve=curve,
        jobs=1,
        draws=600,
        tune=500,
    )
    assert result.converged
    theirs = pd.read_csv(folder / "botswana_epp_fit.csv").query("1995 <= year <= 2011")
    for group in ("Urban", "Rural"):
        ours = result.select("prevalence_pct", group=group).loc["1995":"2011", "estimate"].to_numpy()
        assert np.abs(ours - theirs.query("group == @group")["prevalence_pct"]).max() < 3


def test_dominican_sex_workers_fit_without_a_survey(reference):
    folder = reference / "sentinel"
    result = hivbayes.analyse(
        "epp", folder / "dominican_republic_sites.csv", where="group=TRSX", representative="TRSX", **SHORT
    )
    theirs = pd.read_csv(folder / "dominican_republic_epp_fit.csv").query(
        "group == 'TRSX' and 1995 <= year <= 2011"
    )
    ours = result.select("prevalence_pct", group="TRSX").loc["1995":"2011", "estimate"].to_numpy()
    assert result.converged
    assert np.abs(ours - theirs["prevalence_pct"]).max() < 3
