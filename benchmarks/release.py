"""Each bundled analysis in this checkout against an earlier commit: its time, and its estimates.

    python benchmarks/release.py [--commit 3df801d] [NAME ...]

Each version runs each model file once to fill its caches, and then `--repeats` times, without a report.
The least time is given. The posteriors are compared at the median and both limits of every cell, in Monte
Carlo standard errors. If they are the same, the root mean square of those gaps is about 1, or less
where the seed gives the same draws.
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
SHARES = np.array([0.5, 0.025, 0.975])
MOST_CELLS = 200


def run(tree: Path, name: str, out: Path) -> tuple[float, float]:
    """CPU and wall seconds."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "hivbayes", "run", f"models/{name}.toml", "--no-report", "--out", out],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        print(f"  exit status {os.waitstatus_to_exitcode(status)} for {name} in {tree.name}")
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - began


def gaps(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    """By cell and share: where the earlier quantile falls among the new draws, in standard errors."""
    then, now = (np.moveaxis(draws.reshape(*draws.shape[:2], -1), 2, 0) for draws in (then, now))
    cells = np.unique(np.linspace(0, len(then) - 1, MOST_CELLS).astype(int))
    # Quantiles of counts, and of cells that are constant or undefined, have no such error.
    cells = [cell for cell in cells if np.unique(then[cell].round(9)).size > then[cell].size / 2]
    if not cells:
        return np.empty((0, 3))
    then, now = then[cells], now[cells]
    quantiles = np.quantile(then, SHARES, axis=(1, 2)).T
    below = (now[:, None] <= quantiles[..., None, None]).mean(axis=(2, 3))
    sizes = [np.minimum(mixing(draws)[:, [1, 2, 2]], draws[0].size) for draws in (then, now)]
    return (below - SHARES) / np.sqrt(SHARES * (1 - SHARES) * (1 / sizes[0] + 1 / sizes[1]))


def agreement(earlier: Path, later: Path) -> str:
    then, now = hivbayes.load(earlier), hivbayes.load(later)
    shared = [name for name in then.posterior["posterior"].data_vars if name in now.posterior["posterior"]]
    found = {
        name: gaps(*(each.draws(name).to_numpy().astype(float) for each in (then, now))) for name in shared
    }
    sizes = {name: np.sqrt(np.mean(values**2)) for name, values in found.items() if values.size}
    worst, overall = max(sizes, key=sizes.get), np.sqrt(np.mean(np.square(list(sizes.values()))))
    labels = ["quantity", "method", "group", "time"]
    rows = then.estimates.merge(now.estimates, "left", labels)
    classical = rows[rows["method"] != "posterior"]
    moved = ~np.isclose(classical["estimate_x"], classical["estimate_y"], rtol=1e-3, atol=1e-6)
    return (
        f"gaps {overall:.2f}, at most {sizes[worst]:.2f} in {worst}; {rows['estimate_y'].isna().sum()} rows "
        f"lost; {moved.sum()} of {len(classical)} classical estimates moved"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=sorted(file.stem for file in ROOT.glob("models/*.toml")))
    parser.add_argument("--commit", default="3df801d")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        old, outs = Path(scratch, arguments.commit), [Path(scratch, "then"), Path(scratch, "now")]
        old.mkdir()
        archive = subprocess.run(
            ["git", "archive", arguments.commit], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], cwd=old, input=archive.stdout, check=True)
        for name in arguments.names:
            times = [
                [run(tree, name, out) for tree, out in zip((old, ROOT), outs, strict=True)]
                for _ in range(1 + arguments.repeats)
            ]
            # A first run that found its code compiled already counts too.
            (cpu_then, wall_then), (cpu, wall) = np.min(times, axis=0)
            print(
                f"{name:<18}CPU {cpu_then:5.1f} to {cpu:5.1f} s ({cpu / cpu_then:.2f}), "
                f"wall {wall_then:5.1f} to {wall:5.1f} s ({wall / wall_then:.2f}); {agreement(*outs)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
