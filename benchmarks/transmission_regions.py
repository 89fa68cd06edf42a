"""`transmission` on Russian regions' registers: fitted to 2016 from `--start 1996`, and scored on 2017-2019.

The regions are taken in alphabetical order. The first, third and so on are the test; the defaults were set on
the others (--training). Regions already in OUT are not fitted again, so an interrupted run can go on.
With --released, a checkout of commit 3df801d, the median region's whole command is timed against a second run
of that release's `diagnoses` on the ECDC's second test set.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hivbayes
from hivbayes.plotting import POSTERIOR
from hivbayes.runs.hold_out import crps

START, END, SCORED = 1996, 2016, [2017, 2018, 2019]


def scores(draws: np.ndarray, observed: np.ndarray) -> dict[str, np.ndarray]:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return {
        "lower": lower,
        "median": median,
        "upper": upper,
        "crps": crps(np.log1p(draws), np.log1p(observed)),
    }


def trend(counts: pd.Series) -> np.ndarray:
    """Draws from the predictive distribution of a log-linear trend through the last five fitted years."""
    logs = np.log(counts.loc[:END].dropna().iloc[-5:])
    design, ahead = (np.vander(np.asarray(years) - END, 2) for years in (logs.index, SCORED))
    line, freedom = np.linalg.lstsq(design, logs)[0], len(logs) - 2
    leverage = (ahead @ np.linalg.inv(design.T @ design) * ahead).sum(axis=1)
    spread = np.sqrt(((logs - design @ line) ** 2).sum() / freedom * (1 + leverage))
    return np.exp(ahead @ line + spread * np.random.default_rng(0).standard_t(freedom, (4000, 1)))


def one_region(frame: pd.DataFrame) -> pd.DataFrame:
    """A fit with default retries begins with the very attempt that `--retries 0` makes."""
    began = time.process_time()
    result = hivbayes.fit_transmission(frame, start=START, end=END, jobs=1)
    counts = frame.set_index("year")["living_diagnosed"]
    held = result.tables["comparison"].query("held_out")
    draws = result.posterior["predictions"]["held_out"].to_numpy().reshape(-1, len(held))
    observed = counts[SCORED].to_numpy()
    run = {"attempts": len(result.attempts), "passed": result.converged, "cpu_s": time.process_time() - began}
    run["imported"] = result.select("share_imported").loc[str(END), "estimate"]
    found = {"posterior": draws[:, held["year"].isin(SCORED)], "trend": trend(counts)}
    known = {"year": SCORED, "observed": observed, "last": counts[END], **run}
    return pd.concat(
        pd.DataFrame({"method": name, **known, **scores(own, observed)}) for name, own in found.items()
    )


def report(rows: pd.DataFrame) -> None:
    rows = rows.assign(
        held=rows["observed"].between(rows["lower"], rows["upper"]), width=rows["upper"] / rows["lower"]
    )
    for method, own in rows.groupby("method"):
        for years, part in [*own.groupby("year"), ("all", own)]:
            means = part.groupby("region")[["held", "crps"]].mean().agg(["mean", "sem"])
            print(
                f"{method} {years}: held {means['held'].iloc[0]:.1%} (se {means['held'].iloc[1]:.1%}), "
                "median "
                f"width {part['width'].median():.2f}, CRPS {means['crps'].iloc[0]:.3f} "
                f"(se {means['crps'].iloc[1]:.3f}), median over observed "
                f"{(part['median'] / part['observed']).median():.3f}"
            )
    runs = rows.groupby("region").first()
    print(
        f"{(runs['passed'] & (runs['attempts'] == 1)).sum()} of {len(runs)} pass at once, "
        f"{runs['passed'].sum()} "
        f"with retries. CPU s of a fit: median {runs['cpu_s'].median():.0f}, most {runs['cpu_s'].max():.0f}. "
        f"Share imported in {END}: at most {runs['imported'].max():.1%}."
    )


def draw(rows: pd.DataFrame, file: Path) -> None:
    rows = rows[rows["method"] == "posterior"]
    order = rows.groupby("region")["last"].first().rank(method="first")
    figure, panels = plt.subplots(1, 3, figsize=(7.1, 3), sharey=True, layout="constrained")
    for axes, (year, own) in zip(panels, rows.groupby("year"), strict=True):
        x, y = (
            own["region"].map(order),
            own[["lower", "median", "upper", "observed"]].div(own["last"], axis=0),
        )
        axes.vlines(x, y["lower"], y["upper"], color=POSTERIOR, alpha=0.35, linewidth=4, label="95% interval")
        axes.plot(x, y["median"], "_", color=POSTERIOR, markersize=4, label="Forecast")
        axes.plot(x, y["observed"], "o", color="black", markersize=2.5, label="What happened")
        axes.set(title=str(year), yscale="log", xticks=[], xlabel="Regions, smallest first")
        axes.set_yticks(ticks := [0.5, 0.7, 1, 1.5, 2, 3, 5], labels=[f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"Register, over its count in {END}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(file, dpi=150)


def cost(source: Path, *arguments: str | Path) -> tuple[float, float]:
    """CPU seconds and peak gigabytes of a whole command, report included, run from that checkout."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "hivbayes", *map(str, arguments), "--out", out]
        child = subprocess.Popen(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)})
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path, help="the folder of reference data")
    parser.add_argument("out", type=Path, help="a folder for the scores and the figure")
    parser.add_argument("--training", action="store_true")
    parser.add_argument("--released", type=Path)
    arguments = parser.parse_args()
    file = arguments.reference.resolve() / "russia" / "hiv_register_by_region.csv"
    registers = pd.read_csv(file)
    arguments.out.mkdir(parents=True, exist_ok=True)
    parts = []
    for region in sorted(set(registers["region"]))[arguments.training :: 2]:
        saved = arguments.out / f"{region}.csv"
        if not saved.exists():
            frame = registers[registers["region"] == region].drop(columns="region")
            one_region(frame).assign(region=region).to_csv(saved, index=False)
        parts.append(pd.read_csv(saved))
    rows = pd.concat(parts, ignore_index=True)
    report(rows)
    draw(rows, arguments.out / "regions.png")
    if arguments.released:
        times = rows.groupby("region")["cpu_s"].first().sort_values()
        ecdc = arguments.reference.resolve() / "cd4-diagnoses" / "ecdc_test2.zip"
        then, _ = [cost(arguments.released.resolve(), "diagnoses", ecdc) for _ in range(2)][-1]
        options = [f"--where=region={times.index[len(times) // 2]}", f"--start={START}", f"--end={END}"]
        now, memory = cost(Path(__file__).resolve().parents[1], "transmission", file, *options)
        print(f"The median region: {now:.0f} CPU s and {memory:.2f} GB; {now / then:.1f} times {then:.1f} s.")


if __name__ == "__main__":
    main()
