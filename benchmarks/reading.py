"""Time and peak memory of the reader on simulated files at its limits, and on a tenth of their rows.

python benchmarks/reading.py [KIND ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hivbayes.commands import find_command
from hivbayes.diagnoses.simulate_register import simulate_register
from hivbayes.tables.grid import MAX_ROWS

YEARS = np.arange(1981, 2021)
OPTIONS = {
    "long": {"sum_over": "district"},
    "wide": {"sum_over": "district"},
    "list": {},
    "register": {},
    "xlsx": {"sum_over": "district"},
    "html": {"sum_over": "district"},
}


def write(kind: str, rows: int, path: Path) -> None:
    """At the limit, `long` has 5,000,000 cells in nearly 50 MB, and `html` is as large in fewer cells."""
    rng = np.random.default_rng(0)
    names = [f"District {number}" for number in range(rows // len(YEARS))]
    frame = pd.DataFrame({"district": np.repeat(names, len(YEARS)), "year": np.tile(YEARS, len(names))})
    frame["cases"] = rng.poisson(200, rows)
    if kind == "long":
        frame = frame.assign(**{f"x{i}": (rng.random(rows) * 1e6).round(3) for i in range(7)})
    if kind == "list":
        dates = pd.Timestamp("1981-01-01") + pd.to_timedelta(rng.integers(0, 14610, rows), "D")
        frame = pd.DataFrame({"id": [f"P{number}" for number in range(rows)], "diagnosis_date": dates})
        frame = frame.assign(age=rng.integers(15, 80, rows), sex=rng.choice(["m", "f"], rows))
    if kind == "register":
        frame = simulate_register().table.sample(rows, replace=True, random_state=0).assign(id=range(rows))
    if kind == "wide":
        frame = frame.pivot(index="district", columns="year", values="cases").reset_index()
    if kind == "xlsx":
        frame.to_excel(path, index=False, engine="openpyxl")
    elif kind == "html":
        cells = [frame.columns, *frame.to_numpy()]
        body = ("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in cells)
        path.write_text(f"<table>{''.join(body)}</table>")
    else:
        frame.to_csv(path, index=False)


def measure(kind: str, path: str) -> None:
    command = find_command("diagnoses" if kind == "register" else "backcalc")
    start = time.process_time()
    command.read(path, command.options.parse(OPTIONS[kind]), ())
    print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def in_new_process(*arguments: object) -> str:
    return subprocess.run(
        [sys.executable, __file__, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def main(kinds: list[str]) -> None:
    print("kind  file MB  CPU s at a tenth  CPU s at the limit  ratio  peak GB")
    with tempfile.TemporaryDirectory() as folder:
        for kind in kinds:
            path, seconds = Path(folder, "cases.xlsx" if kind == "xlsx" else "cases.csv"), []
            for rows in (MAX_ROWS // 10 - len(YEARS), MAX_ROWS - 10 * len(YEARS)):
                in_new_process("--write", kind, rows, path)
                spent, peak = map(float, in_new_process("--read", kind, path).split())
                seconds.append(spent)
            small, large = seconds
            size = path.stat().st_size / 1e6
            print(
                f"{kind} {size:8.0f} {small:17.1f} {large:19.1f} {large / small:6.1f} {peak:8.2f}", flush=True
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", kind, rows, path]:
            write(kind, int(rows), Path(path))
        case ["--read", kind, path]:
            measure(kind, path)
        case kinds:
            main(kinds or list(OPTIONS))
