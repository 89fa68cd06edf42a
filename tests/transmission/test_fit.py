"""Sampled fits of simulated regions."""

import re
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats import loo
from scipy.stats import nbinom, norm

import hivbayes
from hivbayes.sampling import sample
from hivbayes.sampling.cache import CachedSampler
from hivbayes.sampling.fit import execution
from hivbayes.sampling.target import build_target
from hivbayes.transmission import posterior
from hivbayes.transmission.cautions import cautions
from hivbayes.transmission.data import prepare, read
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.outputs import derive
from hivbayes.transmission.simulate import simulate, simulate_register
from hivbayes.transmission.stages import AUTHORS_VALUES


def make_study(source, **values):
    options = TransmissionOptions.parse(values)
    return prepare(read(source, options, ()), options), options


@pytest.fixture(scope="module")
def region():
    return simulate(0)


@pytest.fixture(scope="module")
def demo(root):
    return hivbayes.run(root / "models" / "transmission.toml", jobs=1)


def covered(rows, truth):
    rows = rows.loc[truth.index.astype(str)]
    return (rows["lower"].to_numpy() <= truth) & (truth <= rows["upper"].to_numpy())


def test_the_demo_passes_its_checks_and_recovers_the_truth(root, demo, region):
    pd.testing.assert_frame_equal(pd.read_csv(root / "data" / "simulated_transmission.csv"), region.frame)
    assert demo.converged and "solver_error_results" in {check.name for check in demo.checks}
    living = demo.select("living_with_hiv")
    assert covered(living, region.truth).mean() >= 0.8
    np.testing.assert_allclose(living["estimate"]["1996":"2010"], region.truth.loc[:2010], rtol=0.15)
    r0 = demo.select("r0").iloc[0]
    assert r0["lower"] < Maladaptation().reproduction_number(region.values) < r0["upper"]


def test_parameters_are_stored_by_name_and_the_prior_is_drawn(demo):
    for group in ("posterior", "prior"):
        draws = demo.posterior[group]
        for name in draws["name"].to_numpy():
            np.testing.assert_array_equal(draws[name], draws["parameter"].sel(name=name))
        assert "point" not in draws and np.isfinite(draws["living_with_hiv"]).all()
    assert set(demo.posterior["log_prior"].data_vars) == {*draws["name"].to_numpy(), "drift_steps"}


def test_the_papers_bounds_hold_in_every_year_of_every_draw(demo):
    bounds = xr.DataArray([0.05 / 2e6, 1e-5, 5e-7, 1e-5], dims="rate")
    for group in ("posterior", "prior"):
        assert (demo.posterior[group]["yearly_rate"] <= bounds * (1 + 1e-9)).all()
    rates = demo.posterior["posterior"]["yearly_rate"].sel(rate="transmission_bridge")
    assert (rates.sel(time="2015") != rates.sel(time="2011")).all()


def test_what_totals_cannot_tell_is_named_and_not_quoted(demo):
    (said,) = [line for line in demo.summary if "R0" in line]
    assert all(words in said for words in ("undetermined", "which group", "scenario", "priors"))
    assert not re.search(r"\d", said.replace("R0", "")) and "averts" not in " ".join(demo.summary)


def test_the_sub_model_recovers_the_sizes_of_its_groups():
    """At rest, a group's size is its yearly entries times the mean stay."""
    random, stays = np.random.default_rng(1), {"alcohol": 1 / (0.04 + 0.06), "drugs": 1 / (0.05 + 0.15)}
    rates = {"alcoholism_per_100k": 150, "drug_addiction_per_100k": 40}
    frame = pd.DataFrame({name: random.gamma(100, rate / 100, 8) for name, rate in rates.items()})
    result = hivbayes.analyse(
        "transmission",
        frame.assign(year=range(2003, 2011), population=3e6),
        model="sub-model",
        prior=["recovery_alcohol=0.06", "recovery_drugs=0.15"],
        jobs=1,
    )
    assert result.converged
    for (group, stay), rate in zip(stays.items(), rates.values(), strict=True):
        size = result.select("group_size", group=group).iloc[-1]
        assert size["lower"] < rate * 30 * stay < size["upper"] < 1.5 * size["lower"]


