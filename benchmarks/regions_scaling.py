"""Time and memory of `--by` for 50 and 500 simulated regions, and the same estimates from a Dask cluster.

    python benchmarks/regions_scaling.py OUT [--regions 50 500] [--reports]

Each region has ten yearly counts. It is fitted with its true incubation law, Poisson noise and the default
chains, on one core, and its result is saved. The overview is drawn within the measured process, and kept
in OUT. Each region's own report takes several times as long as its fit, and is drawn only with `--reports`.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import LocalCluster

import hivbayes
from hivbayes.backcalc.simulate import SHAPES, epidemic, simulate
from hivbayes.results.spreadsheet import column_types, from_csv, to_csv

LAW, YEARS, ON_CLUSTER = "weibull:shape=2.516,scale=11.6", 10, 12
OPTIONS = {"by": "region", "start": 1980, "incubation": LAW, "likelihood": "poisson"}
RUN = f"""
import pathlib, sys, hivbayes
file, out, reports = sys.argv[1:]
result = hivbayes.fit_backcalc(file, out=out, report=reports == "True", jobs=1, **{OPTIONS})
if reports != "True":
    from hivbayes.report import render_report
    pathlib.Path(out + ".html").write_bytes(render_report(result)["report.html"])
groups = [(group.converged, len(group.attempts) > 1) for group in result.groups.values()]
print("{{}} passed their checks, {{}} after a retry".format(*map(sum, zip(*groups))))
"""


def regions(count: int) -> pd.DataFrame:
    """A smaller count gives the first regions of a larger one."""
    tables = []
    for number in range(count):
        random, shape = np.random.default_rng([18, number]), list(SHAPES)[number % len(SHAPES)]
        curve = epidemic(shape, YEARS, random.lognormal(np.log(3000), 1))
        tables.append(simulate(curve, incubation=LAW, seed=number).assign(region=f"Region {number + 1}"))
    return pd.concat(tables)


def measure(count: int, folder: Path, reports: bool) -> tuple[float, float]:
    """CPU seconds and peak memory in MB."""
    file, began = folder / f"simulated_{count}.csv", time.perf_counter()
    regions(count).to_csv(file, index=False)
    process = subprocess.Popen(
        [sys.executable, "-c", RUN, file, folder / str(count), str(reports)],
        stdout=subprocess.PIPE,
        text=True,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The run of {count} regions failed.")
    cpu, memory = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    wall = time.perf_counter() - began
    print(
        f"{count} regions: {cpu:.0f} s CPU, {wall:.0f} s wall, {memory:.0f} MB; {process.stdout.read()}",
        end="",
    )
    return cpu, memory


def same_on_a_cluster(saved: Path) -> bool:
    """Whether two workers give a few regions the estimates that they had in the `saved` run."""
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        result = hivbayes.fit_backcalc(regions(ON_CLUSTER), scheduler=cluster.scheduler_address, **OPTIONS)
    earlier = from_csv((saved / "estimates.csv").read_bytes(), column_types(result.estimates))
    there, here = (rows[rows["group"].isin(list(result.groups))] for rows in (result.estimates, earlier))
    return len(result.groups) == ON_CLUSTER and to_csv(there) == to_csv(here)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--regions", type=int, nargs=2, default=[50, 500])
    parser.add_argument("--reports", action="store_true")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    measure(2, arguments.out, False)  # fills the cache of compiled code
    few, many = (measure(count, arguments.out, arguments.reports) for count in arguments.regions)
    print(f"{many[0] / few[0]:.2f} times the CPU time, and {many[1] / few[1]:.2f} times the memory")
    same = same_on_a_cluster(arguments.out / str(arguments.regions[1]))
    print(f"{ON_CLUSTER} regions on two Dask workers: {'identical' if same else 'DIFFERENT'} estimates")


if __name__ == "__main__":
    main()
