"""The program where the home folder cannot be written, and where the locale knows only ASCII."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import hivbayes

FILES = Path(__file__).parent / "files"
C_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
MOVED = ("HIVBAYES_CACHE", "PYTENSOR_FLAGS", "NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME")


def python(root, *arguments, without=(), **settings):
    kept = {name: value for name, value in os.environ.items() if name not in without}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=kept | {"PYTHONPATH": str(root)} | settings,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.skipif(os.name == "nt", reason="the caches do not lie in the home folder there")
@pytest.mark.parametrize("cache", ["a cache, with spaces", None])
def test_a_home_that_cannot_be_written(root, tmp_path, cache):
    # Nobody can make a folder inside a file, whereas permissions do not bind the superuser.
    (home := tmp_path / "home").write_text("")
    script = (
        "import sys, hivbayes; model = hivbayes.build_model('backcalc', sys.argv[1]);"
        "import arviz, matplotlib.pyplot, pytensor; print(pytensor.config.compiledir, len(model.free_RVs))"
    )
    settings = {"HOME": str(home)} | ({"HIVBAYES_CACHE": str(tmp_path / cache)} if cache else {})
    done = python(root, "-c", script, FILES / "env_plain.csv", without=MOVED, **settings)
    assert (str(tmp_path / cache) if cache else "hivbayes-") in done.stdout
    assert "temporary cache" not in done.stderr


def test_groups_with_any_name_in_a_c_locale(root, tmp_path):
    script = (
        "import sys, hivbayes; hivbayes.analyse('backcalc', sys.argv[1], by='region', baseline_only=True, "
        "report=False, out=sys.argv[2])"
    )
    python(root, "-c", script, FILES / "env_names.csv", tmp_path / "out", **C_LOCALE)
    assert "$x^2$ Zoë #1" in hivbayes.load(tmp_path / "out").groups


def test_arguments_and_file_names_in_a_c_locale(root, tmp_path):
    (file := tmp_path / "случаи.csv").write_text(
        "Регион;1985;1986;1987\nТува;12;25;47\nКоми;1;2;4\n", "utf-8"
    )
    arguments = ("backcalc", file, "--where", "Регион=Тува", "--baseline-only", "--no-report")
    done = python(root, "-m", "hivbayes", *arguments, "--out", tmp_path / "итог", **C_LOCALE)
    assert "случаи.csv: Read cases: 12 in 1985 and 47 in 1987" in done.stdout
    assert hivbayes.load(tmp_path / "итог").inputs[0].account.series[0].lower == (12, 25, 47)
