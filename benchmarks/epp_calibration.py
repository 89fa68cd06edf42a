"""How often `epp`'s 95% intervals hold a simulated truth that is neither a spline nor a classic curve.

    python benchmarks/epp_calibration.py [--replicates 14] [--curve classic]

Epidemics differ in speed, timing and size. Every other replicate has no surveys. Chains are short.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.national.epp import simulate

SHORT = {"draws": 400, "tune": 400, "jobs": 1}
YEARS = list(range(1992, 2017))


def replicate(number: int, curve: str, folder: Path) -> dict[str, float]:
    random = np.random.default_rng(number)
    turn = random.uniform(1991, 1997)
    truth = simulate.epidemic(random.uniform(10, 14.5) / (turn - 1975), random.uniform(0.06, 0.13), turn)
    sites = simulate.simulate(truth["prevalence_pct"], random, count=int(random.integers(3, 16)))
    simulate.surveys(truth["prevalence_pct"], random).to_csv(folder / "surveys.csv", index=False)
    simulate.ART.to_csv(folder / "art.csv", index=False)
    surveys = None if number % 2 else folder / "surveys.csv"
    result = hivbayes.analyse(
        "epp", sites, surveys=surveys, art=folder / "art.csv", curve=curve, seed=number, **SHORT
    )
    row = {"surveys": bool(surveys), "peak_pct": truth["prevalence_pct"].max(), "passed": result.converged}
    row["retried"] = len(result.attempts) > 1
    for quantity in ("prevalence_pct", "incidence_pct"):
        found, true = result.select(quantity).loc[map(str, YEARS)], truth.loc[YEARS, quantity].to_numpy()
        row[f"{quantity[:-4]}_covered"] = ((found["lower"] <= true) & (true <= found["upper"])).mean()
        row[f"{quantity[:-4]}_error"] = (found["estimate"] / true - 1).abs().mean()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=14)
    parser.add_argument("--curve", default="r-spline")
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for number in range(arguments.replicates):
            rows.append(replicate(number, arguments.curve, Path(folder)))
            print(number, *(f"{name} {value:.2f}" for name, value in rows[-1].items()), sep="; ", flush=True)
    print(pd.DataFrame(rows).groupby("surveys").mean().round(3).to_string())
    print(f"{time.process_time():.0f} s CPU")


if __name__ == "__main__":
    main()
