"""Whole runs of `hivbayes diagnoses` on real series, the ECDC tool's test sets and the bundled register.

    python benchmarks/diagnoses_ecdc.py REFERENCE [--earlier SOURCE] [--cold] [--jobs N] [--out DIR]

REFERENCE holds cd4-diagnoses/ecdc_test1.zip and so on. Each run is a new process with one attempt, and writes
its report. With --cold, the caches of compiled code start empty, so the first run compiles. SOURCE is a
checkout of an earlier release, whose second run on set 2 is timed too.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import hivbayes

# Each file, with its options.
RUNS = {
    "cd4-diagnoses/ecdc_test2.zip": [],
    "cd4-diagnoses/ecdc_test1.zip": [],
    "surveillance/australia_1980_2022.csv": [],
    "surveillance/russia_1994_2015.csv": ["--delay", "4"],
    "surveillance/netherlands_1997_2015.csv": ["--delay", "3"],
    str(Path(__file__).resolve().parents[1] / "data" / "simulated_register.csv"): [],
}


def timed(command: list[str], environment: dict[str, str]) -> str:
    started = time.perf_counter()
    process = subprocess.Popen(command, env=environment, cwd=tempfile.gettempdir(), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return (
        f"exit {os.waitstatus_to_exitcode(status)}, wall {time.perf_counter() - started:.1f} s, "
        f"CPU {usage.ru_utime + usage.ru_stime:.1f} s, peak {megabytes:.0f} MB"
    )


def compare(result: hivbayes.Result, tool: pd.DataFrame) -> None:
    print(f"  baseline deviance {result.details['baseline']['deviance']:.2f}")
    for method in ("posterior", "mle"):
        cumulative, undiagnosed = (
            100 * (result.select(name, method)["estimate"].rename(index=int) / tool[name] - 1)
            for name in ("cumulative_infections", "undiagnosed")
        )
        middle = undiagnosed.loc[2000:2015]
        print(
            f"  {method} against the tool: cumulative infections {cumulative.iloc[-1]:+.1f}%; undiagnosed in "
            f"2000-2015 {middle.min():+.1f}% to {middle.max():+.1f}%, at the end {undiagnosed.iloc[-1]:+.1f}%"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--cold", action="store_true")
    parser.add_argument("--jobs", default="2")
    parser.add_argument("--out", type=Path, help="Keep the results here.")
    arguments = parser.parse_args()
    folder, environment = arguments.reference.resolve(), dict(os.environ)
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.cold:
            environment["HIVBAYES_CACHE"] = f"{scratch}/code"
            environment["PYTENSOR_FLAGS"] = f"base_compiledir={scratch}/pytensor"

        def run(name: str, out: Path, **more: str) -> str:
            command = [sys.executable, "-m", "hivbayes", "diagnoses", str(folder / name), *RUNS[name]]
            return timed(
                [*command, "--retries", "0", "--jobs", arguments.jobs, "--out", str(out)], environment | more
            )

        first = next(iter(RUNS))
        for _ in range(2 if arguments.earlier else 0):
            took = run(first, Path(scratch, "earlier"), PYTHONPATH=str(arguments.earlier.resolve()))
            print(f"earlier release: {took}", flush=True)
        for name in [first] * arguments.cold + list(RUNS):
            out = (arguments.out or Path(scratch)).resolve() / Path(name).stem
            print(f"{name}: {run(name, out)}", flush=True)
            result = hivbayes.load(out)
            print("  " + "; ".join(map(str, result.checks)))
            print(f"  last infections: {result.select('infections').iloc[-1].round().tolist()}", flush=True)
            if name.endswith(".zip"):
                compare(
                    result, pd.read_csv(folder / name.replace(".zip", "_tool_results.csv"), index_col="year")
                )


if __name__ == "__main__":
    main()
