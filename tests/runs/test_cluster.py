"""What travels to a worker, and what is refused. The counts are made up."""

import logging
import pickle

import pandas as pd
import pytest

import hivbayes
from hivbayes.commands import find_command
from hivbayes.runs import cluster
from hivbayes.runs.groups import _run_key
from hivbayes.runs.task import Task

CASES = pd.DataFrame({"year": range(1983, 1991), "cases": [3, 9, 22, 41, 70, 95, 131, 150]})
REGIONS = pd.concat([CASES.assign(region=name) for name in "AB"])


@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as local:
        yield local


def test_a_side_file_travels_with_its_task(tmp_path):
    (file := tmp_path / "seen.csv").write_text("year,detection\n1980,0.5\n")
    command = find_command("backcalc")
    options = command.options.parse({"baseline_only": True, "detection": file})
    task = Task("backcalc", command.read(CASES, options, ()), options, report=False)
    here, parcel = task.fit(progress=False, cores=1), cluster.pack(options)
    file.write_text("year,detection\n1980,1\n")  # the worker's own file of that name
    there = cluster.work("A", task, False, parcel, cluster.fingerprint()).result
    pd.testing.assert_frame_equal(there.estimates, here.estimates)
    assert (there.options, there.inputs) == (here.options, here.inputs)


def test_finished_groups_are_not_reused_once_a_side_table_changes(tmp_path):
    command, file = find_command("backcalc"), tmp_path / "seen.csv"

    def key(detection):
        options = command.options.parse({"detection": detection})
        return _run_key(Task("backcalc", command.read(CASES, options, ()), options, report=False), "region")

    keys = []
    for share in (0.5, 0.5, 1):
        (table := pd.DataFrame({"year": [1980], "detection": [share]})).to_csv(file, index=False)
        keys.append((key(file), key(table)))
    assert keys[0] == keys[1] and not set(keys[0]) & set(keys[2])


def test_no_workers_is_said_and_a_worker_of_another_version_is_refused(scheduler, monkeypatch, caplog):
    class StartAWorker(logging.Handler):
        def emit(self, record):
            if "has no workers" in record.getMessage():
                scheduler.scale(1)

    versions = iter(["ours", "ours"])  # asked once for each group here, and then on the worker
    monkeypatch.setattr(cluster, "fingerprint", lambda: next(versions, "theirs"))
    monkeypatch.setattr(cluster.log, "handlers", [StartAWorker()])
    with pytest.raises(hivbayes.InputError, match="another version of hivbayes"):
        hivbayes.fit_backcalc(REGIONS, by="region", baseline_only=True, scheduler=scheduler.scheduler_address)


def test_the_groups_of_a_result_can_be_sent_elsewhere():
    result = hivbayes.fit_backcalc(REGIONS, by="region", baseline_only=True)
    groups = pickle.loads(pickle.dumps(result)).groups
    assert type(groups) is dict and list(groups) == ["A", "B"]
    pd.testing.assert_frame_equal(groups["B"].estimates, result.groups["B"].estimates)
