"""The package away from its checkout. Dependencies come from this environment."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

SOURCES = ("pyproject.toml", "README.md", "LICENSE", "hivbayes", "data", "models")


def run(*command, **where):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **where)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    for name in SOURCES:
        if (root / name).is_dir():
            shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(root / name, folder)
    return folder


def demo(requirement, folder, *flags):
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    run(*install, "--target", folder / "site", requirement)
    where = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder / "site")}}
    assert str(folder) in run(sys.executable, "-c", "import hivbayes; print(hivbayes.__file__)", **where)
    return run(sys.executable, folder / "site/bin/hivbayes", "demo", *flags, **where)


def test_the_demo_runs_from_a_wheel(repository, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository)
    printed = demo(next(tmp_path.glob("*.whl")), tmp_path, "--no-report")
    assert "Every convergence check passed" in printed
    assert "Infections from 1978Q1 to the end of 1992Q4" in printed


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_demo_runs_from_a_git_url(repository, tmp_path):
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for action in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run(*git, *action)
    assert "report.html" in demo(f"git+{repository.as_uri()}", tmp_path, "--baseline-only")
    assert (tmp_path / "results/backcalc/figures/infections.pdf").exists()
    assert set(pd.read_csv(tmp_path / "results/backcalc/estimates.csv")["method"]) == {"tikhonov"}
