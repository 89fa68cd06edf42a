"""Every `hivbayes` command and Python example in the README and the manual runs as it stands.

Each must exit with 0 and print what its page shows: in a block marked `output`, or in a tutorial `text`.
The tutorials run from an empty folder, and the other pages beside the bundled data.
"""

import json
import re
import runpy
import shutil
from pathlib import Path

import arviz as az
import pytest

from hivbayes.commands import COMMANDS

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


def assert_printed(page, language, out):
    """Years must agree exactly, and other numbers within a tenth, for Monte Carlo error."""

    def agree(wanted, found):
        slack = 0 if re.fullmatch(r"\d{4}", wanted) else 0.1
        return float(found.replace(",", "")) == pytest.approx(float(wanted.replace(",", "")), rel=slack)

    for line in (line for kind, _, text in blocks(page) if kind == language for line in text.splitlines()):
        alike = [other for other in out.splitlines() if NUMBER.sub("#", other) == NUMBER.sub("#", line)]
        assert any(all(map(agree, NUMBER.findall(line), NUMBER.findall(other))) for other in alike), (
            line,
            alike or out,
        )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != OWN_MODEL], ids=lambda page: page.name
)
def test_a_pages_examples_pass_their_checks_and_print_what_it_shows(page, scratch, capsys):
    statuses, printed = follow(page), capsys.readouterr()
    assert not any(statuses), printed.err
    assert_printed(page, "output", printed.out)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_passes_its_checks_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert set(follow(page)) == {0}
    assert "text" in [language for language, _, _ in blocks(page)]
    assert_printed(page, "text", capsys.readouterr().out)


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
