"""Saved results: whole, or not there at all."""

import errno
import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hivbayes
from hivbayes.results import folder, point_estimates
from hivbayes.results.spreadsheet import column_types, from_csv, to_csv
from hivbayes.results.storage import group_folder

CASES = pd.DataFrame({"year": range(1983, 1990), "cases": [3, 9, 22, 41, 70, 95, 131]})


@pytest.fixture(scope="module")
def results():
    first = hivbayes.analyse("backcalc", CASES, baseline_only=True)
    return first, replace(first, estimates=point_estimates("other", "mle", [1.0]), tables={})


def content(path):
    return {str(file.relative_to(path)): file.read_bytes() for file in path.rglob("*") if file.is_file()}


@given(st.lists(st.tuples(st.text(st.characters(codec="utf-8", min_codepoint=1)), st.floats()), min_size=1))
def test_any_text_and_number_survive_a_table(rows):
    table = pd.DataFrame(rows, columns=["group", "value"]).astype({"group": "str"})
    pd.testing.assert_frame_equal(from_csv(to_csv(table), column_types(table)), table, check_exact=True)


@given(st.text(st.characters(codec="utf-8")), st.text(st.characters(codec="utf-8")))
def test_groups_get_distinct_folders_inside_the_result(one, other):
    assert len(Path(group_folder(one)).parts) == 2
    assert folder.is_inside(group_folder(one))
    assert (group_folder(one).lower() == group_folder(other).lower()) == (one == other)


def test_a_rerun_replaces_its_own_files_and_keeps_the_users(results, tmp_path):
    results[0].save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    results[1].save(tmp_path)
    assert set(content(tmp_path)) == {"estimates.csv", "run.json", "notes.txt"}


def test_a_users_file_is_never_overwritten(results, tmp_path):
    (tmp_path / "estimates.csv").write_text("mine")
    with pytest.raises(hivbayes.InputError, match="would overwrite"):
        results[0].save(tmp_path)
    assert content(tmp_path) == {"estimates.csv": b"mine"}


def test_a_full_disk_leaves_the_earlier_result_whole(results, tmp_path, monkeypatch):
    results[0].save(tmp_path)
    before, calls = content(tmp_path), []

    def filling(descriptor):
        calls.append(descriptor)
        if len(calls) > 1:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", filling)
    with pytest.raises(OSError, match="No space"):
        results[1].save(tmp_path)
    assert content(tmp_path) == before


@pytest.mark.parametrize("moves", [0, 1])
def test_a_commit_that_was_cut_off_is_read_whole_and_finished_by_the_next_writer(
    results, tmp_path, monkeypatch, moves
):
    results[0].save(tmp_path)
    move, left = Path.replace, iter(range(moves))

    def dying(source, target):
        if next(left, None) is None:
            raise SystemExit
        return move(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", dying)
        results[1].save(tmp_path)
    assert not (tmp_path / "run.json").exists()
    before = content(tmp_path)
    assert hivbayes.load(tmp_path).estimates["quantity"].tolist() == ["other"]
    assert content(tmp_path) == before
    results[1].save(tmp_path)
    assert set(content(tmp_path)) == {"estimates.csv", "run.json"}


@pytest.mark.parametrize("held", ["estimates.csv", "tables/criterion.csv", "run.json"])
def test_a_file_held_open_costs_neither_result(results, tmp_path, monkeypatch, held):
    """As on Windows, where such a file can be neither replaced, moved nor deleted."""
    results[0].save(tmp_path)
    before = content(tmp_path)

    def refusing(action):
        def act(*paths, **keywords):
            if tmp_path / held in map(Path, paths):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            return action(*paths, **keywords)

        return act

    with monkeypatch.context() as patch, pytest.raises(OSError, match=f"{held}.*close it.*new-result-1"):
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        replace(results[0], estimates=results[1].estimates).save(tmp_path)
    assert {name: data for name, data in content(tmp_path).items() if "new-result" not in name} == before
    assert hivbayes.load(tmp_path).estimates.equals(results[0].estimates)
    assert hivbayes.load(tmp_path / "new-result-1").estimates["quantity"].tolist() == ["other"]


def test_a_reader_and_a_writer_do_not_disturb_each_other(results, tmp_path):
    results[0].save(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        saves = pool.submit(lambda: [results[turn % 2].save(tmp_path) for turn in range(40)])
        loads = pool.submit(lambda: {len(hivbayes.load(tmp_path).estimates) for _ in range(60)})
    assert len(saves.result()) == 40
    assert loads.result() <= {len(result.estimates) for result in results}


def test_files_are_staged_with_the_folders_own_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    assert folder._stage(tmp_path, {"a": b""}).stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_saving_a_result_again_keeps_its_report_and_another_result_removes_it(results, tmp_path):
    hivbayes.write_report(hivbayes.load(Path(__file__).parent / "format_1/result").groups["North"], tmp_path)
    before = set(content(tmp_path))
    hivbayes.load(tmp_path).save(tmp_path)
    assert set(content(tmp_path)) == before >= {"report.html", "figures/infections.pdf"}
    replace(hivbayes.load(tmp_path), estimates=results[1].estimates).save(tmp_path)
    assert not {"report.html", "figures/infections.pdf"} & set(content(tmp_path))


def test_a_users_file_in_the_way_costs_no_fit(tmp_path, monkeypatch):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/counts.csv").write_text("mine")
    with pytest.raises(hivbayes.InputError, match=r"counts\.csv would overwrite.*kept in"):
        hivbayes.analyse("backcalc", CASES, baseline_only=True, report=False, out=tmp_path)
    assert len(hivbayes.load(tmp_path / "new-result-1").estimates)
    (tmp_path / "methods.txt").write_text("mine")
    monkeypatch.setattr("hivbayes.runs.task.Task.fit", None)
    with pytest.raises(hivbayes.InputError, match=r"methods\.txt would overwrite"):
        hivbayes.analyse("backcalc", CASES, out=tmp_path)


def test_a_tilde_is_the_home_folder(results, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    results[1].save("~/a")
    assert (tmp_path / "a/run.json").exists()
    assert len(hivbayes.load("~/a").estimates) == 1


def test_damage_and_later_formats_are_refused(results, tmp_path):
    results[0].save(tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "estimates.csv").write_bytes((tmp_path / "estimates.csv").read_bytes()[:-20])
    with pytest.raises(hivbayes.InputError, match=r"estimates\.csv is missing, damaged"):
        hivbayes.load(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps(record | {"format_version": 99}))
    with pytest.raises(hivbayes.InputError, match="Upgrade"):
        hivbayes.load(tmp_path)


def test_results_and_model_files_of_format_1_still_open(tmp_path):
    stored = Path(__file__).parent / "format_1"
    result = hivbayes.load(stored / "result")
    north = result.groups["North"]
    median = np.median(north.draws("infections"), axis=(0, 1))
    assert result.select("infections", group="North")["estimate"].tolist() == pytest.approx(median)
    assert hivbayes.write_report(north, tmp_path).stat().st_size > 10_000
    # The file states no law, and the default of its release was this one.
    law = "weibull:shape=2.516,scale=11.6"
    rerun = hivbayes.run(stored / "model.toml", baseline_only=True, incubation=law)
    again = rerun.select("infections", "tikhonov", "North")
    pd.testing.assert_frame_equal(again, north.select("infections", "tikhonov"), rtol=1e-4)
