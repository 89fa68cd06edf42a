"""Coverage and error of `backcalc` on simulated epidemics, beside Tikhonov and R's backprojNP.

    python benchmarks/backcalc_calibration.py                  the default model
    python benchmarks/backcalc_calibration.py --choose         the grid of p and step priors, on other series

backprojNP needs R with the package surveillance, and is left out without it.
"""

import argparse
import itertools
import shutil
import subprocess
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.simulate import SHAPES, epidemic, simulate_cases
from hivbayes.incubation.stated import DEFAULT, parse_law
from hivbayes.smoothing import Smoother
from hivbayes.tables import Period

FIRST = Period(1, 1975)
BACKPROJECT = """
suppressMessages(library(surveillance))
lines <- strsplit(readLines("stdin"), " ")
for (i in seq(1, length(lines), 2)) {
  chances <- as.numeric(lines[[i + 1]])
  counts <- sts(as.numeric(lines[[i]]))
  invisible(capture.output(fit <- backprojNP(counts, incu.pmf = chances / sum(chances))))
  cat(upperbound(fit), "\\n")
}
"""


@dataclass(frozen=True)
class Series:
    shape: str
    total: int
    law: str
    truth: np.ndarray
    cases: pd.DataFrame


def simulated_series(replicates: int, seed: int) -> list[Series]:
    random, series = np.random.default_rng(seed), []
    grid = itertools.product(range(replicates), SHAPES, (2_000, 50_000), (DEFAULT, "exponential:mean=10"))
    for _, shape, total, law in grid:
        truth = epidemic(shape, int(random.integers(16, 23)), total, random.uniform(0.85, 1.15))
        series.append(Series(shape, total, law, truth, simulate_cases(truth, parse_law(law), FIRST, random)))
    return series


def backproject(series: list[Series]) -> list[np.ndarray | None]:
    """backprojNP with its default smoothing, given the same chance of each lag."""
    if not shutil.which("Rscript"):
        return [None] * len(series)
    rows = [
        row
        for item in series
        for row in (item.cases["cases"], Course.plain(150).kernel(parse_law(item.law))[:, 0])
    ]
    text = "\n".join(" ".join(map(str, row)) for row in rows) + "\n"
    done = subprocess.run(
        ["Rscript", "-e", BACKPROJECT], input=text, capture_output=True, text=True, check=True
    )
    return [np.array(line.split(), dtype=float) for line in done.stdout.splitlines()]


def score(item: Series, other: np.ndarray | None, **options: object) -> pd.DataFrame:
    """One row a year. Errors are relative to the series' mean."""
    result = hivbayes.analyse(
        "backcalc", item.cases, incubation=item.law, start=FIRST, simulated=True, progress=False, **options
    )
    rows, scale = result.select("infections"), item.truth.mean()
    estimates = {
        "posterior": rows["estimate"],
        "tikhonov": result.select("infections", "tikhonov")["estimate"],
    }
    estimates["backprojNP"] = np.nan if other is None else other
    return pd.DataFrame(
        {name: abs(values - item.truth) / scale for name, values in estimates.items()}
        | {"coverage": (rows["lower"] <= item.truth) & (item.truth <= rows["upper"])}
        | {"years": np.where(np.arange(len(rows)) >= len(rows) - 3, "last three", "earlier")}
        | {"shape": item.shape, "total": item.total, "law": item.law.partition(":")[0]}
        | {"passed": result.converged, "retried": len(result.attempts) > 1}
    )


def table(scores: pd.DataFrame, by: str) -> pd.DataFrame:
    """Means over years within each series, and then over series."""
    numbers = ["coverage", "posterior", "tikhonov", "backprojNP", "passed", "retried"]
    means = scores.groupby([by, "series"])[numbers].mean().groupby(by).mean()
    ratios = {f"to {name}": means["posterior"] / means[name] for name in ("tikhonov", "backprojNP")}
    return means.assign(**ratios).round(3)


def study(series: list[Series], others: list[np.ndarray | None], **options: object) -> pd.DataFrame:
    parts = [
        score(*pair, **options).assign(series=n) for n, pair in enumerate(zip(series, others, strict=True))
    ]
    return pd.concat(parts, ignore_index=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--choose", action="store_true")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    series = simulated_series(2, seed=1) if arguments.choose else simulated_series(4, seed=2)
    others = backproject(series)
    if not arguments.choose:
        scores = study(series, others, jobs=arguments.jobs).assign(all=f"{len(series)} series")
        for by in ("all", "years", "shape", "total", "law"):
            print(table(scores, by).to_string(), end="\n\n")
        return
    usual = Smoother.typical_step.fget
    for p, factor in [(1, 1), (1.5, 1), (2, 1), (3, 1), (4, 1), (8, 1), (2, 1 / 3), (2, 3)]:
        with mock.patch.object(Smoother, "typical_step", property(lambda self, by=factor: by * usual(self))):
            scores = study(series, others, p=p, chains=2, draws=400, tune=300, retries=0, jobs=arguments.jobs)
        rows = table(scores.assign(choice=f"p = {p:g}, step prior x {factor:.2g}"), "choice")
        print(rows.drop(columns=["passed", "retried"]).to_string(header=p == 1), flush=True)


if __name__ == "__main__":
    main()
