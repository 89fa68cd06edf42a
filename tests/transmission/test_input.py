"""Files and options, the design of observations, scenarios and the baseline. Nothing here samples."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hivbayes
from hivbayes.errors import InputError
from hivbayes.results import Options, Result
from hivbayes.transmission.baseline import identify, structural_choices
from hivbayes.transmission.data import prepare, read
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.outputs import derive, phase_probabilities
from hivbayes.transmission.stages import AUTHORS_VALUES
from hivbayes.transmission.venue.baseline import at_venues

SERIES = pd.DataFrame({"year": range(2000, 2008), "living_with_hiv": 100 * 1.5 ** np.arange(8)})
SIX = {"model": "six-state", "population": 1e5}


def study(frame=SERIES, **values):
    values = {"constant_rates": True} | values
    options = TransmissionOptions.parse(values if "model" in values else {"population": 2e6} | values)
    return prepare(read(frame, options, ()), options)


def middle(found, **changes):
    values = found.problem.values(np.zeros((1, 1, len(found.problem.free))))
    return values | {name: np.full((1, 1), value) for name, value in changes.items()}


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (SERIES, {"population": None}, "Give --population"),
        (SERIES, {"population": 500}, "more than the population"),
        (SERIES.rename(columns={"living_with_hiv": "x"}), {}, "no column to fit"),
        (SERIES[:2], {}, "at least 3 years"),
        (SERIES, {"end": 1990}, "at least 3 years up to 1990"),
        (SERIES.assign(living_with_hiv=0), {}, "not all zero"),
        (SERIES.assign(year=2000), {}, "both have year 2000"),
        (SERIES.assign(group="drug"), {}, "Did you mean 'drugs'"),
        (SERIES, {"start": 2003}, "before --start"),
        (SERIES, {"start": 1900}, "limit is 100 years"),
        (SERIES, {"prior": "hiv_mortalty=0.1"}, "Did you mean 'hiv_mortality'"),
        (SERIES, {"prior": "hiv_mortality=uniform:low=2,high=1"}, "low bound must be below"),
        (SERIES, {"prior": "hiv_mortality=gamma:mean=1"}, "Unknown kind of prior"),
        (SERIES, {"prior": "hiv_mortality=normal:mean=0.1,sd=0.01"}, "0 or more. Ranges and normal"),
        (SERIES, {"prior": "share_drugs=0.01..0.02"}, "at most 1. .* give uniform or loguniform"),
        (SERIES, {"prior": "mixing_drugs=2"}, "at most 1"),
        (SERIES, {"prior": "mixing_drugs=0.9"}, "must stay below 1"),
        (SERIES, {"prior": "share_alcohol=0.9"}, "No steady population"),
        (SERIES, {"scenario": "a=transmission_drug*0.5"}, "Did you mean 'transmission_drugs'"),
        (SERIES, {"scenario": "a=transmission_drugs*-1"}, "cannot read"),
        (SERIES, {"scenario": "a=transmission_drugs*0", "forecast": 0}, "outside the modelled years"),
        (SERIES, {"prior": "drift=0.1"}, "Unknown parameter"),
        (SERIES.assign(treatment_pct=0.4), {}, "Give per cents"),
        (SERIES.assign(treatment_pct=140), {}, "treatment_pct"),
        (SERIES, {"model": "groups"}, "give --groups"),
        (SERIES, {"venue": "x.csv"}, "needs --model six-state"),
        (SERIES, {"model": "sub-model", "population": 1e6}, "no column to fit"),
    ],
)
def test_bad_input_is_named(frame, options, message):
    with pytest.raises(InputError, match=message):
        study(frame, **options)


def test_missing_counts_are_left_out_and_later_rows_held_out():
    frame = SERIES.astype(str)
    frame.loc[[0, 3], "living_with_hiv"] = ["<5", ""]
    found = study(frame, end=2005, forecast=1)
    assert list(found.problem.observations["year"]) == [2001, 2002, 2004, 2005]
    assert (list(found.held_out["year"]), found.horizon) == ([2006, 2007], 2007)
    assert "only as bounds" in found.warnings[0]


def test_each_kind_of_observation_expects_what_the_trajectory_holds(tmp_path):
    frame = pd.DataFrame({"year": [2000, 2001, 2002], "group": ["", "High", "low"], "n": 400})
    frame = frame.assign(living_with_hiv=5, prevalence_pct=1, new_cases=5, deaths=5)
    (tmp_path / "venue.csv").write_text(
        "year,state,risk,count\n2001,susceptible,high,40\n2001,susceptible,low,30\n2001,chronic,high,20\n2001,chronic,low,10\n"
    )
    found = study(
        frame,
        **SIX,
        start=1990,
        venue=tmp_path / "venue.csv",
        prior=["case_reporting=0.5", "death_reporting=0.8"],
    )
    problem, values = found.problem, middle(found, **AUTHORS_VALUES)
    truth = derive(found, values).isel(chain=0, draw=0)
    state = problem.dynamics.precise.solve(*problem.dynamics.arguments(values), np.arange(13.0))[0, 0, -1]
    venue = 100 * at_venues([*(state[:2] + state[2:4]), *state[4:6]], [1, 0, 1, 0], 4)
    scales = {"living_with_hiv": 0.5, "new_cases": 0.5, "deaths": 0.8, "prevalence_pct": 4}
    for row, expected in zip(problem.observations.itertuples(), problem.expected(values)[0, 0], strict=True):
        if row.quantity == "venue_share":
            wanted = venue[2 * (row.stages == "chronic") + (row.group == "low")]
        else:
            series = truth[row.quantity.replace("new_cases", "infections")]
            wanted = scales[row.quantity] * series.sel(group=row.group, time=str(row.year)).item()
        assert expected == pytest.approx(wanted, rel=2e-3)


def test_an_empty_group_is_everyone_whatever_stands_above_it(tmp_path):
    (tmp_path / "a.csv").write_text(
        "group,year,new_cases\ndrugs,2000,4\n,2001,9\n,2002,12\nbridge,2003,5\n,2004,30\n"
    )
    rows = study(tmp_path / "a.csv").problem.observations.sort_values("year")
    assert list(rows["group"]) == ["drugs", "", "", "bridge", ""]


def test_a_venue_sample_must_cover_every_state(tmp_path):
    (tmp_path / "venue.csv").write_text("year,state,risk,count\n2001,infected,high,4\n2001,infected,low,3\n")
    with pytest.raises(InputError, match="each state once"):
        study(**SIX, venue=tmp_path / "venue.csv")


def test_scenarios_avert_all_nothing_or_a_part():
    changes = {"stop": "contact_rate_high*0.5,infectivity_acute=0,infectivity_chronic*0", "same": "exit*1"}
    found = study(**SIX, scenario=changes | {"half": "infectivity_acute*0.5"})
    draws = derive(found, middle(found, **AUTHORS_VALUES)).isel(chain=0, draw=0)
    stop, same, half = draws["infections_averted"].to_numpy()
    np.testing.assert_allclose(stop, draws["infections"].sel(group="", time=draws["scenario_time"]).cumsum())
    assert not same.any() and ((half > 0) & (half < stop)).all()
    assert draws["share_averted"].sel(scenario="stop") == pytest.approx(1)
    for sources in (["high", "low"], ["acute", "chronic"]):
        np.testing.assert_allclose(draws["share_transmitted"].sel(source=sources).sum("source"), 1)


def test_a_scenario_may_not_make_a_flow_negative():
    found = study(scenario="a=mixing_drugs=0.9")
    with pytest.raises(InputError, match="share above 1"):
        derive(found, middle(found))


def test_phases_follow_the_thresholds():
    draws = np.array([[0.1, 0.1, 4.9], [0.2, 0.9, 5.0], [1.1, 1.0, 0.0], [1.1, 1.0, 30.0]])[None]
    prevalence = xr.DataArray(draws, {"group": ["", "low", "high"]}, ("chain", "draw", "group"))
    np.testing.assert_allclose(phase_probabilities(prevalence, "low", 5, 1), [0.25, 0.25, 0.5])


def test_the_baseline_fits_exact_data_and_keeps_the_users_choices():
    problem = study().problem
    exact = problem.expected(problem.values(np.linspace(-0.5, 0.5, len(problem.free))))
    found = identify(replace(problem, observations=problem.observations.assign(value=exact)), 2)[0]
    np.testing.assert_allclose(problem.expected(found.values)[0, 0], exact, atol=0.005 * exact.max())
    assert found.error < 1e-5
    assert len({tuple(variant.coefficients) for variant in structural_choices(problem)}) == 8
    kept = structural_choices(study(prior="core_at_start=0.5").problem)
    assert [variant.parameters["core_at_start"].prior.first for variant in kept] == [0.5] * 4


def test_the_sub_model_sizes_a_russian_regions_groups(reference):
    frame = pd.read_csv(reference / "russia" / "alcoholism_drug_addiction_by_region.csv")
    frame = frame.merge(pd.read_csv(reference / "russia" / "population_by_region.csv"))
    frame = frame[(frame["region"] == "Свердловская область") & (frame["year"] == 2010)]
    stays = ["recovery_alcohol=0.06", "recovery_drugs=0.15"]
    result = hivbayes.analyse("transmission", frame, model="sub-model", prior=stays, baseline_only=True)
    for group, column, years in (
        ("alcohol", "alcoholism_per_100k", 10),
        ("drugs", "drug_addiction_per_100k", 5),
    ):
        expected = (frame[column] * frame["population"]).item() / 1e5 * years
        np.testing.assert_allclose(
            result.select("group_size", "least_squares", group)["estimate"], expected, rtol=1e-3
        )
    assert any("steady size" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mixing_injector": 0.1}, "Did you mean 'injectors'"),
        ({"mixing_clients": 40}, "from 0 to 1"),
        ({"move_injectors": 1}, "cannot be steady"),
        ({"entry": 0}, "nobody enters"),
    ],
)
def test_a_bad_table_of_groups_is_named(root, change, message):
    groups = pd.read_csv(root / "data" / "simulated_transmission_groups.csv").assign(**change)
    with pytest.raises(InputError, match=message):
        study(model="groups", groups=groups)


def test_the_groups_of_a_table_are_steady_without_hiv(root):
    found = study(model="groups", groups=root / "data" / "simulated_transmission_groups.csv")
    np.testing.assert_allclose(np.ravel(found.problem.dynamics.equilibrium(middle(found))), [1.9e6, 8e4, 2e4])


def test_a_behaviour_result_gives_a_yearly_contact_rate(tmp_path):
    daily = np.random.default_rng(0).lognormal(np.log([1.0, 0.1]), 0.2, (2, 1000, 2))
    draws = xr.Dataset(
        {"population_rate": (("chain", "draw", "behaviour"), daily)}, {"behaviour": ["sex", "needles"]}
    )
    saved = Result.build("behaviour", Options(), [], None, [], summary=[], methods="")
    saved.save(tmp_path / "empty")
    full = replace(saved, posterior=xr.DataTree.from_dict({"posterior": draws}))
    full.save(tmp_path / "full")
    for source in (tmp_path / "full", full):
        found = study(**SIX, behaviour=source, behaviour_name="needles", behaviour_group="low")
        prior = found.problem.parameters["contact_rate_low"].prior
        assert (prior.median, prior.second) == pytest.approx((36.5, 0.2), rel=0.05)
    for folder, message in (("empty", "no draws"), ("full", "one of: sex, needles")):
        with pytest.raises(InputError, match=message):
            study(**SIX, behaviour=tmp_path / folder)


def test_each_region_has_its_own_venue_samples(root):
    venues = pd.read_csv(root / "data" / "simulated_transmission_venues.csv")
    frame = pd.concat([SERIES.assign(region="a"), SERIES.assign(region="b")])
    options = SIX | {"by": "region", "baseline_only": True, "jobs": 1}
    for wrong, message in ((venues, "no column 'region'"), (venues.assign(region="c"), "Unknown region")):
        with pytest.raises(InputError, match=message):
            hivbayes.analyse("transmission", frame, venue=wrong, **options)
    result = hivbayes.analyse("transmission", frame, venue=venues.assign(region="b"), **options)
    kinds = {name: set(group.tables["comparison"]["quantity"]) for name, group in result.groups.items()}
    assert kinds == {"a": {"living_with_hiv"}, "b": {"living_with_hiv", "venue_share"}}


def test_baselines_import_no_pymc(root):
    script = (
        "import sys, hivbayes\n"
        "hivbayes.run('models/venue.toml', baseline_only=True)\n"
        "hivbayes.run('models/risk-index.toml', baseline_only=True)\n"
        "hivbayes.analyse('transmission', 'data/simulated_transmission_six_state.csv', model='six-state',"
        " population=1e5, baseline_only=True)\n"
        "assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=root, check=True)


def test_an_epidemic_older_than_the_model_is_reported():
    frames = (SERIES, SERIES.assign(living_with_hiv=40_000))
    results = [hivbayes.analyse("transmission", frame, **SIX, baseline_only=True) for frame in frames]
    assert [any("true --start" in text for text in result.warnings) for result in results] == [False, True]
