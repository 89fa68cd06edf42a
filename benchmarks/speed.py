"""A first run against that of an earlier commit, and a second run against a plain PyMC script.

    python benchmarks/speed.py USA.csv [--commit 3df801d]

USA.csv holds the quarterly AIDS cases of the USA (year, quarter, cases). Every run is a new process, and
all caches lie in temporary folders. Each version's demo runs once, on one core, with its caches empty.
The second run and the script are warmed, and then take turns `--repeats` times; the median is given.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hivbayes
from hivbayes.sampling.mixing import mixing

ROOT = Path(__file__).resolve().parents[1]
STATED = [
    "--incubation=weibull:shape=2.516,scale=11.6",
    "--likelihood=poisson",
    "--start=1977",
    "--end=1987Q2",
]
PLAIN = """
import sys, numpy as np, pymc as pm
counts = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)[:22, 2]
lag = (np.arange(20, 42)[:, None, None] - np.arange(42)[:, None] - (np.arange(20) + 0.5) / 20) / 4
cdf = lambda years: 1 - np.exp(-((np.maximum(years, 0) / 11.6) ** 2.516))
kernel = (cdf(lag + 0.25) - cdf(lag)).mean(axis=-1)
with pm.Model() as model:
    step, walk = pm.LogNormal("step", np.log(0.5 / 3), 1), pm.HalfFlat("walk", shape=42)
    pm.Potential("start", pm.logp(pm.Normal.dist(0, 10 ** (2 / 3)), walk[0]))
    pm.Potential("smoothness", pm.logp(pm.Normal.dist(0, step), walk[1:] - walk[:-1]))
    infections = pm.Deterministic("infections", counts.sum() / kernel.sum() * walk**1.5)
    pm.Poisson("counts", kernel @ infections, observed=counts)
trace = pm.sample(model=model, chains=4, random_seed=1, progressbar=False)
np.save(sys.argv[2], trace["posterior"]["infections"].to_numpy())
"""


def timed(tree: Path, caches: Path, *arguments: object) -> np.ndarray:
    """CPU seconds, wall seconds, and the largest process's peak memory in MB."""
    places = {name: str(caches / name) for name in ("HIVBAYES_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
    places |= {"PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}", "PYTHONPATH": str(tree)}
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=tree,
        env=os.environ | places,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        print(f"  exit status {os.waitstatus_to_exitcode(status)} in the next line")
    return np.array([usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss / 1024])


def show(name: str, figures: np.ndarray, remark: str = "") -> None:
    print("{:<28}{:7.1f} s CPU{:7.1f} s wall{:7.0f} MB  {}".format(name, *figures, remark), flush=True)


def least_ess(infections: np.ndarray) -> str:
    return f"least bulk ESS of infections {mixing(np.moveaxis(infections, 2, 0))[:, 1].min():.0f}"


def first_runs(commit: str, scratch: Path) -> None:
    (old := scratch / commit).mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x"], cwd=old, input=archive.stdout, check=True)
    figures = []
    for name, tree in ((commit, old), ("now", ROOT)):
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", tree / "hivbayes"], check=True
        )  # as pip does
        out = scratch / f"demo-{name}"
        figures.append(
            timed(tree, scratch / f"caches-{name}", "-m", "hivbayes", "demo", "--jobs=1", "--out", out)
        )
        result = hivbayes.load(out)
        passed = result.converged and result.tables["sensitivity"]["converged"].all()
        show(f"first demo, {name}", figures[-1], "every fit passed" if passed else "A FIT FAILED")
    print("ratio: {:.3f} CPU, {:.3f} wall".format(*figures[1] / figures[0]))


def second_runs(usa: Path, repeats: int, scratch: Path) -> None:
    out, draws = scratch / "usa", scratch / "draws.npy"
    runs = (
        ["-m", "hivbayes", "backcalc", usa, *STATED, "--no-report", "--out", out],
        ["-c", PLAIN, usa, draws],
    )
    turns = [[timed(ROOT, scratch / "caches-now", *run) for run in runs] for _ in range(1 + repeats)]
    ours, plain = np.median(turns[1:], axis=0)
    show("hivbayes, second run", ours, least_ess(hivbayes.load(out).draws("infections").to_numpy()))
    show("plain pm.sample, second run", plain, least_ess(np.load(draws)))
    print("ratio: {:.3f} CPU, {:.3f} wall".format(*ours / plain))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("usa", type=Path)
    parser.add_argument("--commit", default="3df801d", help="An empty one leaves the first runs out.")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.commit:
            first_runs(arguments.commit, Path(scratch))
        second_runs(arguments.usa.resolve(), arguments.repeats, Path(scratch))


if __name__ == "__main__":
    main()
