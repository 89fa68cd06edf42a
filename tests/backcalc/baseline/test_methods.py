from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hivbayes
from hivbayes.backcalc.baseline import run_baselines
from hivbayes.backcalc.baseline.figures import baseline_sections
from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.distributions.functionals import Smoother
from hivbayes.distributions.incubation import Law

ALL = ["tikhonov", "unregularised", "non-negative", "entropy", "penalised-likelihood", "spline"]


def run(series, counts=None, **options):
    counts = series.counts if counts is None else counts
    return {item.name: item for item in run_baselines(series.kernel, counts, BackcalcOptions.parse(options))}


def analyse(series, **options):
    frame = pd.DataFrame({"year": range(1980, 1995), "cases": series.counts})
    law = "weibull:shape=2,scale=6"
    return hivbayes.analyse("backcalc", frame, incubation=law, start=1978, baseline_only=True, **options)


@pytest.fixture(scope="module")
def result(series):
    return analyse(series, baselines="all")


def test_tikhonov_comes_first_and_once(series):
    assert list(run(series)) == ["tikhonov"]
    names = run(series, baselines=["Spline:5, tikhonov", "tikhonov:criterion", "unregularized", "spline:5"])
    assert list(names) == ["tikhonov", "spline:5", "unregularised"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("entrpy", "Did you mean 'entropy'"),
        ("entropy:gcv", "Unknown rule for alpha"),
        ("entropy:-1", "Alpha must lie between"),
        ("entropy:nan", "Alpha must lie between"),
        ("spline:2.5", "number of parameters"),
        ("spline:discrepancy", "number of parameters"),
        ("unregularised:1", "nothing to set"),
    ],
)
def test_a_bad_request_is_refused(text, message):
    with pytest.raises(hivbayes.InputError, match=message):
        BackcalcOptions.parse({"baselines": text})


@pytest.mark.parametrize("method", [name for name in ALL if name != "unregularised"])
def test_each_regularised_estimate_recovers_the_years_that_the_data_speak_of(series, result, method):
    found = result.select("infections", method)["estimate"].to_numpy()
    assert np.abs(found - series.truth)[:-4].mean() < 0.2 * series.truth.mean()
    assert f"The {method.replace('d-l', 'd l')} estimate".lower() in result.methods.lower()


def test_penalised_likelihood_follows_the_prior_and_the_smoothing(penalised_likelihood, series):
    for options, smoother in (({"p": 3}, Smoother(p=3)), ({"prior": "first-differences"}, Smoother(p=1))):
        found = run(series, baselines="penalised-likelihood", smoothing=0.02, **options)[
            "penalised-likelihood"
        ]
        assert found.infections == pytest.approx(
            penalised_likelihood(series.kernel, series.counts, smoother, 0.02)
        )
        assert found.curve is None


def test_discrepancy_takes_poisson_noise_or_a_stated_error(series):
    for options, noise in (
        ({}, series.counts.sum()),
        ({"count_error": 0.1}, 0.01 * (series.counts**2).sum()),
    ):
        found = run(series, baselines="entropy", **options)["entropy"]
        assert np.sum((series.counts - series.kernel @ found.infections) ** 2) == pytest.approx(
            noise, rel=1e-4
        )


def test_noise_that_no_alpha_reaches_is_warned_of(series):
    found = run(series, baselines="entropy,tikhonov:discrepancy", count_error=1e-3)
    assert "No alpha brings the entropy estimate within the noise" in found["entropy"].warnings[0]
    assert "more degrees of freedom than half" in found["tikhonov:discrepancy"].warnings[0]


def test_edges_and_negative_values_are_warned_of(series):
    (edge,) = run(series, series.kernel @ np.full(17, 50.0))["tikhonov"].warnings
    assert "edge of the range" in edge
    found = run(
        series, series.kernel @ (1000.0 * (np.arange(17) == 5)), baselines="non-negative,unregularised"
    )
    assert f"negative in {(found['tikhonov'].infections < 0).sum()} of 17" in found["tikhonov"].warnings[-1]
    assert found["non-negative"].infections.min() == 0
    assert "not unique" in found["unregularised"].warnings[0]


def test_unregularised_estimate_inverts_a_square_kernel(series):
    kernel = Course.plain(17).point_kernel(Law("exponential", {"mean": 10}))
    _, found = run_baselines(kernel, kernel @ series.truth, BackcalcOptions(baselines="unregularised"))
    assert found.infections == pytest.approx(series.truth)
    assert not found.warnings


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([0, 0, 0.5, 1, 7, 300, 1e8]), min_size=1, max_size=5),
    st.sampled_from(["liao-brookmeyer", "second-differences", "log-second-differences"]),
    st.booleans(),
)
def test_any_short_series_gives_finite_estimates(counts, prior, point):
    course, law = Course.plain(len(counts)), Law("weibull", {"shape": 2.5, "scale": 11.6})
    options = BackcalcOptions(baselines="all,tikhonov:cross-validation", prior=prior)
    for found in run_baselines(
        (course.point_kernel if point else course.kernel)(law), np.array(counts), options
    ):
        assert np.isfinite(found.infections).all()
        assert found.curve is None or found.curve["chosen"].sum() == 1
        assert found.name.startswith(("tikhonov", "unreg")) or found.infections.min() >= 0


def test_every_report_has_the_criterions_curve(series):
    plain = analyse(series)
    ((plot,),) = [section.plots for section in baseline_sections(plain)]
    curve, dot = plot.draw().axes[0].lines
    assert dot.get_ydata()[0] == curve.get_ydata().min() == plain.tables["criterion"]["score"].min()


def test_one_table_and_one_figure_compare_the_methods_with_the_posterior(result, tmp_path):
    stand_in = result.estimates.query("method == 'non-negative'").assign(method="posterior")
    stand_in = stand_in.assign(lower=0.9 * stand_in["estimate"], upper=1.1 * stand_in["estimate"])
    replace(result, estimates=pd.concat([stand_in, result.estimates], ignore_index=True)).save(
        tmp_path / "saved"
    )
    (section,) = baseline_sections(hivbayes.load(tmp_path / "saved"))
    (table,) = section.tables.values()
    totals = [result.select("infections", name)["estimate"].sum() for name in ["non-negative", *ALL]]
    assert table["Total"].tolist() == pytest.approx(totals)
    assert table.set_index("Method").loc["Non-negative", "Periods in the 95% band"] == "17 of 17"
    comparison, scores = (plot.draw() for plot in section.plots)
    assert set(table["Method"][1:]) < {text.get_text() for text in comparison.legends[0].get_texts()}
    assert "Running off the scale: Unregularised" in section.plots[0].caption
    assert len(scores.axes) == 5
