"""Whole runs of `backcalc` against plain PyMC scripts, and how cost grows with periods and groups.

    python benchmarks/speed.py USA.csv

USA.csv holds the quarterly AIDS cases of the USA (year, quarter, cases). Each command runs in a new process,
once to warm its caches and then `--repeats` times; the median is given. Run it on an idle machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.backcalc.simulate import epidemic, simulate_cases
from hivbayes.results.laws import DEFAULT, parse_law
from hivbayes.sampling.mixing import mixing
from hivbayes.tables import Period

PREAMBLE = """
import sys, numpy as np, pymc as pm
"""
SCRIPTS = {
    "pm.sample, the product's model": """
import hivbayes
model = hivbayes.build_model("backcalc", sys.argv[1], start=1977, end="1987Q2", likelihood="poisson",
                             incubation="weibull:shape=2.516,scale=11.6")
""",
    "pm.sample, the model written plainly": """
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
""",
}
SAMPLE = """
trace = pm.sample(model=model, chains=4, random_seed=1, progressbar=False)
np.save(sys.argv[2], trace["posterior"]["infections"].to_numpy())
"""


def timed(arguments: list[object], repeats: int, warm: bool = True) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds, and the largest process's peak memory in MB."""
    runs = []
    for _ in range(repeats + warm):
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status):
            print(f"  exit status {os.waitstatus_to_exitcode(status)} in the next line")
        runs.append((time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return tuple(np.median(runs[warm:], axis=0))


def show(name: str, figures: tuple[float, float, float], remark: str = "") -> None:
    print(
        f"{name:<42}{figures[0]:7.1f} s wall{figures[1]:7.1f} s CPU{figures[2]:7.0f} MB  {remark}", flush=True
    )


def least_ess(infections: np.ndarray) -> str:
    return f"least bulk ESS of infections {mixing(np.moveaxis(infections, 2, 0))[:, 1].min():.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("usa", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as scratch:
        out, draws, file = (Path(scratch, name) for name in ("out", "draws.npy", "simulated.csv"))
        backcalc, span = (
            [
                "-m",
                "hivbayes",
                "backcalc",
                "--no-report",
                "--out",
                out,
                f"--incubation={DEFAULT}",
                "--likelihood=poisson",
            ],
            ["--start=1977", "--end=1987Q2"],
        )
        single = timed([*backcalc, arguments.usa, *span], arguments.repeats)
        with xr.open_dataset(out / "posterior.nc", group="posterior") as posterior:
            show("hivbayes, second run", single, least_ess(posterior["infections"].to_numpy()))
        for name, script in SCRIPTS.items():
            plain = timed(["-c", PREAMBLE + script + SAMPLE, arguments.usa, draws], arguments.repeats)
            show(name, plain, f"{least_ess(np.load(draws))}; hivbayes takes {single[0] / plain[0]:.2f} of it")

        usa = pd.read_csv(arguments.usa)
        for groups in (4, 40):
            copies = [
                usa.assign(region=number, cases=random.poisson(usa["cases"])) for number in range(groups)
            ]
            pd.concat(copies).to_csv(file, index=False)
            many = timed([*backcalc, file, *span, "--by=region"], 1, warm=False)
            show(
                f"{groups} simulated groups",
                many,
                f"{(many[0] - single[0]) / (groups - 1):.2f} s a further series",
            )

        for frequency in (1, 12):
            truth, first = (
                epidemic("peak and plateau", 20 * frequency, 50_000),
                Period(1, 1976).first(frequency),
            )
            simulate_cases(truth, parse_law(DEFAULT), first, random).to_csv(file, index=False)
            figures = timed([*backcalc, file, "--start=1976"], 1, warm=False)
            attempts = len(json.loads((out / "run.json").read_text())["attempts"])
            show(f"{len(truth)} simulated periods", figures, f"{attempts} attempts")


if __name__ == "__main__":
    main()