def test_the_report_tells_informed_parameters_from_priors(demo, tmp_path):
    verdicts = demo.tables["parameters"].set_index("parameter")["verdict"]
    assert list(verdicts[["growth_kept", "transmission_general", "exit_drugs"]]) == [
        "informed",
        "still its prior",
        "fixed",
    ]
    page = hivbayes.write_report(demo, tmp_path).read_text()
    assert all(words in page for words in ("still its prior", "this project", "needle exchange", "simulated"))
    assert hivbayes.load(tmp_path).tables["comparison"]["held_out"].dtype == bool


def test_both_methods_rank_the_leading_rates_alike_over_the_posterior(demo):
    for outcome in ("prevalence", "deaths"):
        rows = demo.estimates[demo.estimates["quantity"] == f"sensitivity_{outcome}"]
        sizes = rows.pivot(index="group", columns="method", values="estimate").abs()
        np.testing.assert_allclose(
            sizes.nlargest(8, "regression")["adjoint"], sizes["adjoint"].nlargest(8), rtol=0.02
        )


def test_a_trend_in_the_residuals_and_a_missed_forecast_are_reported(demo, region):
    study, options = make_study(region.frame, population=2e6)
    rows = demo.tables["comparison"]
    bent = rows.assign(
        value=rows["fitted"] * (1 + 0.3 * np.sin(rows.index / 3)), held_out=rows["year"] > 2010
    )
    said = [
        " ".join(
            cautions(study, options, demo.posterior["posterior"], {**demo.tables, "comparison": table}, 0, [])
        )
        for table in (rows, bent)
    ]
    assert ["years on end" in text for text in said] == ["held-out" in text for text in said] == [False, True]


def test_structural_choices_are_sampled_and_scored(region):
    """The scores are set against ArviZ's own."""
    short = {"chains": 2, "tune": 150, "draws": 100, "retries": 0, "forecast": 0, "constant_rates": True}
    choices = ["core_at_start=1", "transmission_alcohol=0"]
    study, options = make_study(region.frame, population=2e6, prior=choices, **short)
    with execution(progress=False, cores=1):
        own = posterior.sample_study(study, options)
        table = posterior.compare_choices(study, options, own)
    assert table["elpd"][0] == pytest.approx(loo(own.tree, reff=1.0).elpd)
    np.testing.assert_allclose(table["elpd_gap"], table["elpd"] - table["elpd"].max(), atol=1e-9)
    assert len(table) == 2 and -10 < table["elpd_gap"].min() < 0 and not table["converged"].any()


@pytest.fixture(scope="module", params=["maladaptation", "six-state", "register"])
def compiled(request, root):
    data = root / "data"
    sources = {
        "maladaptation": ("simulated_transmission.csv", {"population": 2e6, "constant_rates": True}),
        "six-state": (
            "simulated_transmission_six_state.csv",
            {"model": "six-state", "population": 1e5, "constant_rates": True}
            | {"venue": data / "simulated_transmission_venues.csv"},
        ),
        "register": ("simulated_transmission_register.csv", {"start": 1996}),
    }
    study, _ = make_study(data / sources[request.param][0], **sources[request.param][1])
    return study, CachedSampler(build_target(posterior.plan_study(study)))


def differences(function, point, step=1e-5):
    """A shorter step would show the rounding of the log-density, which is about 1e-10."""
    moves = step * np.eye(len(point))
    return (function(point + moves) - function(point - moves)) / (2 * step)


def test_the_samplers_gradient_matches_finite_differences(compiled):
    code = compiled[-1]
    for point in code.start + np.random.default_rng(0).normal(0, 0.2, (5, len(code.start))):
        gradient = code.density(point[None])[1][0]
        assert (
            np.abs(differences(lambda x: code.density(x)[0], point) - gradient).max()
            < 1e-5 * np.abs(gradient).max()
        )


