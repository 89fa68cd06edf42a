"""The fits here share one compiled model."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import hivbayes
from hivbayes.diagnoses.data import read
from hivbayes.diagnoses.fit import plan
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.simulate import simulate
from hivbayes.diagnoses.stages import BANDS, rate_for_delay
from hivbayes.sampling.cache import CachedSampler
from hivbayes.sampling.target import build_target

SHORT = {"chains": 2, "tune": 300, "draws": 150, "retries": 0, "jobs": 1, "progress": False}


def plateau(t):
    return 900 * expit((t - 1985) / 1.5)


def more_testing(t):
    return np.outer((t >= 1984) * (0.08 + 0.25 * expit((t - 2010) / 3)), [1, 1.1, 1.2, 1.8])


def compare(result, truth):
    """The share of years whose interval holds the truth, and the mean error relative to it."""
    rows = result.select(truth.name).rename(index=int).loc[truth.index]
    covered = truth.between(rows["lower"] * (1 - 1e-9), rows["upper"] * (1 + 1e-9))
    return covered.mean(), (rows["estimate"] - truth).abs().sum() / truth.sum()


@pytest.fixture(scope="module")
def demo(root):
    return hivbayes.run(root / "models" / "diagnoses.toml", jobs=1, progress=False)


@pytest.mark.parametrize("name", ["infections", "undiagnosed", "living_with_hiv", "years_to_diagnosis"])
def test_the_demo_converges_on_its_truth(demo, simulation, name):
    (caution,) = demo.warnings  # it finds a decline, and its data say nothing of late reports
    assert demo.converged and "still coming in" in caution
    coverage, error = compare(demo, simulation.truth[name])
    assert coverage >= 0.85 and error < 0.08


def test_the_dip_in_testing_is_not_taken_for_one_in_infections(demo):
    """The simulated dip is 0.75 in every band. The model lets each band have its own."""
    rates = demo.draws("diagnosis_rate")
    dips = rates.sel(time="2020") / rates.sel(time="2019")
    assert float(dips.mean("band").median()) == pytest.approx(0.75, abs=0.1)
    infections = demo.select("infections")["estimate"]
    assert infections["2020"] == pytest.approx(np.sqrt(infections["2019"] * infections["2021"]), rel=0.03)


def test_the_outputs_agree_with_each_other(demo):
    undiagnosed, table = demo.draws("undiagnosed"), demo.tables["ecdc_results"]
    np.testing.assert_allclose(demo.draws("undiagnosed_by_stage").sum("stage"), undiagnosed)
    np.testing.assert_allclose(
        demo.draws("undiagnosed_pct"), 100 * undiagnosed / demo.draws("living_with_hiv")
    )
    np.testing.assert_allclose(table[["N_Und", "N_Und_LB", "N_Und_UB"]], demo.select("undiagnosed"))
    np.testing.assert_allclose(
        table["Cum_Inf_M"] - table["Cum_HIV_M"], table["N_Und"] + table["Cum_Und_Dead_M"], rtol=0.02
    )
    falling = demo.select("probability_falling")["estimate"]
    assert falling["2005"] < 0.01 and falling["2018"] > 0.99


def test_a_saved_result_is_redrawn(demo, tmp_path):
    demo.save(tmp_path)
    page = hivbayes.write_report(hivbayes.load(tmp_path), tmp_path).read_text(encoding="utf-8")
    assert "simulated data" in page and "Spline maximum likelihood" in page
    assert (tmp_path / "figures" / "stages.png").is_file() and (
        tmp_path / "tables" / "ecdc_results.csv"
    ).is_file()


@pytest.mark.parametrize("dropped", [[], list(BANDS)], ids=["with CD4", "with concurrent AIDS alone"])
def test_more_testing_is_not_taken_for_more_infections(dropped):
    simulation = simulate(range(1980, 2019), plateau, more_testing, seed=2)
    table = simulation.table.set_index("year").loc[1998:].drop(columns=dropped)
    assert table.loc[2012, "hiv"] > 1.3 * table.loc[2000, "hiv"]
    result = hivbayes.analyse("diagnoses", table.reset_index(), **SHORT)
    for name in ("infections", "undiagnosed"):
        coverage, error = compare(result, simulation.truth.loc[1998:, name])
        assert coverage >= 0.85 and error < 0.15


def test_diagnoses_alone_carry_the_uncertainty_of_their_delay():
    rate = rate_for_delay(4)
    simulation = simulate(range(1980, 2019), plateau, lambda t: np.full((len(t), 4), rate), seed=3)
    table = simulation.table.loc[simulation.table["year"] >= 2000, ["year", "hiv"]]
    result = hivbayes.analyse("diagnoses", table, delay=4, delay_sd=0.5, diagnosed_before=5000, **SHORT)
    assert result.select("living_with_hiv").index[0] == "2000"
    assert float(result.draws("years_to_diagnosis").sel(time="2010").std()) == pytest.approx(0.5, rel=0.25)
    coverage, error = compare(result, simulation.truth.loc[2000:, "undiagnosed"])
    assert coverage >= 0.85 and error < 0.1


def test_a_step_in_testing_is_recovered():
    simulation = simulate(
        range(1980, 2019), plateau, lambda t: np.outer((t >= 1984) * np.where(t < 2006, 0.1, 0.2), np.ones(4))
    )
    rates = hivbayes.analyse("diagnoses", simulation.table, steps=2006, **SHORT).draws("diagnosis_rate")
    assert float((rates.sel(time="2006") / rates.sel(time="2005")).median()) == pytest.approx(2, rel=0.1)


def test_the_posterior_is_near_the_tools_fit(reference):
    result = hivbayes.analyse("diagnoses", reference / "cd4-diagnoses" / "ecdc_test2.zip", **SHORT)
    assert result.select("cumulative_infections").loc["2018", "estimate"] == pytest.approx(32206, rel=0.05)
    posterior, spline = (
        result.select("undiagnosed", name).loc["2000":"2015"] for name in ("posterior", "mle")
    )
    np.testing.assert_allclose(posterior["estimate"], spline["estimate"], rtol=0.15)


def test_the_living_diagnosed_are_the_reported_less_the_dead(demo, table):
    diagnosed = demo.draws("living_with_hiv") - demo.draws("undiagnosed")
    np.testing.assert_allclose(diagnosed.isel(time=-1), table["hiv"].sum() - table["deaths"].sum())
    assert "This project's refit" in demo.summary[-1]


@pytest.mark.parametrize("name", ["graded_dip", "falling_testing"])
def test_less_testing_is_not_taken_for_fewer_infections(name):
    """Both tables are simulated, with 1,500 infections a year."""
    result = hivbayes.analyse("diagnoses", Path(__file__).with_name(f"simulated_{name}.csv"), **SHORT)
    assert (
        result.select("infections")["lower"].iloc[-1] < 1500 < result.select("infections")["upper"].iloc[-1]
    )
    assert result.select("probability_falling")["estimate"].iloc[-1] < 0.95


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("australia_1980_2022", {}),
        ("russia_1994_2015", {"delay": 4}),
        ("netherlands_1997_2015", {"delay": 3}),
    ],
)
def test_a_national_series_converges_at_once_and_is_followed(reference, name, options):
    path = reference / "surveillance" / f"{name}.csv"
    result = hivbayes.analyse("diagnoses", path, retries=0, progress=False, **options)
    last, reported = result.select("infections").iloc[-1], result.tables["ecdc_results"]
    assert result.converged and last["upper"] < 30 * last["lower"]
    assert reported["N_HIV_M"].max() == pytest.approx(reported["N_HIV_D"].max(), rel=0.15)


def test_the_gradient_matches_finite_differences(table):
    compiled = CachedSampler(build_target(plan(read(table, DiagnosesOptions()), DiagnosesOptions())))
    steps = 1e-5 * np.eye(len(compiled.start))
    above, below = (compiled.density(compiled.start + sign * steps)[0] for sign in (1, -1))
    gradient = compiled.density(compiled.start[None])[1][0]
    np.testing.assert_allclose(gradient, (above - below) / 2e-5, rtol=1e-4, atol=1e-3)


def test_held_out_years_are_forecast_from_the_earlier_ones_and_a_miss_warns():
    table = simulate(range(1980, 2019), plateau, more_testing, seed=4).table
    table.loc[table.index[-1], "hiv"] *= 3
    result = hivbayes.fit_diagnoses(table, hold_out=3, **SHORT)
    held = result.tables["held_out"]
    assert held["time"].tolist() == ["2016", "2017", "2018"] and held["inside"].tolist() == [
        True,
        True,
        False,
    ]
    assert held["forecast"].to_numpy() == pytest.approx(table["hiv"].iloc[-3:] / [1, 1, 3], rel=0.15)
    assert (np.diff(held["upper"] / held["lower"]) > 0).all() and "missed 1 of 3" in result.warnings[-1]
