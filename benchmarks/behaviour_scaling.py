"""Sampling time and peak memory of the whole command, report included.

python benchmarks/behaviour_scaling.py [RESPONDENTS ...] [--short | --shallow] [--poisson]

Each size runs in a process of its own, on one core. Sampling time counts every attempt, and no compilation.
`--short` runs 2 chains of 25 draws, without retries or a report.
`--shallow` runs chains of the default length, with one
step a draw: they do not converge, but fill the same arrays. `--poisson` fits the simplest model.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from unittest.mock import patch

import hivbayes
from hivbayes.behaviour import simulate
from hivbayes.sampling import Tuning
from hivbayes.sampling.cache import CachedSampler


def measure(size: int, shallow: bool, **options: object) -> None:
    sheet, run, spent = simulate(size, programme_effect=0.5), CachedSampler.run, []
    gradients: list[float] = []

    def timed(sampler: CachedSampler, tuning: Tuning, **keywords: object) -> object:
        start = time.process_time()
        chains = run(sampler, replace(tuning, max_depth=1) if shallow else tuning, **keywords)
        spent.append((middle := time.process_time()) - start)
        sampler.density(chains[0][0, -10:])
        gradients.append((time.process_time() - middle) / len(chains[0][0, -10:]))
        return chains

    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, patch.object(CachedSampler, "run", timed):
        result = hivbayes.analyse(
            "behaviour", sheet, covariates="programme", jobs=1, progress=False, out=folder, **options
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{size} respondents: sampling {sum(spent):.1f} s CPU in {len(result.attempts)} attempt(s), "
        f"{result.posterior['sample_stats']['n_steps'].mean():.0f} steps a draw, "
        f"{1000 * gradients[-1]:.2f} ms a gradient, "
        f"whole run {time.process_time():.0f} s CPU and {time.perf_counter() - start:.0f} s wall, "
        f"peak {peak / 1e9:.2f} GB, converged {result.converged}, R-hat {result.checks[0].value:.4f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[300, 1000, 20_000])
    parser.add_argument("--short", action="store_true")
    parser.add_argument("--shallow", action="store_true")
    parser.add_argument("--poisson", action="store_true")
    given = parser.parse_args()
    if len(given.sizes) == 1:
        short = {"chains": 2, "draws": 25, "tune": 100, "report": False} if given.short else {}
        once = {"retries": 0} if given.short or given.shallow else {}
        poisson = {"population": "lognormal", "timing": "poisson"} if given.poisson else {}
        measure(given.sizes[0], given.shallow, **short, **once, **poisson)
    else:
        flags = [word for word in sys.argv if word.startswith("--")]
        for size in given.sizes:
            subprocess.run([sys.executable, __file__, str(size), *flags], check=True)
