"""How often the 95% intervals of `transmission` hold all who live with HIV, in regions unlike its model.

Transmission takes a step or follows a wave, and only a register with errors is seen. The model and its priors
are the defaults. With --short, each region gets two chains of 400 draws and no retry.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

from hivbayes.sampling import sample
from hivbayes.sampling.fit import execution
from hivbayes.transmission.data import prepare, read
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.posterior import plan_study
from hivbayes.transmission.simulate import simulate_register

SHORT = {"chains": 2, "tune": 300, "draws": 400, "retries": 0}


def one_region(seed: int, settings: dict) -> dict:
    change = ("step", "wave")[seed % 2]
    region = simulate_register(seed, change=change, population=(1e6, 2e6, 4e6)[seed % 3])
    options = TransmissionOptions(start=1996, **settings)
    study = replace(prepare(read(region.frame, options, ()), options), scenarios=())
    with execution(progress=False, cores=1):
        fit = sample(plan_study(study), options, prior=False)
    living = fit.posterior["living_with_hiv"].sel(group="", time=list(map(str, region.truth.index)))
    lower, median, upper = living.quantile([0.025, 0.5, 0.975], ("chain", "draw")).to_numpy()
    truth, seen = region.truth.to_numpy(), len(region.frame)
    inside = (lower <= truth) & (truth <= upper)
    return {
        "wave": change == "wave",
        "trajectory": inside[:seen].mean(),
        "forecast": inside[seen:].mean(),
        "trajectory_width": np.median((upper / lower)[:seen]),
        "forecast_width": np.median((upper / lower)[seen:]),
        "last_ratio": (median / truth)[seen - 1],
        "fifth_ratio": (median / truth)[-1],
        "divergences": fit.checks[3].value,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--short", action="store_true")
    arguments, rows = parser.parse_args(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.regions):
        rows.append(one_region(seed, SHORT if arguments.short else {}))
        print(seed, *(f"{name} {value:.3g}" for name, value in rows[-1].items()), sep="  ", flush=True)
    table = pd.DataFrame(rows).astype(float)
    print(table.agg(["mean", "sem", "median"]).round(3).to_string())
    print(table.groupby("wave").mean().round(3).to_string())


if __name__ == "__main__":
    main()
