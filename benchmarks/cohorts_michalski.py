"""Michalski's experiment, repeated: median relative L2 errors in three cohorts.

python benchmarks/cohorts_michalski.py [--replicates 200] [--posteriors 5] [--write]

Replicate k draws its noise with seed k. `--write` remakes the two simulated files in data/ from replicate 0.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.backcalc.baseline import run_baselines
from hivbayes.backcalc.cohorts import simulate
from hivbayes.backcalc.cohorts.baseline import cohort_blocks
from hivbayes.backcalc.cohorts.problem import pose
from hivbayes.backcalc.data import read
from hivbayes.backcalc.options import BackcalcOptions

DATA = Path(__file__).resolve().parents[1] / "data"
TRUTH = DATA / "simulated_michalski_infections.csv"
OPTIONS = {"incubation": "exponential:mean=10", "kernel": "point", "mortality": 0.01, "start": 1986}
COHORTS = (1955, 1965, 1975)


def classical(replicates: int) -> pd.DataFrame:
    """The three cohorts' blocks are the same in every replicate, so only their counts are drawn again."""
    options = BackcalcOptions.parse(OPTIONS | {"baselines": "unregularised"})
    problem = pose(read(simulate.michalski_cases(np.random.default_rng(0)), options, ()), options)[0]
    lexis, rows = problem.lexis, []
    truth = lexis.by_cohort(simulate.michalski_infections())
    blocks = [block for block in cohort_blocks(problem) if lexis.cohorts[block.cohort] in COHORTS]
    for seed in range(replicates):
        cases = simulate.michalski_cases(np.random.default_rng(seed))
        for block in blocks:
            born, true = lexis.cohorts[block.cohort], truth[block.cohort, block.years]
            counts = cases["cases"][cases["year"] - cases["age"] == born].to_numpy()
            for found in run_baselines(block.kernel, counts, options):
                rows.append(
                    (str(born), found.name, np.linalg.norm(found.infections - true) / np.linalg.norm(true))
                )
    return pd.DataFrame(rows, columns=["cohort", "method", "error"])


def posterior(seed: int) -> pd.DataFrame:
    """The posterior, and Tikhonov's estimate with one alpha for all cohorts."""
    cases, shown = simulate.michalski_cases(np.random.default_rng(seed)), ",".join(map(str, COHORTS))
    result = hivbayes.analyse(
        "backcalc",
        cases,
        likelihood="relative",
        truth=TRUTH,
        show_cohorts=shown,
        jobs=1,
        progress=False,
        **OPTIONS,
    )
    rows = result.tables["errors"].replace({"method": {"tikhonov": "tikhonov, shared alpha"}})
    own = rows[rows["method"] == "posterior"]
    print(
        f"seed {seed}: checks passed {result.converged} at attempt {len(result.attempts)};",
        own.round(4).to_numpy().tolist(),
        flush=True,
    )
    return rows


def write() -> None:
    truth = simulate.long_table(
        simulate.michalski_infections(), simulate.MICHALSKI_YEARS, simulate.MICHALSKI_AGES, "infections"
    )
    truth.to_csv(TRUTH, index=False, float_format="%.5g")
    cases = simulate.michalski_cases(np.random.default_rng(0))
    cases.to_csv(DATA / "simulated_michalski_cases.csv", index=False, float_format="%.5g")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--posteriors", type=int, default=5)
    parser.add_argument("--write", action="store_true")
    arguments, began = parser.parse_args(), time.perf_counter()
    if arguments.write:
        return write()
    rows = pd.concat([classical(arguments.replicates), *map(posterior, range(arguments.posteriors))])
    print(rows.pivot_table("error", "cohort", "method", "median", sort=False).round(4).to_string())
    if arguments.posteriors:
        print(f"Cells within their 95% interval: {rows.query('cohort == "all"')['covered'].mean():.1%}")
    print(f"{time.process_time():.0f} s of CPU, {time.perf_counter() - began:.0f} s of wall time")


if __name__ == "__main__":
    main()
