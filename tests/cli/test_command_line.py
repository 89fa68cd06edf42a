import io
import json
import subprocess
import sys

import arviz as az
import pandas as pd
import pytest
import xarray as xr

import hivbayes
from hivbayes.cli import main
from hivbayes.commands import COMMANDS

CASES = "year,cases\n1983,3\n1984,9\n1985,22\n1986,41\n1987,70\n1988,95\n1989,131\n1990,150\n"


def backcalc(folder, *flags, text=CASES, out="out"):
    (folder / "cases.csv").write_text(text)
    return main(["backcalc", str(folder / "cases.csv"), "--out", str(folder / out), *flags])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert backcalc(folder, "--seed", "7", "--no-report") == 0
    return folder / "out"


def test_the_same_seed_gives_the_same_estimates(saved, tmp_path):
    backcalc(tmp_path, "--seed", "7", "--no-report", "--jobs", "1")
    backcalc(tmp_path, "--seed", "8", "--no-report", out="other")
    estimates = (saved / "estimates.csv").read_bytes()
    assert estimates.startswith(b"quantity,method,group,time,estimate,lower,upper")
    assert estimates == (tmp_path / "out/estimates.csv").read_bytes()
    assert estimates != (tmp_path / "other/estimates.csv").read_bytes()


def test_a_saved_result_loads_back_whole(saved):
    fresh = hivbayes.analyse("backcalc", saved.parent / "cases.csv", seed=7, progress=False)
    loaded = hivbayes.load(saved)
    for name, value in vars(fresh).items():
        if name == "posterior":
            xr.testing.assert_equal(loaded.posterior, value)
        elif name in ("estimates", "tables"):
            pairs = (
                [(loaded.tables[k], value[k]) for k in value]
                if name == "tables"
                else [(loaded.estimates, value)]
            )
            for found, wanted in pairs:
                pd.testing.assert_frame_equal(found, wanted, check_exact=True)
        else:
            assert getattr(loaded, name) == value, name


def test_the_posterior_opens_in_plain_arviz(saved, tmp_path):
    tree = az.from_netcdf(saved / "posterior.nc")
    assert {"posterior", "log_likelihood", "posterior_predictive", "sample_stats"} <= set(tree.children)
    # Pooled laws are checked within each law, so ArviZ gives the same checks only under one law.
    assert backcalc(tmp_path, "--incubation", "weibull:shape=2.516,scale=11.6", "--no-report") == 0
    saved = tmp_path / "out"
    tree = az.from_netcdf(saved / "posterior.nc")
    checks = {
        check["name"]: check["value"] for check in json.loads((saved / "run.json").read_text())["checks"]
    }
    assert checks["r_hat"] == pytest.approx(max(float(v.max()) for v in az.rhat(tree).data_vars.values()))
    assert checks["ess_bulk"] == pytest.approx(min(float(v.min()) for v in az.ess(tree).data_vars.values()))


def test_a_failed_check_writes_results_and_exits_with_3(tmp_path, capsys):
    assert backcalc(tmp_path, "--draws", "20", "--retries", "0", "--no-report") == 3
    assert "Do not quote" in capsys.readouterr().err
    assert not hivbayes.load(tmp_path / "out").converged


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (CASES.replace("cases", "weight"), [], "cases"),
        (CASES.replace(",41", ",-41"), [], "row 5"),
        (CASES.replace(",41", ",many"), [], "many"),
        (CASES.replace("1986", "1985"), [], "1985"),
        ("", [], "empty"),
        ("year,cases\n1983,0\n1984,0\n1985,0\n", [], "zero"),
        (CASES, ["--incubation", "gamma:shape=2"], "gamma"),
        (CASES, ["--forecast", "-1"], "--forecast"),
        (CASES, ["--by", "region"], "region"),
        (CASES, ["--colour", "red"], "--colour"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(tmp_path, capsys, text, flags, cause):
    assert backcalc(tmp_path, *flags, text=text) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("command = ", "not valid TOML"),
        ('command = "backcalk"\ndata = "a.csv"', "Did you mean 'backcalc'"),
        ('command = "backcalc"\ndata = "a.csv"\n[options]\nforcast = 2', "Did you mean 'forecast'"),
        ('command = "backcalc"\ndata = "a.csv"', "no such file"),
    ],
)
def test_bad_model_files(tmp_path, capsys, text, cause):
    (tmp_path / "model.toml").write_text(text)
    assert main(["run", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err


def test_sampling_leaves_arviz_unloaded_and_usable(tmp_path):
    (tmp_path / "cases.csv").write_text(CASES)
    script = """
import sys, hivbayes
result = hivbayes.analyse("backcalc", "cases.csv", draws=20, tune=20, retries=0)
assert not {"arviz", "arviz_plots"} & set(sys.modules)
import arviz, nutpie
assert sys.modules["nutpie.sample"].arviz is arviz
assert len(arviz.summary(result.posterior, var_names="infections")) == len(result.select("infections"))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("terminal", "flags", "shown"), [(True, [], True), (True, ["--no-progress"], False), (False, [], False)]
)
def test_only_a_terminal_is_shown_each_stage(saved, tmp_path, monkeypatch, terminal, flags, shown):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    backcalc(tmp_path, "--draws", "32", "--tune", "40", "--retries", "0", "--no-report", *flags)
    stages = ["Reading the data", "Preparing the model", "Sampling the pooled models", "0 of 16", "Writing"]
    assert [stage in screen.getvalue() for stage in stages] == [shown] * len(stages)
    assert ("\x1b" in screen.getvalue()) == shown


def test_help_and_the_baseline_do_without_pymc(tmp_path):
    (tmp_path / "cases.csv").write_text(CASES)
    script = f"""
import contextlib, sys
from hivbayes.cli import main
main(["--help"])
for name in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([name, "--help"])
assert main(["backcalc", "cases.csv", "--baseline-only", "--out", "out"]) == 0
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--incubation" in done.stdout
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize("name", COMMANDS)
def test_help_opens_with_examples_that_parse_and_a_few_options(name, capsys, tmp_path, monkeypatch):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    opening = capsys.readouterr().out.partition("\nthe run:")[0].partition("\nthe model:")[0]
    examples = [line.split()[1:] for line in opening.splitlines() if line.startswith(f"  hivbayes {name} ")]
    assert examples and opening.count("\n  --") <= 7
    monkeypatch.chdir(tmp_path)
    for example in examples:
        assert main(example) == 2
        said = capsys.readouterr().err
        assert any(word in said for word in example if "." in word), said  # only the files are missing


def test_demo_and_run_take_any_option_of_their_command(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "seen.csv").write_text("year,detection\n1980,0.5\n")
    flags = ["--baseline-only", "--no-report", "--no-sensitivity", "--no-delay-trend"]
    assert (
        main(["demo", *flags])
        == main(["demo", "--out", "backcalc", "backcalc", *flags, "--forecast", "0"])
        == 0
    )
    assert (
        main(["run", "--out", "half", str(root / "models/backcalc.toml"), *flags, "--detection", "seen.csv"])
        == 0
    )
    whole, half = hivbayes.load("backcalc"), hivbayes.load("half")
    assert (whole.options["delay_trend"], whole.options["forecast"], half.options["forecast"]) == (
        False,
        0,
        4,
    )
    totals = [each.select("infections", "tikhonov")["estimate"].sum() for each in (whole, half)]
    assert totals[1] == pytest.approx(2 * totals[0], rel=0.01)
