"""`epp` on countries' PJNZ files beside their stored fits, with its time and memory.

    python benchmarks/epp_reference.py REFERENCE_FOLDER OUT [OPTION ...]

Each file is fitted in a new process, on one core, with its report and without retries. The first run on a
machine also compiles the model. The folder's pjnz/ holds the files, which may not be redistributed.
"""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

import hivbayes


def compare(result: hivbayes.Result) -> None:
    observed = pd.concat([result.tables["sites"], result.tables["surveys"]])
    for group, rows in observed.groupby("group", sort=False):
        years = sorted(set(rows["year"].astype(int).astype(str)))
        (prevalence, theirs), (incidence, stored) = (
            (result.select(name, group=group), result.select(name, "stored", group)["estimate"])
            for name in ("prevalence_pct", "incidence_pct")
        )
        gap = (prevalence["estimate"] - theirs)[years].abs().max()
        span = incidence.loc[years[0] : years[-1]]
        inside, last = stored[span.index].between(span["lower"], span["upper"]), span.iloc[-1]
        print(
            f"  {group:20} largest gap in prevalence {gap:.2f};"
            f" stored incidence inside in {inside.sum()} of {len(span)} years; in {years[-1]} "
            f"{last['estimate']:.2g} ({last['lower']:.2g} to {last['upper']:.2g}) for {stored[years[-1]]:.2g}"
        )


if __name__ == "__main__":
    reference, out, *options = sys.argv[1:]
    for path in sorted(Path(reference, "pjnz").glob("*.PJNZ")):
        folder = Path(out, path.stem)
        command = [sys.executable, "-m", "hivbayes", "epp", path, "--out", folder, "--jobs=1", "--retries=0"]
        process = subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        seconds = usage.ru_utime + usage.ru_stime
        print(f"{path.name}: exit {process.returncode}, {seconds:.0f} s CPU, {peak / 1e9:.2f} GB")
        if process.returncode in (0, 3):
            result = hivbayes.load(folder)
            print(" ", "; ".join(map(str, result.checks)))
            compare(result)
        sys.stdout.flush()
