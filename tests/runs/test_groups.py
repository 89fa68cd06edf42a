"""`--by`: totals, failures, resuming, and the same estimates wherever groups run."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import hivbayes
from hivbayes.backcalc.simulate import epidemic, simulate_cases
from hivbayes.cli import main
from hivbayes.results.laws import DEFAULT, parse_law
from hivbayes.runs.groups import UNFINISHED
from hivbayes.runs.task import Task
from hivbayes.tables import Period

BRIEF = {"by": "region", "start": 1980, "draws": 100, "tune": 100, "retries": 0, "progress": False}
ONE_LAW = {"incubation": DEFAULT, "likelihood": "poisson"}
NAMES = ["North", "=1+1", "Южный", "../up", "<b>East</b>", "云南"]


@pytest.fixture(scope="module")
def regions():
    random, law = np.random.default_rng(1), parse_law(DEFAULT)
    tables = {
        name: simulate_cases(epidemic("saturation", 14, 2000 * size), law, Period(1, 1980), random)
        for size, name in enumerate(NAMES, 1)
    }
    return pd.concat(tables, names=["region"]).reset_index("region")


@pytest.fixture(scope="module")
def local(regions):
    return hivbayes.analyse("backcalc", regions, jobs=1, **BRIEF)


def in_order(result):
    return result.estimates.sort_values(["quantity", "method", "group", "time"], ignore_index=True)


def test_the_total_is_the_fit_to_the_summed_counts(regions, local):
    options = {name: value for name, value in BRIEF.items() if name != "by"}
    summed = hivbayes.analyse("backcalc", regions.groupby("year", as_index=False)["cases"].sum(), **options)
    pd.testing.assert_frame_equal(
        local.select("cumulative_infections"), summed.select("cumulative_infections")
    )


def test_counts_that_cannot_be_summed_give_the_sum_of_the_groups_and_a_warning(regions):
    ragged = regions[regions["region"].isin(NAMES[:2])].iloc[:-1]
    result = hivbayes.analyse("backcalc", ragged, **BRIEF)
    assert "too narrow, as the counts could not be summed" in result.warnings[0]
    assert len(result.select("infections")) == 13


def test_the_groups_are_summed_draw_by_draw(local):
    draws = sum(group.draws("infections") for group in local.groups.values())
    wanted = np.quantile(draws, [0.5, 0.025, 0.975], axis=(0, 1)).T
    assert local.select("infections", "sum_of_groups").to_numpy() == pytest.approx(wanted)
    assert list(local.groups) == NAMES


def test_estimates_depend_on_neither_order_nor_processes(regions, local, tmp_path):
    other = hivbayes.analyse("backcalc", regions[::-1], jobs=2, out=tmp_path, report=False, **BRIEF)
    pd.testing.assert_frame_equal(in_order(other), in_order(local), check_exact=True)
    loaded = hivbayes.load(tmp_path)
    pd.testing.assert_frame_equal(in_order(loaded), in_order(local), check_exact=True)
    assert len(list(tmp_path.glob("groups/*/posterior.nc"))) == len(NAMES)


def test_a_group_that_fails_is_named_and_the_rest_go_on(regions, tmp_path, capsys):
    regions.assign(cases=regions["cases"] * (regions["region"] != "North")).to_csv(
        tmp_path / "a.csv", index=False
    )
    flags = [
        "--by",
        "region",
        "--baseline-only",
        "--no-report",
        "--jobs",
        "1",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main(["backcalc", str(tmp_path / "a.csv"), *flags]) == 3
    assert "North was not fitted" in capsys.readouterr().err
    result = hivbayes.load(tmp_path / "out")
    assert (list(result.groups), list(result.failures)) == (NAMES[1:], ["North"])


def test_a_sum_without_a_failed_group_is_not_passed_off_as_whole(regions):
    some = regions.assign(cases=regions["cases"] * (regions["region"] != "North"))[: 3 * 14]
    result = hivbayes.analyse("backcalc", some, **BRIEF)
    assert len(result.select("infections")) == 14  # the summed counts include those of the failed group
    assert result.select("infections", "sum_of_groups").empty
    assert len(result.select("infections", "sum_of_groups", "total of the fitted groups")) == 14


def test_a_killed_run_keeps_the_earlier_result_and_resumes(regions, local, tmp_path, monkeypatch):
    file, out = tmp_path / "regions.csv", tmp_path / "out"
    regions.to_csv(file, index=False)
    earlier = hivbayes.analyse(
        "backcalc", file, by="region", baseline_only=True, jobs=1, out=out, report=False
    )
    options = BRIEF | {"jobs": 1, "out": str(out), "report": False}
    script = f"import hivbayes; hivbayes.analyse('backcalc', {str(file)!r}, **{options!r})"
    process = subprocess.Popen([sys.executable, "-c", script])
    while process.poll() is None and not any(out.glob(f"{UNFINISHED}/*/groups/*/run.json")):
        time.sleep(0.005)
    process.kill()
    process.wait()
    finished = len(list(out.glob(f"{UNFINISHED}/*/groups/*/run.json")))
    assert 0 < finished < len(NAMES)
    pd.testing.assert_frame_equal(hivbayes.load(out).estimates, earlier.estimates)

    fits, fit = [], Task.fit
    monkeypatch.setattr(Task, "fit", lambda task, **how: fits.append(task) or fit(task, **how))
    resumed = hivbayes.analyse("backcalc", file, **options)
    assert len([task for task in fits if not task.options.sum_over]) <= len(NAMES) - finished
    pd.testing.assert_frame_equal(in_order(resumed), in_order(local), check_exact=True)
    assert not (out / UNFINISHED).exists()


def test_china_gives_the_same_estimates_on_a_dask_cluster(reference):
    distributed = pytest.importorskip("distributed")
    file, options = (
        reference / "china/province_yearly.csv",
        BRIEF | ONE_LAW | {"by": "province", "start": None},
    )
    here = hivbayes.analyse("backcalc", file, jobs=1, **options)
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = hivbayes.analyse("backcalc", file, scheduler=cluster.scheduler_address, **options)
    assert len(there.groups) == 31
    pd.testing.assert_frame_equal(there.estimates, here.estimates, check_exact=True)
    assert any(text.startswith("All groups") and "1996" in text for text in there.warnings)
    assert any("jump in 2012" in text for text in there.warnings)
