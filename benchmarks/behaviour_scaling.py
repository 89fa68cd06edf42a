"""Sampling time and peak memory of the whole command, report included, for 300 and 3,000 respondents.

python benchmarks/behaviour_scaling.py [SIZE:LATENT ...]     by default 300:auto 300:summed 3000:auto

Each size runs in a process of its own, on one core. Sampling time counts every attempt, and no compilation.
"""

import resource
import subprocess
import sys
import tempfile
import time
from unittest.mock import patch

import nutpie

import hivbayes
from hivbayes.behaviour import simulate


def measure(size: int, latent: str) -> None:
    sheet, sample, spent = simulate(size, programme_effect=0.5), nutpie.sample, []

    def timed(*arguments: object, **keywords: object) -> object:
        start = time.process_time()
        trace = sample(*arguments, **keywords)
        spent.append(time.process_time() - start)
        return trace

    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, patch("nutpie.sample", timed):
        result = hivbayes.analyse(
            "behaviour", sheet, covariates="programme", latent=latent, jobs=1, progress=False, out=folder
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{size} respondents, latent {latent}: sampling {sum(spent):.1f} s CPU in {len(spent)} attempt(s), "
        f"whole run {time.process_time():.0f} s CPU and {time.perf_counter() - start:.0f} s wall, "
        f"peak {peak / 1e9:.2f} GB, converged {result.converged}, R-hat {result.checks[0].value:.4f}"
    )


if __name__ == "__main__":
    cases = sys.argv[1:] or ["300:auto", "300:summed", "3000:auto"]
    if len(cases) == 1:
        size, latent = cases[0].split(":")
        measure(int(size), latent)
    else:
        for case in cases:
            subprocess.run([sys.executable, __file__, case], check=True)
