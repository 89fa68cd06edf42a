"""Known rates and a known programme effect, from simulated answers in words.

python benchmarks/behaviour_recovery.py [--surveys 10] [--precision 0.25] [--latent auto]
"""

import argparse
import time

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.behaviour import simulate

MEDIAN_RATE, SPREAD, EFFECT = 0.1, 0.8, 0.5


def score(seed: int, programme: bool, **options: object) -> dict[str, float]:
    """Without a programme the log rates have sd 0.8 in all; with one, within each arm."""
    sheet = simulate(
        300, median_rate=MEDIAN_RATE, spread=SPREAD, programme_effect=EFFECT if programme else None, seed=seed
    )
    covariates = ["programme"] if programme else []
    result = hivbayes.analyse("behaviour", sheet, covariates=covariates, jobs=1, progress=False, **options)
    rows = result.estimates.set_index(["quantity", "method", "group"]).sort_index()
    posterior, ratio = rows.loc["rate", "posterior"], rows.loc["rate", "ratio"]
    truth = sheet.set_index("respondent")["true_rate"].loc[posterior.index]
    errors = [np.sqrt((np.log(rates["estimate"] / truth) ** 2).mean()) for rates in (posterior, ratio)]
    mean = MEDIAN_RATE * np.exp(SPREAD**2 / 2) * ((1 + EFFECT) / 2 if programme else 1)
    population = rows.loc["population_rate", "posterior", ""]
    scores = {
        "used": len(truth),
        "converged": result.converged,
        "attempts": len(result.attempts),
        "coverage": truth.between(posterior["lower"], posterior["upper"]).mean(),
        "rmse_over_ratio": errors[0] / errors[1],
        "mean_over_truth": population["estimate"] / mean,
        "mean_covered": population["lower"] < mean < population["upper"],
    }
    if programme:
        effect = rows.loc["rate_ratio", "posterior", "programme"]
        scores |= {"effect": effect["estimate"], "effect_covered": effect["lower"] < EFFECT < effect["upper"]}
    return {name: round(float(value), 3) for name, value in scores.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=10)
    parser.add_argument("--precision", type=float, default=0.25)
    parser.add_argument("--latent", default="auto")
    parser.add_argument("--programme", action="store_true", help="Halve the rate of every second respondent.")
    options = vars(parser.parse_args())
    scores = []
    for seed in range(1, options.pop("surveys") + 1):
        scores.append(score(seed, **options))
        print(seed, scores[-1], flush=True)
    print(pd.DataFrame(scores).agg(["mean", "min", "max"]).round(3).to_string())
    print(f"CPU time {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
