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


@pytest.fixture(scope="module")
def demo(root):
    return hivbayes.run(root / "models/epp.toml", **SHORT)


@pytest.fixture(scope="module")
def groups(demo, root):
    options = EppOptions.parse(demo.options)
    return data.prepare(data.read(root / "data/simulated_epp_sites.csv", options), options).groups


@pytest.mark.parametrize(("quantity", "error"), [("prevalence_pct", 0.1), ("incidence_pct", 0.15)])
def test_a_simulated_epidemic_is_recovered(demo, quantity, error):
    """Neighbouring years miss together, so coverage is counted over both groups, and no miss may be far."""
    assert demo.converged and not demo.warnings
    covered = []
    for group, truth in simulate.example()["truth"].query("1992 <= year <= 2016").groupby("group"):
        years, true = truth["year"].astype(str).to_numpy(), truth[quantity].to_numpy()
        found = demo.select(quantity, group=group).loc[years]
        spread = demo.draws(quantity).sel(group=group, time=years).std(("chain", "draw")).to_numpy()
        covered.append((found["lower"] <= true) & (true <= found["upper"]))
        assert ((found["estimate"] - true).abs() < 3.5 * spread).all()
        assert (found["estimate"] / true - 1).abs().mean() < error
    assert np.mean(covered) >= 0.9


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
