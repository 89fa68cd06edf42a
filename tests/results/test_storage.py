"""Saved results: whole, or not there at all."""

import errno
import json
import os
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


@pytest.fixture(scope="module")
def results():
    cases = pd.DataFrame({"year": range(1983, 1990), "cases": [3, 9, 22, 41, 70, 95, 131]})
    first = hivbayes.analyse("backcalc", cases, baseline_only=True)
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
def test_a_commit_that_was_cut_off_is_finished_by_the_next_reader(results, tmp_path, monkeypatch, moves):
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
    assert hivbayes.load(tmp_path).estimates["quantity"].tolist() == ["other"]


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
    again = hivbayes.run(stored / "model.toml", baseline_only=True).select("infections", "tikhonov", "North")
    pd.testing.assert_frame_equal(again, north.select("infections", "tikhonov"), rtol=1e-4)
