"""How often the 95% intervals of `transmission --constant-rates` hold the truth, in regions of that model.

With --short, each region gets two chains of 500 draws and no retry, which is enough for coverage.
Without it, the whole command runs with its defaults, and its checks, CPU time and memory are what to read.
"""

import argparse
import resource
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.sampling import sample
from hivbayes.sampling.fit import execution
from hivbayes.transmission.data import prepare, read
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.posterior import TUNING, plan_study
from hivbayes.transmission.simulate import simulate
from hivbayes.transmission.stages import SixState

# The equations, the population, and the highest prevalence: a whole region, and one key population.
SETTINGS = {"maladaptation": (Maladaptation(), 2e6, 0.1), "six-state": (SixState(), 1e5, 0.6)}


def one_region(model: str, seed: int, short: bool) -> dict:
    dynamics, population, most = SETTINGS[model]
    region, began = simulate(seed, model=model, population=population, most=most), time.process_time()
    if short:
        options = TransmissionOptions(
            model=model, population=population, constant_rates=True, chains=2, tune=400, draws=500, retries=0
        )
        study = replace(prepare(read(region.frame, options, ()), options), scenarios=())
        with execution(progress=False, cores=1):
            fit = sample(
                replace(plan_study(study), tuning=replace(TUNING, target_accept=0.9)), options, prior=False
            )
        draws, outcome = fit.posterior, {}
    else:
        result = hivbayes.analyse(
            "transmission", region.frame, model=model, population=population, constant_rates=True, jobs=1
        )
        draws = result.posterior["posterior"].to_dataset()
        outcome = {"passed": result.converged, "attempts": len(result.attempts)}
        outcome["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    living = draws["living_with_hiv"].sel(group="", time=list(map(str, region.truth.index)))
    lower, upper = living.quantile([0.025, 0.975], ("chain", "draw")).to_numpy()
    inside = (lower <= region.truth.to_numpy()) & (region.truth.to_numpy() <= upper)
    low, high = np.quantile(draws["r0"], [0.025, 0.975])
    return outcome | {
        "trajectory": inside[:15].mean(),
        "forecast": inside[15:].mean(),
        "fifth_year": inside[-1],
        "r0": low <= dynamics.reproduction_number(region.values) <= high,
        "cpu_s": time.process_time() - began,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=SETTINGS)
    parser.add_argument("--regions", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--short", action="store_true")
    arguments, rows = parser.parse_args(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.regions):
        rows.append(one_region(arguments.model, seed, arguments.short))
        print(seed, *(f"{name} {value:.3g}" for name, value in rows[-1].items()), sep="  ", flush=True)
    print(pd.DataFrame(rows).astype(float).agg(["mean", "sem", "max"]).round(3))


if __name__ == "__main__":
    main()
