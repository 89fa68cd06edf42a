"""How often the total of `--by` holds the truth, for simulated regions that share one curve.

    python benchmarks/regions_total.py [--replicates 20] [--whole 2]

The total is the fit to the summed counts, so that fit alone is made in each replicate. In the first `--whole`
replicates every region is fitted too, for the coverage of their own sum. The true law is stated.
"""

import argparse

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.backcalc.simulate import SHAPES, epidemic, simulate

LAW, REGIONS, YEARS = "weibull:shape=2.516,scale=11.6", 24, 14


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--whole", type=int, default=2)
    arguments, rows = parser.parse_args(), []
    for seed in range(arguments.replicates):
        random, shape = np.random.default_rng([12, seed]), list(SHAPES)[seed % len(SHAPES)]
        curves = [epidemic(shape, YEARS, size) for size in random.lognormal(np.log(2000), 0.7, REGIONS)]
        tables = [simulate(curve, incubation=LAW, seed=random.integers(2**32)) for curve in curves]
        cases = pd.concat(table.assign(region=f"R{number}") for number, table in enumerate(tables))
        how = {"by" if seed < arguments.whole else "sum_over": "region"}
        result = hivbayes.fit_backcalc(cases, incubation=LAW, start=1980, seed=seed, progress=False, **how)
        truth = np.sum(curves, axis=0)
        for method in ("posterior", "sum_of_groups"):
            if not (found := result.select("infections", method)).empty:
                inside = ((found["lower"] <= truth) & (truth <= found["upper"])).mean()
                ratio = (found["upper"] / found["lower"]).median()
                rows.append({"method": method, "held": inside, "ratio": ratio, "passed": result.converged})
                print(seed, shape, rows[-1], flush=True)
    figures = {"held": ["count", "mean", "sem"], "ratio": "median", "passed": "mean"}
    print(pd.DataFrame(rows).groupby("method").agg(figures).round(3))


if __name__ == "__main__":
    main()
