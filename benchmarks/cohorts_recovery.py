"""Recovery of simulated epidemics by age, with default options.

python benchmarks/cohorts_recovery.py [--first 0] [--count 6] [--write]

Replicate k has seed k, and takes the epidemic's shape, its size and the grouping of ages in turn.
Errors are mean absolute errors over the mean of the truth. `--write` remakes the example in data/.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.backcalc.cohorts.simulate import expected_cases, in_groups, long_table, spread_over_ages
from hivbayes.backcalc.simulate import SHAPES, epidemic
from hivbayes.results.laws import DEFAULT, parse_law

YEARS, AGES = np.arange(1980, 1996), np.arange(15, 65)
SIZES = (1_000, 20_000, 1_000_000)
GROUPINGS = {"single": None, "five-year": range(15, 65, 5), "ten-year": (15, 25, 35, 45, 55)}


def simulated(seed: int) -> tuple[str, pd.DataFrame, np.ndarray]:
    shape, size = list(SHAPES)[seed % len(SHAPES)], SIZES[seed % len(SIZES)]
    grouping, random = list(GROUPINGS)[(seed + seed // 3) % len(GROUPINGS)], np.random.default_rng(seed)
    infections = spread_over_ages(epidemic(shape, len(YEARS), size), AGES, *random.uniform(26, 34, 2))
    counts = random.poisson(expected_cases(infections, AGES, parse_law(DEFAULT)))
    cases = long_table(counts, YEARS, AGES[0] + np.arange(counts.shape[1]), "cases")
    starts = GROUPINGS[grouping]
    cases = cases[cases["age"] <= AGES[-1]] if starts is None else in_groups(cases, list(starts))
    return f"{shape}, {size:,} infections, {grouping} ages", cases, infections


def replicate(seed: int) -> dict[str, float]:
    name, cases, infections = simulated(seed)
    began = time.process_time()
    result = hivbayes.analyse(
        "backcalc", cases, start=YEARS[0], incubation=DEFAULT, likelihood="poisson", jobs=1, progress=False
    )
    row = {
        "passed": float(result.converged),
        "attempts": len(result.attempts),
        "cpu": time.process_time() - began,
    }
    surface = long_table(infections, YEARS, AGES, "true").astype({"year": str, "age": str})
    totals = surface.groupby("year", as_index=False)["true"].sum().assign(age="")
    for part, quantity, truth in (("year", "infections", totals), ("cell", "infections_by_age", surface)):
        rows = result.estimates[result.estimates["quantity"] == quantity]
        rows = rows.merge(truth, left_on=["time", "group"], right_on=["year", "age"])
        for method, own in rows.groupby("method"):
            row[f"{part} error, {method}"] = (own["estimate"] - own["true"]).abs().mean() / own["true"].mean()
        own = rows[rows["method"] == "posterior"]
        row[f"{part} coverage"] = own["true"].between(own["lower"], own["upper"]).mean()
    print(seed, name, {key: round(float(value), 3) for key, value in row.items()}, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=6)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    if arguments.write:
        path = Path(__file__).resolve().parents[1] / "data" / "simulated_age_groups.csv"
        return simulated(1)[1].to_csv(path, index=False)
    rows = pd.DataFrame(map(replicate, range(arguments.first, arguments.first + arguments.count)))
    print(rows.mean().round(3).to_string())


if __name__ == "__main__":
    main()
