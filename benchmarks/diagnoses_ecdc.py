"""Whole runs of `hivbayes diagnoses` on the ECDC tool's two test sets: time, memory and agreement.

    python benchmarks/diagnoses_ecdc.py REFERENCE [--cold] [--jobs N] [--out DIR]

REFERENCE holds cd4-diagnoses/ecdc_test1.zip and so on. Each run is a new process with default options, and
writes its report. With --cold, the caches of compiled code start empty, so the first run compiles.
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

RUNS = (("ecdc_test2.zip", 2), ("ecdc_test2_input.csv", 2), ("ecdc_test1.zip", 1))
TOOL_SECONDS = 17.5 + 100 * 5  # the tool's R version on set 1, on two cores: its fit and 100 replicates


def timed(command: list[str], environment: dict[str, str]) -> str:
    started = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return (
        f"exit {os.waitstatus_to_exitcode(status)}, wall {time.perf_counter() - started:.1f} s, "
        f"CPU {usage.ru_utime + usage.ru_stime:.1f} s, peak {megabytes:.0f} MB"
    )


def compare(result: hivbayes.Result, tool: pd.DataFrame) -> None:
    print(f"  attempts {len(result.attempts)}; " + "; ".join(map(str, result.checks)))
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
    parser.add_argument("--cold", action="store_true")
    parser.add_argument("--jobs", default="2")
    parser.add_argument("--out", type=Path, help="Keep the results here.")
    arguments = parser.parse_args()
    folder, environment = arguments.reference / "cd4-diagnoses", dict(os.environ)
    print(f"The goal is {TOOL_SECONDS / 10:.0f} s, a tenth of the tool's time.")
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.cold:
            environment["HIVBAYES_CACHE"] = f"{scratch}/code"
            environment["PYTENSOR_FLAGS"] = f"base_compiledir={scratch}/pytensor"
        for name, number in RUNS[:1] * arguments.cold + RUNS:
            out = (arguments.out or Path(scratch)) / Path(name).stem
            command = [sys.executable, "-m", "hivbayes", "diagnoses", str(folder / name), "--out", str(out)]
            print(f"{name}: {timed([*command, '--jobs', arguments.jobs], environment)}", flush=True)
            tool = pd.read_csv(folder / f"ecdc_test{number}_tool_results.csv", index_col="year")
            compare(hivbayes.load(out), tool)


if __name__ == "__main__":
    main()
