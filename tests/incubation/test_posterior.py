import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import hivbayes
from hivbayes.distributions.incubation import shifted
from hivbayes.incubation.data import prepare, read
from hivbayes.incubation.fit import sections
from hivbayes.incubation.likelihood import design, log_likelihood
from hivbayes.incubation.options import IncubationOptions
from hivbayes.results.laws import resolve

CASES = pd.DataFrame({"year": range(1985, 1991), "cases": [12, 25, 47, 80, 121, 160]})


@pytest.fixture(scope="module")
def transfusion(root):
    return hivbayes.analyse("incubation", root / "data/transfusion_lagakos.csv", where="adult=1", study_end=8)


@pytest.fixture(scope="module")
def cohort(root):
    return hivbayes.analyse("incubation", root / "data/simulated_incubation_cohort.csv")


def test_transfusion_posterior_equals_integration_on_a_grid(root, transfusion):
    rows = pd.read_csv(root / "data/transfusion_lagakos.csv").query("adult == 1")
    median, shape = np.meshgrid(np.geomspace(3, 400, 150), np.geomspace(1.5, 3, 40), indexing="ij")
    law = stats.weibull_min(shape[..., None], scale=(median / np.log(2) ** (1 / shape))[..., None])
    density = (law.logpdf(rows["incubation_years"]) - law.logcdf(8 - rows["infection_years"])).sum(axis=-1)
    density += stats.norm.logpdf(np.log(median / 10), scale=np.log(50 / 2) / 3.92)
    density += stats.norm.logpdf(np.log(shape / np.sqrt(3)), scale=np.log(6 / 0.5) / 3.92)
    assert transfusion.converged
    for name, grid in (("median_years", median), ("shape", shape)):
        weights, draws = np.exp(density - density.max()), np.log(transfusion.draws(name).to_numpy())
        mean = np.average(np.log(grid), weights=weights)
        deviation = np.sqrt(np.average((np.log(grid) - mean) ** 2, weights=weights))
        assert draws.mean() == pytest.approx(mean, abs=0.1 * deviation)
        assert draws.std() == pytest.approx(deviation, rel=0.1)


def test_transfusion_result_says_that_the_scale_is_the_priors(transfusion):
    assert "not identified by the data" in transfusion.summary[1]
    assert "scale and median come from the prior" in transfusion.warnings[0]
    assert transfusion.select("scale", "mle").empty and transfusion.select("median_years", "mle").empty
    (table,) = sections(transfusion)[0].tables.values()
    assert table["Maximum likelihood (95% interval)"].tolist()[:2] == ["no maximum", "no maximum"]


def test_a_simulated_truth_is_recovered(cohort):
    assert cohort.converged and not cohort.warnings
    for name, truth in (("shape", 2.5), ("median_years", 10), ("age_effect", -0.15)):
        posterior, mle = (cohort.select(name, method).iloc[0].to_numpy() for method in ("posterior", "mle"))
        assert posterior[1] < truth < posterior[2]
        assert posterior == pytest.approx(mle, abs=0.1 * (mle[2] - mle[1]))


def test_the_figures_show_the_law_and_the_prior(cohort):
    plots = {plot.name: plot.draw() for section in sections(cohort) for plot in section.plots}
    lines = {
        name: {line.get_label(): line.get_data() for axes in figure.axes for line in axes.lines}
        for name, figure in plots.items()
    }
    median, label = cohort.select("median_years")["estimate"].item(), "Posterior median and 95% interval"
    assert np.interp(median, *lines["incubation"][label]) == pytest.approx(50, abs=0.5)
    assert np.interp(30, *lines["age"][label]) == pytest.approx(median, rel=0.01)
    years, shares = lines["fit"]["Non-parametric"]
    assert np.interp(years, *lines["fit"][label]) == pytest.approx(shares, abs=8)
    years, density = lines["profile"]["Prior"]
    assert density == pytest.approx(stats.norm.pdf(np.log(years / 10), scale=np.log(25) / 3.92), rel=1e-3)


def test_a_prior_of_any_kind_is_the_one_in_the_model(root):
    path = root / "data/simulated_incubation_cohort.csv"
    model = hivbayes.build_model("incubation", path, median_prior="uniform:low=5,high=15")
    assert pm.logp(model["median_years"], [4, 6.0]).eval(mode="FAST_COMPILE") == pytest.approx(
        [-np.inf, np.log(0.1)]
    )
    for prior in ("10", "normal:mean=10,sd=1", "uniform:low=-1,high=50"):
        with pytest.raises(hivbayes.InputError, match="--median-prior"):
            hivbayes.build_model("incubation", path, median_prior=prior)


def test_a_prior_that_overrules_the_data_is_warned_of(root):
    path = root / "data/simulated_incubation_cohort.csv"
    result = hivbayes.analyse("incubation", path, median_prior="5..5.5", draws=100, tune=200, retries=0)
    assert any("prior pulls the median" in text for text in result.warnings)


def test_a_saved_result_is_an_uncertain_law(cohort, transfusion, tmp_path):
    cohort.save(tmp_path / "cohort")
    law, _, warnings = resolve(tmp_path / "cohort")
    drawn = shifted(law.parameters, law.spread @ np.random.default_rng(1).standard_normal((3, 20_000)))
    for name, saved in (("shape", "shape"), ("median", "median_years"), ("age_effect", "age_effect")):
        ends = cohort.select(saved).iloc[0].to_numpy()[1:]
        assert np.quantile(drawn[name], [0.025, 0.975]) == pytest.approx(ends, abs=0.05 * np.ptp(ends))
    correlation = np.corrcoef(
        cohort.draws("median_years").data.ravel(), cohort.draws("age_effect").data.ravel()
    )
    assert np.corrcoef(drawn["median"], drawn["age_effect"]) == pytest.approx(correlation, abs=0.03)
    assert not warnings
    given = hivbayes.analyse("backcalc", CASES, incubation=cohort, baseline_only=True)
    stored = hivbayes.analyse("backcalc", CASES, incubation=tmp_path / "cohort", baseline_only=True)
    pd.testing.assert_frame_equal(given.estimates, stored.estimates)
    assert given.options["incubation"] == "Result of incubation" and given.methods == stored.methods
    transfusion.save(tmp_path / "transfusion")
    assert "not identified by the data" in resolve(tmp_path / "transfusion")[2][0]


def test_a_result_without_a_posterior_is_no_law(root, tmp_path):
    hivbayes.analyse("incubation", root / "data/transfusion_lagakos.csv", baseline_only=True).save(
        tmp_path / "a"
    )
    with pytest.raises(hivbayes.InputError, match="without --baseline-only"):
        resolve(tmp_path / "a")


@pytest.mark.parametrize("family", ["exponential", "log-normal", "gamma", "log-logistic", "two-stage"])
def test_the_other_models_hold_the_same_likelihood(root, family):
    path, options = root / "data/simulated_incubation_cohort.csv", IncubationOptions(family=family)
    model = hivbayes.build_model("incubation", path, family=family)
    point = {name: value - 0.1 for name, value in model.initial_point().items()}
    logs = {name.removesuffix("_log__").removesuffix("_years"): value for name, value in point.items()}
    parameters = {name: value if name == "age_effect" else np.exp(value) for name, value in logs.items()}
    (symbolic,) = model.logp(model["years"], sum=False)
    found = model.compile_fn(symbolic, inputs=model.value_vars, mode="FAST_COMPILE")(point)
    arrays = design(family, prepare(read(path, options, []), options))
    assert found == pytest.approx(log_likelihood(family, parameters, arrays))
