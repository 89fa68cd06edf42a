"""Every `hivbayes` command and Python example in the README and the manual runs, with short chains."""

import re
import shlex
import shutil
from pathlib import Path

import arviz as az
import pytest

from hivbayes.cli import main
from hivbayes.commands import COMMANDS
from hivbayes.results import Options

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OWN_MODEL = ROOT / "docs/own-model.md"


def blocks(page):
    return re.findall(r"^```(sh|python|toml|csv)( \S+)?\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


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
    """A block marked with a file name, as in ```csv cases.csv, is that file's content."""
    scope = {}
    for language, name, text in blocks(page):
        if name:
            Path(name.strip()).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), scope)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else []:
            if line.startswith("hivbayes "):
                try:
                    status = main(shlex.split(line, comments=True)[1:])
                except SystemExit as stop:
                    status = stop.code
                assert status in (0, 3), f"{line}\n{capsys.readouterr().err}"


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_command_has_a_demo_and_every_model_a_report():
    models = {model.stem for model in (ROOT / "models").glob("*.toml")}
    assert models >= set(COMMANDS)
    assert {page.parent.name for page in (ROOT / "reports").glob("*/report.html")} == models
