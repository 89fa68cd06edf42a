"""Coverage and error of `backcalc` on simulated epidemics, beside Tikhonov and R's backprojNP.

    python benchmarks/backcalc_calibration.py                  the true law, and Poisson noise
    python benchmarks/backcalc_calibration.py --choose         the grid of p and step priors, on other series

backprojNP needs R with the package surveillance, and is left out without it.
"""

import argparse
import itertools
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.simulate import SHAPES, epidemic, simulate_cases
from hivbayes.distributions.functionals import Smoother
from hivbayes.results.laws import DEFAULT, parse_law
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


def analyse(item: Series, **options: object) -> hivbayes.Result:
    return hivbayes.analyse(
        "backcalc",
        item.cases,
        incubation=item.law,
        likelihood="poisson",
        start=FIRST,
        simulated=True,
        progress=False,
        **options,
    )


def score(item: Series, other: np.ndarray | None, **options: object) -> pd.DataFrame:
    """One row a year. Errors are relative to the series' mean."""
    result = analyse(item, **options)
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


def choices(series: list[Series], p: float, jobs: int | None) -> pd.DataFrame:
    """Coverage and error under each step prior, by importance weights on fits under the default one."""
    rows, usual = [], Smoother(p=p).typical_step
    brief = {"p": p, "chains": 2, "draws": 500, "tune": 250, "retries": 0, "jobs": jobs}
    for item in series:
        result = analyse(item, **brief)
        steps = np.log(result.draws("infections_step").to_numpy().ravel() / usual)
        draws = result.draws("infections").to_numpy().reshape(len(steps), -1)
        for factor, spread in ((1, 1), (0.5, 1), (0.5, 0.5)):
            weights = np.exp((steps**2 - ((steps - np.log(factor)) / spread) ** 2) / 2)
            low, middle, high = np.quantile(
                draws, [0.025, 0.5, 0.975], 0, weights=weights, method="inverted_cdf"
            )
            error = np.abs(middle - item.truth).mean() / item.truth.mean()
            rows.append((p, factor, spread, np.mean((low <= item.truth) & (item.truth <= high)), error))
    columns = ["p", "times the median step", "log sd", "coverage", "error"]
    return pd.DataFrame(rows, columns=columns).groupby(columns[:3]).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--choose", action="store_true")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    series = simulated_series(2, seed=1) if arguments.choose else simulated_series(4, seed=2)
    if not arguments.choose:
        scores = study(series, backproject(series), jobs=arguments.jobs).assign(all=f"{len(series)} series")
        for by in ("all", "years", "shape", "total", "law"):
            print(table(scores, by).to_string(), end="\n\n")
        return
    print(pd.concat([choices(series, p, arguments.jobs) for p in (1, 1.5, 2, 3)]).round(3).to_string())


if __name__ == "__main__":
    main()
