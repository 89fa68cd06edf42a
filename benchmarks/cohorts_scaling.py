"""The cost of a gradient against the number of cohorts, and the memory of 60 ages by 40 years.

python benchmarks/cohorts_scaling.py gradient
python benchmarks/cohorts_scaling.py memory [--report]

The data are simulated: 50,000 infections in two waves, at a rising age.
"""

import argparse
import resource
import tempfile
import time

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.backcalc.cohorts.simulate import expected_cases, long_table, spread_over_ages
from hivbayes.backcalc.simulate import epidemic
from hivbayes.results.laws import DEFAULT, parse_law

YEARS = np.arange(1957, 1997)


def simulated(width: int) -> tuple[pd.DataFrame, np.ndarray]:
    ages = np.arange(15, 15 + width)
    infections = spread_over_ages(epidemic("two waves", len(YEARS), 50_000), ages, 28, 34)
    counts = np.random.default_rng(width).poisson(
        expected_cases(infections, ages, parse_law(DEFAULT))[:, :width]
    )
    return long_table(counts, YEARS, ages, "cases"), infections


def gradient() -> None:
    from hivbayes.backcalc.fit import COMMAND
    from hivbayes.sampling.cache import CachedSampler
    from hivbayes.sampling.target import build_target

    models = {}
    for width in (10, 20, 40, 60, 80, 100):
        options = COMMAND.options(start=YEARS[0], youngest=15, incubation=DEFAULT, likelihood="poisson")
        plan = COMMAND.plan(COMMAND.read(simulated(width)[0], options, ()), options)
        models[width] = CachedSampler(build_target(plan))
    best = dict.fromkeys(models, np.inf)
    for _ in range(7):
        for width, compiled in models.items():
            points, began = np.tile(compiled.start, (200, 1)), time.process_time()
            compiled.density(points)
            best[width] = min(best[width], 1e6 * (time.process_time() - began) / len(points))
    table = pd.DataFrame({"ages": list(best), "microseconds": list(best.values())})
    table.insert(1, "cohorts", table["ages"] + len(YEARS) - 1)
    print(table.round().to_string(index=False))
    slope, fit = np.polyfit(table["cohorts"], table["microseconds"], 1)[0], table.corr().iloc[1, 2] ** 2
    print(f"{slope:.2f} microseconds of CPU for each further cohort; R-squared of the line {fit:.3f}")


def memory(report: bool) -> None:
    cases, infections = simulated(60)
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        options = {"report": report, "sensitivity": False, "jobs": 1, "progress": False}
        result = hivbayes.analyse(
            "backcalc", cases, start=YEARS[0], incubation=DEFAULT, likelihood="poisson", out=folder, **options
        )
    print(f"attempt {len(result.attempts)}:", "; ".join(map(str, result.checks)))
    rows = result.estimates.query("quantity == 'infections_by_age' and method == 'posterior'")
    true = infections.T.ravel()
    print(
        f"Cells within their 95% interval: {((rows['lower'] <= true) & (true <= rows['upper'])).mean():.1%}"
    )
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB (on Linux)")
    print(f"{time.process_time():.0f} s of CPU, {time.perf_counter() - began:.0f} s of wall time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["gradient", "memory"])
    parser.add_argument("--report", action="store_true", help="draw the report too")
    arguments = parser.parse_args()
    gradient() if arguments.study == "gradient" else memory(arguments.report)


if __name__ == "__main__":
    main()
