"""Sampled fits of simulated regions."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom

import hivbayes
from hivbayes.sampling import Check, Fit, sample
from hivbayes.sampling.cache import CachedSampler
from hivbayes.sampling.fit import execution
from hivbayes.sampling.target import build_target
from hivbayes.transmission import posterior
from hivbayes.transmission.cautions import cautions
from hivbayes.transmission.data import prepare, read
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.outputs import derive
from hivbayes.transmission.simulate import simulate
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
    np.testing.assert_allclose(living["estimate"]["1996":], region.truth, rtol=0.15)
    r0 = demo.select("r0").iloc[0]
    assert r0["lower"] < Maladaptation().reproduction_number(region.values) < r0["upper"]


def test_parameters_are_stored_by_name_and_the_prior_is_drawn(demo):
    for group in ("posterior", "prior"):
        draws = demo.posterior[group]
        for name in draws["name"].to_numpy():
            np.testing.assert_array_equal(draws[name], draws["parameter"].sel(name=name))
        assert "point" not in draws and np.isfinite(draws["living_with_hiv"]).all()
    assert set(demo.posterior["log_prior"].data_vars) == set(draws["name"].to_numpy())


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


@pytest.mark.parametrize(("retries", "coordinates"), [(0, ["centred"]), (3, ["centred", "plain"])])
def test_divergences_that_outlast_the_retries_lead_to_plain_coordinates(
    region, monkeypatch, retries, coordinates
):
    def diverging_if_centred(plan, options, **_):
        centred = plan.coordinates.args[1]
        checks = (Check("divergences", int(centred), 0, not centred),)
        return Fit(None, checks, ({"coordinates": "centred" if centred else "plain"},))

    monkeypatch.setattr(posterior, "sample", diverging_if_centred)
    study, options = make_study(region.frame, population=2e6, retries=retries)
    fit = posterior._sample(study, options)
    assert [attempt["coordinates"] for attempt in fit.attempts] == coordinates
    assert fit.checks[0].passed == bool(retries)


def test_the_report_tells_informed_parameters_from_priors(demo, tmp_path):
    verdicts = demo.tables["parameters"].set_index("parameter")["verdict"]
    assert list(verdicts[["initial_infected", "transmission_general", "exit_drugs"]]) == [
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
        " ".join(cautions(study, options, {**demo.tables, "comparison": table}, 0)) for table in (rows, bent)
    ]
    assert ["years on end" in text for text in said] == ["held-out" in text for text in said] == [False, True]


def test_structural_choices_are_sampled_and_scored(region):
    choices = ["core_at_start=1", "transmission_alcohol=0"]
    study, options = make_study(
        region.frame, population=2e6, prior=choices, chains=2, tune=150, draws=100, retries=0, forecast=0
    )
    with execution(progress=False, cores=1):
        table = posterior.compare_choices(study, options, posterior.sample_study(study, options))
    assert len(table) == 2 and table["elpd_gap"].max() == 0 > table["elpd_gap"].min() > -10
    assert not table["converged"].any()


@pytest.fixture(scope="module", params=["maladaptation", "six-state"])
def compiled(request, root):
    data = root / "data"
    study, _ = (
        make_study(data / "simulated_transmission.csv", population=2e6)
        if request.param == "maladaptation"
        else make_study(
            data / "simulated_transmission_six_state.csv",
            model="six-state",
            population=1e5,
            venue=data / "simulated_transmission_venues.csv",
        )
    )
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


def test_the_density_is_the_stated_prior_times_the_likelihood(compiled):
    """Whatever the sampler's coordinates: their Jacobian is measured here, and the prior written out."""
    problem, code = compiled[0].problem, compiled[-1]
    priors, gaps = [problem.parameters[name].prior for name in problem.free], []
    for point in code.start + np.random.default_rng(1).normal(0, 0.4, (6, len(code.start))):
        draw = code.record(point[None])["posterior", "parameter"][0]
        jacobian = differences(lambda x: code.record(x)["posterior", "parameter"], point) / draw
        logarithms = sum(
            {"uniform": np.log(value), "loguniform": 0}.get(prior.kind)
            if prior.kind != "lognormal"
            else -0.5 * (np.log(value / prior.first) / prior.second) ** 2
            for prior, value in zip(priors, draw, strict=True)
        )
        values = problem.values(np.zeros(len(draw))) | dict(zip(problem.free, draw, strict=True))
        mean, size = problem.expected(values), problem.noise(values) ** -2
        likelihood = nbinom.logpmf(problem.counts.round(), size, size / (size + mean)).sum()
        gaps.append(
            code.density(point[None])[0][0] - likelihood - logarithms - np.linalg.slogdet(jacobian)[1]
        )
    assert np.ptp(gaps) < 1e-4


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
    short, coverage, ratios = {"chains": 2, "tune": 300, "draws": 300, "retries": 0}, [], []
    for series, venues in sources:
        study, options = make_study(series, model="six-state", population=1e5, venue=venues, **short)
        with execution(progress=False, cores=1):
            tuning = replace(posterior.TUNING, target_accept=0.9)
            fit = sample(
                replace(posterior.plan_study(study), tuning=tuning, derive=None), options, prior=False
            )
        values = posterior.posterior_values(study.problem, fit.posterior)
        draws, truth = (
            derive(study, given)["living_with_hiv"].sel(time=slice("1996", None)) for given in (values, true)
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
