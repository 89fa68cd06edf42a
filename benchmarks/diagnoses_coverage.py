"""Coverage and error of `hivbayes diagnoses` on simulated epidemics, beside the spline baseline.

    python benchmarks/diagnoses_coverage.py results.csv [--epidemics 40] [--short] [--no-cd4]

The epidemics come from formulas of their own, not from the prior, and run through the full equations. Every
model option is left at its default. Each epidemic is added to the CSV file when done, and a rerun resumes.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import hivbayes
from hivbayes.diagnoses.simulate import Simulation, simulate
from hivbayes.diagnoses.stages import BANDS

SHAPES = ("flat, testing rises", "two waves", "rise and fall", "growing")
QUANTITIES = ("infections", "undiagnosed", "living_with_hiv", "years_to_diagnosis")
SHORT = {"chains": 2, "tune": 400, "draws": 400, "retries": 0}


def epidemic(number: int) -> Simulation:
    """Shapes take turns. Size, testing, completeness, noise and the start of surveillance are drawn."""
    random = np.random.default_rng([2, number])
    draw, shape = random.uniform, SHAPES[number % len(SHAPES)]
    size, last = np.exp(draw(np.log(150), np.log(3000))), int(random.integers(2015, 2024))
    onset, pace, peak, width, depth = (
        draw(1982, 1988),
        draw(0.8, 2),
        draw(2000, 2012),
        draw(5, 9),
        draw(0.3, 0.7),
    )

    def infections(t: np.ndarray) -> np.ndarray:
        wave = np.exp(-(((t - peak) / width) ** 2) / 2)
        level = {
            "flat, testing rises": 1.0,
            "two waves": depth * (1 + wave) / 1.5 + np.exp(-(((t - onset - 1) / 3) ** 2) / 2),
            "rise and fall": (depth + 2 * wave) / 2,
            "growing": np.exp(depth * (t - 2010) / 10),
        }[shape]
        return size * level * expit((t - onset) / pace)

    early, middle, spread = draw(0.05, 0.15), draw(1998, 2016), draw(2, 7)
    gain = draw(2, 4) if shape == SHAPES[0] else draw(1, 3)
    bands = np.exp(np.cumsum([0, draw(-0.1, 0.3), draw(-0.1, 0.3), draw(0, 0.7)]))
    uptake = 1 - draw(0, 0.7) * np.linspace(0, 1, 4)  # more testing helps the early stages most

    def rates(t: np.ndarray) -> np.ndarray:
        rise = 1 + (gain - 1) * expit((t - middle) / spread)
        return (t >= 1984)[:, None] * early * bands * rise[:, None] ** uptake

    years = range(1980, last + 1)
    completeness = np.linspace(draw(0.1, 0.6), draw(0.6, 0.95), len(years))
    noise, first = random.choice([0, 0.05]), random.choice([1980, 1980, random.integers(1996, 2006)])
    whole = simulate(years, infections, rates, completeness=completeness, overdispersion=noise, seed=number)
    return Simulation(whole.table[whole.table["year"] >= first], whole.truth.loc[first:])


def replicate(number: int, cd4: bool, **options: object) -> pd.DataFrame:
    simulation, started = epidemic(number), time.process_time()
    table = simulation.table if cd4 else simulation.table.drop(columns=list(BANDS))
    result = hivbayes.analyse("diagnoses", table, seed=number, jobs=1, progress=False, **options)
    parts = []
    for quantity in QUANTITIES:
        truth = simulation.truth[quantity].rename(index=str).rename("truth")
        baseline = result.select(quantity, "mle")["estimate"].rename("mle")
        rows = pd.concat([truth, result.select(quantity), baseline], axis=1, join="inner")
        parts.append(rows.rename_axis("year").reset_index().assign(quantity=quantity))
    return pd.concat(parts).assign(
        epidemic=number,
        shape=SHAPES[number % len(SHAPES)],
        converged=result.converged,
        divergences=next(check.value for check in result.checks if check.name == "divergences"),
        cpu_seconds=time.process_time() - started,
    )


def scores(rows: pd.DataFrame) -> pd.Series:
    """Coverage with its standard error over epidemics, and the root mean square error over the mean truth."""
    each = (
        rows.assign(
            covered=rows["truth"].between(rows["lower"] * (1 - 1e-9), rows["upper"] * (1 + 1e-9)),
            posterior=(rows["estimate"] - rows["truth"]) ** 2,
            baseline=(rows["mle"] - rows["truth"]) ** 2,
        )
        .groupby("epidemic")[["covered", "posterior", "baseline", "truth"]]
        .mean()
    )
    errors = each[["posterior", "baseline"]].pow(0.5).div(each["truth"], axis=0)
    return pd.Series(
        {
            "coverage_pct": 100 * each["covered"].mean(),
            "se": 100 * each["covered"].sem(),
            "error_pct": 100 * errors["posterior"].mean(),
            "baseline_error_pct": 100 * errors["baseline"].mean(),
            "better_in": (errors["posterior"] < errors["baseline"]).sum(),
            "of": len(each),
        }
    )


def report(rows: pd.DataFrame) -> None:
    recent = rows[rows["year"] > rows.groupby("epidemic")["year"].transform("max") - 5]
    main = rows[rows["quantity"].isin(QUANTITIES[:2])]
    for title, part, keys in (
        ("All years with data", rows, ["quantity"]),
        ("The last five years", recent, ["quantity"]),
        ("By shape", main, ["quantity", "shape"]),
    ):
        print(title, part.groupby(keys).apply(scores).round(1).to_string(), "", sep="\n")
    runs = rows.groupby("epidemic").first()
    print(
        f"{runs['converged'].sum()} of {len(runs)} passed the checks, and {(runs['divergences'] > 0).sum()} "
        f"had divergences; median {runs['cpu_seconds'].median():.1f} CPU seconds."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--epidemics", type=int, default=40)
    parser.add_argument("--short", action="store_true", help="2 chains of 400 draws, with no retry.")
    parser.add_argument("--no-cd4", action="store_true", help="Give the model no CD4 counts.")
    arguments = parser.parse_args()
    path = arguments.results
    done = set(pd.read_csv(path)["epidemic"]) if path.exists() else set()
    for number in sorted(set(range(arguments.epidemics)) - done):
        rows = replicate(number, not arguments.no_cd4, **(SHORT if arguments.short else {}))
        rows.to_csv(path, mode="a", header=not path.exists(), index=False)
    report(pd.read_csv(path))


if __name__ == "__main__":
    main()
