"""How often `epp`'s 95% intervals hold a simulated truth, and how high it puts the peak of incidence.

    python benchmarks/epp_calibration.py [--replicates 32] [--first 100] [--curve CURVE] [--noise-free]

The transmission rate takes four shapes in turn, of which only the first is that of a fitted curve. Epidemics
differ in speed, timing, size and survival, and all have ART. A quarter have no surveys. Chains are short.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

import hivbayes
from hivbayes.national.epp import simulate

SHORT = {"draws": 300, "tune": 300, "chains": 2, "jobs": 1, "retries": 0}
SHAPES = ("logistic", "straight fall", "second wave", "late")
SEEN = np.arange(1990, 2017)


def epidemic(shape: str, random: np.random.Generator, survival_years: float) -> pd.DataFrame:
    """One whose prevalence peaks between 1% and 35%."""
    years = simulate.YEARS[1:]
    while True:
        early, late, turn = random.uniform([0.4, 0.06, 1990], [0.8, 0.13, 1997])
        turn += 9 * (shape == "late")
        rates = early * (late / early) ** expit((years - turn) / 3)
        if shape in ("straight fall", "late"):
            rates = np.interp(years, turn + np.array([-1, 1]) * random.uniform(3, 8), [early, late])
        if shape == "second wave":
            rates *= 1 + random.uniform(0.5, 1.2) * np.exp(-(((years - random.uniform(2006, 2014)) / 5) ** 2))
        truth = simulate.from_rates(rates, 10 ** random.uniform(-10, -4), survival_years)
        if 1 < truth["prevalence_pct"].max() < 35:
            return truth


def replicate(number: int, options: dict, noise_free: bool) -> dict:
    random, shape = np.random.default_rng(number), SHAPES[number % 4]
    truth = epidemic(shape, random, 11 * np.exp(random.normal(0, 0 if noise_free else 0.1)))
    prevalence = truth["prevalence_pct"]
    sites = simulate.simulate(prevalence, random, count=12 if noise_free else int(random.integers(3, 16)))
    surveys = simulate.surveys(prevalence, random)
    if noise_free:
        sites["prevalence_pct"] = 100 * ndtr(ndtri(prevalence[sites["year"]].to_numpy() / 100) + 0.15)
        surveys["prevalence_pct"] = prevalence[surveys["year"]].to_numpy()
    elif number // 4 % 4 == 3:
        surveys = None
    result = hivbayes.analyse(
        "epp", sites, surveys=surveys, art=simulate.ART, seed=number, **options, **SHORT
    )
    row = {"shape": shape, "divergences": result.checks[-1].value}
    fastest = prevalence.diff().loc[SEEN].nlargest(5).index
    for name, quantity, years in (
        ("prevalence", "prevalence_pct", SEEN),
        ("incidence", "incidence_pct", SEEN),
        ("fastest", "incidence_pct", fastest),
        ("last", "incidence_pct", SEEN[-1:]),
    ):
        found, true = result.select(quantity).rename(index=int).loc[years], truth.loc[years, quantity]
        row[f"{name}_held"] = true.between(found["lower"], found["upper"]).mean()
        row[f"{name}_width"] = (found["upper"] - found["lower"]).sum() / true.sum()
        row[f"{name}_error"] = (found["estimate"] - true).abs().sum() / true.sum()
    return row | {"peak": result.select("incidence_pct")["estimate"].max() / truth["incidence_pct"].max()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=32)
    parser.add_argument("--first", type=int, default=100, help="The first seed.")
    parser.add_argument("--curve")
    parser.add_argument("--noise-free", action="store_true", help="Every sample has its expected prevalence.")
    arguments, rows = parser.parse_args(), []
    options = {"curve": arguments.curve} if arguments.curve else {}
    for number in range(arguments.first, arguments.first + arguments.replicates):
        rows.append(replicate(number, options, arguments.noise_free))
        print(number, *(f"{value:.2f}" for value in list(rows[-1].values())[1:]), flush=True)
    table = pd.DataFrame(rows)
    overall = table.drop(columns="shape").agg(["mean", "sem"])
    print(pd.concat([table.groupby("shape").mean(), overall]).T.round(3).to_string())
    print(f"{time.process_time():.0f} s CPU")


if __name__ == "__main__":
    main()
