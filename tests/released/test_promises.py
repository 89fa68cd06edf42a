"""What commit 3df801d released still holds. These tests use the public interface alone, and are not edited.

`manual.md` has that commit's examples, `interface.json` its flags and names, and `stored.tar.xz` its model
files with a result of each, from very short chains on the bundled data.
"""

import importlib
import inspect
import json
import re
import shlex
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hivbayes
from hivbayes.cli import main

HERE = Path(__file__).parent
INTERFACE = json.loads((HERE / "interface.json").read_text())
COMMANDS = [name for name in INTERFACE["flags"] if name != "every command"]
STORED = [*COMMANDS, "incubation-cohort", "michalski"]
PAGES = dict(re.findall(r"^## (\S+)\n(.*?)(?=^## |\Z)", (HERE / "manual.md").read_text("utf-8"), re.S | re.M))
BRIEF = {"draws": 10, "tune": 30, "chains": 2, "retries": 0}
SAMPLER_COORDINATES = re.compile(
    r"(coordinates|offset|position)$|^(point|scores|anchor|takeoff|\w+_score|recruitment_asinh)$"
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory, root):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(HERE / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    shutil.copytree(root / "data", folder / "data")
    return folder


@pytest.mark.parametrize("page", PAGES)
def test_the_manuals_examples_run(page, root, tmp_path, monkeypatch, capsys):
    """Commands get short chains and no report, which is drawn from the stored results below."""
    shutil.copytree(root / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    scope, brief = {}, [*(f"--{name}={value}" for name, value in BRIEF.items()), "--no-report"]
    for language, name, text in re.findall(r"^```(\w+)( \S+)?\n(.*?)^```", PAGES[page], re.S | re.M):
        if name:
            Path(name.strip()).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page, "exec"), scope)
        for line in text.splitlines() if language == "sh" else []:
            words = shlex.split(line, comments=True)[1:]
            status = main(words if words[0] in ("report", "compare") else [*words, *brief])
            assert status in (0, 3), f"{line}\n{capsys.readouterr().err}"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_and_choice_is_still_taken(command, capsys):
    for flag, choices in (INTERFACE["flags"]["every command"] | INTERFACE["flags"][command]).items():
        for given in [[f"{flag}={choice}"] for choice in choices] or [[flag]]:
            assert main([command, "absent.csv", "--out=unused", *given]) == 2
            message = capsys.readouterr().err
            assert "nrecognized" not in message and "Unknown option" not in message
            assert not (choices and f"{flag} cannot be" in message)


def test_every_name_and_argument_is_still_there():
    for name, arguments in INTERFACE["functions"].items():
        now = list(inspect.signature(getattr(hivbayes, name)).parameters)
        assert [argument for argument in now if argument in arguments] == arguments
    assert set(INTERFACE["result"]) <= set(dir(hivbayes.Result))
    for module, names in INTERFACE["modules"].items():
        assert [name for name in names if not hasattr(importlib.import_module(module), name)] == []


@pytest.mark.parametrize("name", STORED)
def test_a_stored_result_opens_whole_and_redraws(name, stored, tmp_path):
    folder = shutil.copytree(stored / "results" / name, tmp_path / name)
    written = pd.read_csv(folder / "estimates.csv")
    assert main(["report", str(folder)]) == 0
    result = hivbayes.load(folder)
    np.testing.assert_allclose(result.estimates["estimate"], written["estimate"])
    assert result.posterior["posterior"].data_vars
    assert "<img" in (folder / "report.html").read_text("utf-8")
    assert list(folder.glob("figures/*.pdf"))


@pytest.mark.parametrize("name", STORED)
def test_a_stored_model_file_still_gives_its_quantities_and_variables(name, stored):
    then = hivbayes.load(stored / "results" / name)
    few = {"projections": 20} if name == "spectrum" else {}
    now = hivbayes.run(stored / "models" / f"{name}.toml", **BRIEF, **few)
    quantities = [
        set(zip(each.estimates["quantity"], each.estimates["method"], strict=True)) for each in (then, now)
    ]
    assert quantities[0] <= quantities[1]
    lost = set(then.posterior["posterior"].data_vars) - set(now.posterior["posterior"].data_vars)
    assert [variable for variable in lost if not SAMPLER_COORDINATES.search(variable)] == []