def register_likelihood(counts, mean, noise):
    """The manual's two kinds of year, for a series without gaps."""
    errors, chance = np.log((1 + counts) / (1 + mean)), 0.25 / (mean + 1)
    before, variance = (
        np.append(0, errors[:-1]),
        np.append(6.2, np.ones(len(counts) - 1)) * (noise**2 + chance),
    )
    ordinary = norm.pdf(errors, 0.85 * before + noise / 4, np.sqrt(variance))
    return np.log(0.8 * ordinary + 0.2 * norm.pdf(errors, -noise, np.sqrt(10 * noise**2 + chance))).sum()


def test_the_density_is_the_stated_prior_times_the_likelihood(compiled):
    """Whatever the sampler's coordinates: their Jacobian is measured here, and the prior written out."""
    problem, code = compiled[0].problem, compiled[-1]
    priors, gaps, drifts = (
        [problem.parameters[name].prior for name in problem.free],
        [],
        problem.dynamics.parts.drift,
    )

    def recorded(points):
        found = code.record(points)
        return np.hstack([found["posterior", name] for name in ["parameter", *["drift_steps"] * drifts]])

    for point in code.start + np.random.default_rng(1).normal(0, 0.4, (6, len(code.start))):
        draw, steps = np.split(recorded(point[None])[0], [len(priors)])
        jacobian = differences(recorded, point) / np.append(draw, np.ones(len(steps)))
        logarithms = norm.logpdf(steps).sum() + sum(
            {"uniform": np.log(value), "loguniform": 0}.get(prior.kind)
            if prior.kind != "lognormal"
            else -0.5 * (np.log(value / prior.first) / prior.second) ** 2
            for prior, value in zip(priors, draw, strict=True)
        )
        values = problem.values(np.zeros(len(draw))) | dict(zip(problem.free, draw, strict=True))
        values["drift_steps"] = steps
        mean, noise = problem.expected(values), problem.noise(values)
        if drifts:
            last, parts = problem.system.solve(*problem.course(values))[-1], problem.dynamics.layout(False)
            new, imported, unchanged = (
                last[parts[name]].item() for name in ("infections", "imported", "unchanged")
            )
            logarithms += norm.logpdf([np.log(new / unchanged), imported / new], 0, [0.3, 0.15]).sum()
            likelihood = register_likelihood(problem.counts, mean, noise)
        else:
            likelihood = nbinom.logpmf(problem.counts.round(), noise**-2, 1 / (1 + mean * noise**2)).sum()
        gaps.append(
            code.density(point[None])[0][0] - likelihood - logarithms - np.linalg.slogdet(jacobian)[1]
        )
    assert np.ptp(gaps) < 1e-4


def pooled_fit(source, seed, **values):
    """Short chains, which must still agree: the draws of every parameter."""
    short = {"chains": 2, "tune": 300, "draws": 300, "retries": 0, "seed": seed}
    study, options = make_study(source, **values, **short)
    with execution(progress=False, cores=1):
        plan = replace(posterior.plan_study(study), derive=None)
        fit = sample(replace(plan, tuning=replace(plan.tuning, target_accept=0.9)), options, prior=False)
    assert fit.checks[0].name == "r_hat" and fit.checks[0].value < 1.1
    return derive(replace(study, scenarios=()), posterior.posterior_values(study.problem, fit.posterior))


def test_registers_of_regions_with_a_step_or_a_wave_give_the_infected(root):
    """A region's years are covered or missed together, so coverage is pooled over six."""
    bundled = pd.read_csv(root / "data" / "simulated_transmission_register.csv")
    pd.testing.assert_frame_equal(bundled, simulate_register(8, years=range(2005, 2020)).frame)
    inside, ratios = [], []
    for seed in range(50, 56):
        region = simulate_register(seed, change=("step", "wave")[seed % 2])
        living = pooled_fit(region.frame, seed, start=1996)["living_with_hiv"]
        lower, median, upper = (
            living.sel(group="", time=slice("2002", None))
            .quantile([0.025, 0.5, 0.975], ("chain", "draw"))
            .to_numpy()
        )
        inside.append((lower <= region.truth) & (region.truth <= upper))
        ratios.append((median / region.truth).loc[:2016])
    assert np.mean(inside) >= 0.88 and abs(np.log(ratios).mean()) < 0.15


