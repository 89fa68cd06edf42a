"""Quebec's AIDS cases by age group and year, against a fit to their yearly totals.

python benchmarks/cohorts_quebec.py REFERENCE_FOLDER [--end 1993]
"""

import argparse
import time
from pathlib import Path

import pandas as pd

import hivbayes

NARROW = {"incubation": "weibull:shape=2.516,scale=11.6", "likelihood": "poisson"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--end", default="1993", help="1994 looks cut short by reporting delay")
    arguments = parser.parse_args()
    source, cumulative = arguments.reference / "aids-series" / "quebec_age_by_year.csv", {}
    for name, options in (("by age group", {}), ("yearly totals", {"sum_over": "age_group"})):
        cpu, wall = time.process_time(), time.perf_counter()
        result = hivbayes.analyse(
            "backcalc", source, end=arguments.end, jobs=1, progress=False, **NARROW, **options
        )
        print(
            f"{name}: {time.process_time() - cpu:.0f} s of CPU, {time.perf_counter() - wall:.0f} s of wall "
            "time"
        )
        print(f"  attempt {len(result.attempts)}:", "; ".join(map(str, result.checks)), flush=True)
        cumulative[name] = result.select("cumulative_infections")
    print(pd.concat(cumulative, axis=1).round().to_string())
    ages, totals = cumulative.values()
    inside = ages["estimate"].between(totals["lower"], totals["upper"])
    inside &= totals["estimate"].between(ages["lower"], ages["upper"])
    overlap = (ages["lower"] < totals["upper"]) & (totals["lower"] < ages["upper"])
    print(f"The intervals overlap in {overlap.sum()} of {len(overlap)} years.")
    print(f"Each median lies in the other's interval in {inside.sum()} of {len(inside)} years.")


if __name__ == "__main__":
    main()
