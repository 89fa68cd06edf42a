"""How often `aem`'s 95% intervals hold truths drawn from its priors, under the demo's behaviour.

    python benchmarks/aem_calibration.py [--replicates 6]

Such truths run from epidemics that die out to ones that saturate. Chains are short, with one retry.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.national.aem import priors, projection, simulate
from hivbayes.national.aem.equations import ROUTES


def replicate(number: int, behaviour: Path) -> dict[str, float]:
    random, inputs = np.random.default_rng(number), simulate.yearly_inputs(simulate.example_behaviour())
    truth = {name: random.lognormal(*p.prior.coefficients) for name, p in priors.PRIORS.items()}
    samples = simulate.simulate(truth, inputs, random)
    result = hivbayes.analyse(
        "aem", samples, behaviour=behaviour, seed=number, draws=400, tune=400, retries=1, jobs=1
    )
    by_route = projection.counts(simulate.as_vector(truth)[None], inputs)["route_infections"][0]

    def covered(quantity: str, true: np.ndarray | float, group: str = "") -> float:
        found = result.select(quantity, group=group)
        return ((found["lower"] <= true) & (true <= found["upper"])).mean()

    print(
        "  ",
        *result.attempts[0]["failed"],
        f"{float(result.posterior['sample_stats']['n_steps'].mean()):.0f} steps",
    )
    return {
        "passed": result.converged,
        "retries": len(result.attempts) - 1,
        "parameters": np.mean([covered(name, value) for name, value in truth.items()]),
        "infections": covered("infections", by_route.sum(axis=1)),
        "routes": np.mean(
            [covered("route_infections", by_route[:, i], name) for i, name in enumerate(ROUTES)]
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=6)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        simulate.example_behaviour().to_csv(behaviour := Path(folder, "behaviour.csv"), index=False)
        for number in range(parser.parse_args().replicates):
            rows.append(replicate(number, behaviour))
            print(number, *(f"{name} {value:.2f}" for name, value in rows[-1].items()), sep="; ", flush=True)
    print(pd.DataFrame(rows).mean().round(3).to_string())
    print(f"{time.process_time():.0f} s CPU")


if __name__ == "__main__":
    main()