def test_new_cases_and_deaths_beside_a_register_are_recovered_under_treatment():
    """The counts come from constant rates, so the drift has only to leave them be."""
    years = np.arange(2000, 2017)
    frame = pd.DataFrame(
        {"year": years, "treatment_pct": np.interp(years, [2007, 2016], [0, 70]), "population": 2e6}
    )
    frame = frame.assign(living_diagnosed=1, new_cases=1, deaths=1)
    study, _ = make_study(frame, start=1990, constant_rates=True)
    true = simulate(0).values | {"initial_infected": 60, "years_to_diagnosis": 2.5, "undiagnosed_at_start": 1}
    true |= {"treated_infectivity": 0.2, "treated_mortality": 0.2, "hiv_mortality": 0.1}
    truth = derive(study, {name: np.full((1, 1), value) for name, value in true.items()})
    truth = truth.sel(group="", time=list(map(str, years))).isel(chain=0, draw=0)
    random = np.random.default_rng(0)
    frame["living_diagnosed"] = truth["living_diagnosed"].round()
    frame["new_cases"], frame["deaths"] = (random.poisson(truth[name]) for name in ("diagnoses", "deaths"))
    draws = pooled_fit(frame, 0, start=1990).sel(group="", time=truth["time"])
    for name in ("living_with_hiv", "infections", "diagnoses", "deaths"):
        lower, upper = draws[name].quantile([0.025, 0.975], ("chain", "draw"))
        assert ((lower <= truth[name]) & (truth[name] <= upper)).mean() >= 0.85, name
    np.testing.assert_allclose(draws["deaths"].median(("chain", "draw"))[-5:], truth["deaths"][-5:], rtol=0.1)


def test_venue_samples_help_to_recover_the_authors_six_states(root):
    """One data set's years are covered or missed together, so coverage is pooled over five."""
    files = runpy.run_path(root / "benchmarks" / "transmission_examples.py")["six_state_files"]
    sources = [tuple(root / f"data/simulated_transmission_{name}.csv" for name in ("six_state", "venues"))]
    for seed in range(1, 5):
        tables = files(np.random.default_rng(seed))
        sources.append((tables["transmission_six_state"], tables["transmission_venues"]))
    true = {
        name: np.full((1, 1), value)
        for name, value in (AUTHORS_VALUES | {"population": 1e5, "initial_infected": 2}).items()
    }
    coverage, ratios, options = [], [], {"model": "six-state", "population": 1e5, "constant_rates": True}
    truth = derive(make_study(sources[0][0], **options)[0], true)["living_with_hiv"].sel(
        time=slice("1996", None)
    )
    for series, venues in sources:
        draws = pooled_fit(series, 1, venue=venues, **options)["living_with_hiv"].sel(
            time=slice("1996", None)
        )
        lower, upper = draws.quantile([0.025, 0.975], ("chain", "draw"))
        coverage.append(float(((lower <= truth) & (truth <= upper)).mean()))
        ratios.append(draws.median(("chain", "draw"))[:, -6].to_numpy() / truth[0, 0, :, -6].to_numpy())
    assert np.mean(coverage) >= 0.8
    np.testing.assert_allclose([ratios[0], np.mean(ratios, axis=0)], 1, rtol=0.1)


def test_hold_out_scores_the_forecast_of_a_fit_that_ends_earlier(region, tmp_path):
    short = {"population": 2e6, "chains": 2, "tune": 60, "draws": 40, "retries": 0, "jobs": 1}
    end = int(region.frame["year"].max()) - 2
    held = hivbayes.fit_transmission(region.frame, hold_out=2, **short).tables["held_out"]
    hivbayes.fit_transmission(region.frame, end=end, **short).save(tmp_path)
    earlier = hivbayes.load(tmp_path).tables["comparison"].query("held_out")
    assert set(held["time"]) == {str(end + 1), str(end + 2)}
    np.testing.assert_allclose(held[["observed", "lower", "upper"]], earlier[["value", "lower", "upper"]])
