"""Every `hivbayes` command and Python example in the README and the manual runs, with short chains.

The tutorials run as they stand, from an empty folder, and must print what they show.
"""

import json
import re
import runpy
import shutil
from pathlib import Path

import arviz as az
import pytest

from hivbayes.commands import COMMANDS
from hivbayes.results import Options

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OWN_MODEL = ROOT / "docs/own-model.md"


TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
blocks, follow = map(runpy.run_path(str(ROOT / "reports/remake.py")).get, ("blocks", "follow"))
NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for name in ("data", "models"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    parse = Options.parse.__func__
    brief = {"draws": 30, "tune": 40, "chains": 2, "retries": 0}
    monkeypatch.setattr(
        Options,
        "parse",
        classmethod(lambda kind, values, folder=None: parse(kind, {**values, **brief}, folder)),
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != OWN_MODEL], ids=lambda page: page.name
)
def test_examples_run(page, scratch, capsys):
    assert set(follow(page)) <= {0, 3}, capsys.readouterr().err


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_passes_its_checks_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    """Years must agree exactly, and other numbers within a tenth, for Monte Carlo error."""
    monkeypatch.chdir(tmp_path)
    assert set(follow(page)) == {0}
    printed = {NUMBER.sub("#", line): line for line in capsys.readouterr().out.splitlines()}
    shown = [line for language, _, text in blocks(page) if language == "text" for line in text.splitlines()]
    assert shown
    for line in shown:
        for wanted, found in zip(
            NUMBER.findall(line), NUMBER.findall(printed[NUMBER.sub("#", line)]), strict=True
        ):
            slack = 0 if re.fullmatch(r"\d{4}", wanted) else 0.1
            assert float(found.replace(",", "")) == pytest.approx(
                float(wanted.replace(",", "")), rel=slack
            ), line


def test_the_notebook_runs(scratch):
    scope = {}
    for cell in json.loads((ROOT / "docs/tutorials/aids.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    assert scope["infections"].sizes["time"] == 12


def test_a_users_own_model_samples_and_heeds_its_second_source():
    scope = {}
    for _, _, text in blocks(OWN_MODEL):
        exec(compile(text, OWN_MODEL.name, "exec"), scope)
    posterior = scope["trace"]["posterior"]
    assert az.rhat(scope["trace"], var_names=["infections"])["infections"].max() < 1.02
    # The survey alone gives 54 / 20,000 of two million adults, with a standard error of 735.
    assert posterior["living"].median() == pytest.approx(5400, abs=1000)
    assert posterior["living"].std() < 735
    expected = scope["kernel"] @ posterior["infections"].mean(["chain", "draw"]).to_numpy()
    assert expected[3:].sum() == pytest.approx(sum(scope["cases"]), rel=0.05)


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_command_has_a_demo_and_every_tutorial_a_report():
    assert {model.stem for model in (ROOT / "models").glob("*.toml")} >= set(COMMANDS)
    assert {page.stem for page in ROOT.glob("reports/*.html")} == {page.stem for page in TUTORIALS}
