"""Simulation-based calibration of `backcalc` with a known law and Poisson noise (Talts and others 2018).

    python benchmarks/backcalc_sbc.py [--replicates 300] [--figure docs/figures/sbc.png]

Each replicate draws infections from the prior that is sampled, simulates cases, fits them, and ranks the
truth among the draws. A fit to data takes its reference level from the counts; here that level is fixed,
since a prior cannot depend on the data that it generates.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from hivbayes.backcalc.data import read
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import pose
from hivbayes.backcalc.series import plan
from hivbayes.backcalc.simulate import simulate_cases
from hivbayes.distributions.functionals import Smoother
from hivbayes.plotting import POSTERIOR, new_figure
from hivbayes.results.laws import DEFAULT, parse_law
from hivbayes.sampling.fit import execution, sample
from hivbayes.tables import Period

YEARS, LEVEL, KEPT, BINS = 16, 50.0, 99, 10


def replicate(number: int) -> dict[str, int]:
    random = np.random.default_rng([3, number])
    options = BackcalcOptions(
        start=1980,
        incubation=DEFAULT,
        likelihood="poisson",
        seed=number,
        chains=2,
        draws=500,
        tune=400,
        retries=0,
    )
    smoother = Smoother(options.prior, options.p)
    walk, step = smoother.draw(YEARS, random)
    truth = LEVEL * smoother.to_curve(walk)
    cases = simulate_cases(truth, parse_law(DEFAULT), Period(1, 1980), random)
    problem = replace(pose(read(cases, options, ()), options)[0], level=LEVEL)
    draws = (
        sample(plan(problem), options, prior=False)
        .posterior.stack(sample=("chain", "draw"))
        .isel(sample=slice(0, 10 * KEPT, 10))
    )

    def measures(infections: np.ndarray, step: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "Infections, year 1": infections[..., 0],
            "Infections, year 8": infections[..., 7],
            "Infections, year 16": infections[..., -1],
            "Cumulative infections": infections.sum(axis=-1),
            "Step size of the walk": step,
            "Log-likelihood": stats.poisson.logpmf(cases["cases"], infections @ problem.kernel.T).sum(
                axis=-1
            ),
        }

    found = measures(draws["infections"].to_numpy().T, draws["infections_step"].to_numpy())
    return {name: int((found[name] < value).sum()) for name, value in measures(truth, np.array(step)).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--figure", default="sbc.png")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    with execution(progress=False, cores=arguments.jobs):
        ranks = pd.DataFrame(map(replicate, range(arguments.replicates)))
    figure, panels = new_figure(2, 3, height=4, sharex=True, sharey=True)
    for axes, (name, values) in zip(panels, ranks.items(), strict=True):
        counts, edges = np.histogram(values, BINS, (0, KEPT + 1))
        p = stats.chisquare(counts).pvalue
        axes.axhspan(*stats.binom.interval(0.99, len(ranks), 1 / BINS), color="0.9")
        axes.stairs(counts, edges, color=POSTERIOR, linewidth=1.5)
        axes.set_title(f"{name} (p = {p:.2f})", fontsize=8)
        axes.tick_params(labelsize=8)
        print(f"{name}: chi-square p = {p:.3f}")
    figure.supxlabel(
        f"Rank of the truth among {KEPT} draws. Grey: where 99% of uniform counts lie", fontsize=9
    )
    figure.supylabel(f"Simulated series, of {len(ranks)}", fontsize=9)
    figure.savefig(arguments.figure, dpi=150)


if __name__ == "__main__":
    main()
