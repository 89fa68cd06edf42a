"""What is said of real regions, and of made-up series of the same kinds."""

import runpy

import numpy as np
import pandas as pd
import pytest

import hivbayes

RISE = pd.DataFrame({"year": range(2000, 2011), "living_with_hiv": 100 * 1.3 ** np.arange(11)})
BASELINE = {"baseline_only": True, "jobs": 1}


def region(reference, name, column="living_with_hiv"):
    frame = pd.read_csv(reference / "russia" / "hiv_register_by_region.csv")
    frame = frame[frame["region"].str.startswith(name)]
    return frame.drop(columns="region").rename(columns={"living_diagnosed": column})


def warns(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize("column", ["living_with_hiv", "living_diagnosed"])
def test_sverdlovsk_has_a_plausible_history(reference, column):
    """All Russia had registered about 31,000 people by 1999."""
    result = hivbayes.fit_transmission(
        region(reference, "Свердлов", column), start=1996, end=2018, **BASELINE
    )
    living = result.select("living_with_hiv", "least_squares")["estimate"]
    assert living["1996"] < 2000 and living["1999"] < 31_000 / 2
    assert result.details["relative_squared_error"] < 0.01 and not warns(result, "--start")


def test_tomsk_is_forecast_by_the_posterior_and_the_baselines_miss_is_named(reference):
    frame = region(reference, "Томская")
    assert warns(hivbayes.fit_transmission(frame, start=1996, end=2016, **BASELINE), "in 2021 was")
    last = hivbayes.fit_transmission(frame, start=1996, end=2016, jobs=1).tables["comparison"].iloc[-1]
    assert last["year"] == 2021 and last["lower"] < last["value"] < last["upper"]


@pytest.mark.parametrize("balanced", [False, True])
def test_irkutsks_driving_group_is_undetermined(reference, balanced):
    frame = region(reference, "Иркутская")
    result = hivbayes.fit_transmission(frame, start=1996, end=2016, balanced=balanced, **BASELINE)
    assert any("undetermined: which group" in line for line in result.summary)
    assert not any("share" in line for line in result.summary)


def test_yunnan_gets_its_best_fit_and_no_phase(reference, root):
    """No start among ten times as many does better."""
    from hivbayes.transmission.baseline import identify
    from hivbayes.transmission.fit import COMMAND, prepare

    frame, values = runpy.run_path(root / "benchmarks" / "transmission_real.py")["analyses"](reference)[
        "yunnan"
    ]
    result, options = hivbayes.fit_transmission(frame, **values, **BASELINE), COMMAND.options.parse(values)
    problem = prepare(COMMAND.read(frame, options, ()), options, baseline=True).problem
    assert result.details["relative_squared_error"] < 1.05 * identify(problem, 160, seed=1)[0].error
    assert "phase" not in " ".join([*result.summary, *result.estimates["quantity"].unique()])


def test_a_phase_is_given_only_for_a_whole_population():
    def has_phase(**options):
        result = hivbayes.fit_transmission(RISE, population=1e5, **BASELINE, **options)
        return "phase_probability" in set(result.estimates["quantity"])

    one = {"model": "three-state"}
    assert has_phase() and has_phase(**one, at_risk=False) and has_phase(**one, generalised_pct=2)
    assert not has_phase(**one) and not has_phase(at_risk=True)


@pytest.mark.parametrize(("fall", "misses"), [(1, False), (0.5, True)])
def test_the_baselines_held_out_miss_warns_by_either_option(fall, misses):
    frame = RISE.assign(living_with_hiv=RISE["living_with_hiv"] * np.where(RISE["year"] == 2010, fall, 1))
    options = {"model": "three-state", "population": 1e6, **BASELINE}
    ended, held = (
        hivbayes.fit_transmission(frame, **options, **cut) for cut in ({"end": 2008}, {"hold_out": 2})
    )
    assert warns(ended, "missed 1 of 2") == warns(held, "missed 1 of 2") == misses
    assert list(held.tables["held_out"]["inside"]) == [True, not misses]


def test_data_that_a_stated_start_cannot_reach_are_named():
    frame = RISE.assign(living_with_hiv=40_000)
    results = [
        hivbayes.fit_transmission(frame, population=2e6, start=start, **BASELINE) for start in (1998, 1980)
    ]
    assert [warns(result, "cannot plausibly be reached") for result in results] == [True, False]


def test_distant_solutions_that_fit_equally_well_are_named():
    """One group's growth fixes R0, but four groups' total does not."""
    results = [
        hivbayes.fit_transmission(RISE, population=2e6, model=model, **BASELINE)
        for model in ("maladaptation", "three-state")
    ]
    assert [warns(result, "R0 is") for result in results] == [True, False]
    assert [any(line.startswith("R0 is") for line in result.summary) for result in results] == [False, True]
