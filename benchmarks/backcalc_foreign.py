"""Coverage of `backcalc`, with default options, on simulated epidemics that its model did not make.

    python benchmarks/backcalc_foreign.py [--epidemics 60] [--seed 2] [--log rows.csv]

People are followed one by one, and nothing is imported from the models. Incubation follows published curves,
or other families with like medians. Each year's count has extra noise of 0, 5% or 10%. Three published
curves that lie outside the default range are reported apart. The log keeps finished epidemics between runs.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import hivbayes

type Times = Callable[[np.random.Generator, int], np.ndarray]

FIRST, YEARS = 1976, 18


def known(law: object) -> Times:
    return lambda random, size: law.rvs(size, random_state=random)  # type: ignore[attr-defined]


def weibull(shape: float, scale: float) -> Times:
    return known(stats.weibull_min(shape, scale=scale))


def curve(shares: dict[float, float]) -> Times:
    """Through the percentages ill by some years, as a piecewise Weibull law."""
    logs, hazards = np.log(list(shares)), np.log(-np.log1p(-np.array(list(shares.values())) / 100))
    slopes = np.diff(logs) / np.diff(hazards)
    logs = np.r_[logs[0] - 30 * slopes[0], logs, logs[-1] + 30 * slopes[-1]]
    hazards = np.r_[hazards[0] - 30, hazards, hazards[-1] + 30]
    return lambda random, size: np.exp(np.interp(np.log(random.exponential(size=size)), hazards, logs))


def stages(first: float, means: list[float], entered: list[float]) -> Times:
    """Exponential stages: one that all pass, and then the rest from where each person enters them."""

    def times(random: np.random.Generator, size: int) -> np.ndarray:
        passed = np.arange(len(means)) >= random.choice(len(entered), (size, 1), p=entered)
        return random.exponential(first, size) + (passed * random.exponential(means, passed.shape)).sum(
            axis=1
        )

    return times


POOLED = {
    "Brookmeyer and Goedert 1989": weibull(2.516, 11.6),
    "Longini et al. 1989": stages(2.2 / 12, [52.6 / 12, 62.9 / 12], [1.0]),
    "ECDC tool": stages(2.9 / 12, [6.37, 2.86, 3.54, 2.30], [0.58, 0.23, 0.16, 0.03]),
    "Hendriks et al. 1993": known(stats.gamma(3.33, scale=3.06)),
    "Lifson et al. 1990": curve({2: 1, 4: 8, 6: 20, 10: 51}),
    "Alcabes et al. 1994": curve({2: 5, 4: 17, 6: 28, 10.2: 50}),
    "Munoz et al. 1989": weibull(1.30, 14.6),
    "CASCADE 2000": weibull(2.15, 12.5),
    "Law 1994, transfusion": weibull(1.93, 11.9),
    "Law 1994, gay men": weibull(2.21, 8.38),
    "Morgan et al. 2002": curve({1: 2, 3: 6, 5: 22, 9.4: 50}),
    "log-normal": known(stats.lognorm(0.7, scale=9.5)),
    "log-logistic": known(stats.fisk(2.6, scale=10)),
    "gamma": known(stats.gamma(2.5, scale=4)),
}
APART = {
    "Chiarotti et al. 1994": weibull(2.58, 15.9),
    "Medley et al. 1987": weibull(2.40, 9.28),
    "Hall et al. 2008": known(stats.gamma(2, scale=4)),
}
# The laws that --incubation can state exactly.
STATED = {
    "Brookmeyer and Goedert 1989": "weibull:shape=2.516,scale=11.6",
    "Hendriks et al. 1993": "gamma:shape=3.33,scale=3.06",
    "Munoz et al. 1989": "weibull:shape=1.3,scale=14.6",
    "CASCADE 2000": "weibull:shape=2.15,scale=12.5",
    "Law 1994, transfusion": "weibull:shape=1.93,scale=11.9",
    "Law 1994, gay men": "weibull:shape=2.21,scale=8.38",
    "log-normal": "log-normal:median=9.5,sigma=0.7",
    "log-logistic": "log-logistic:shape=2.6,median=10",
    "gamma": "gamma:shape=2.5,scale=4",
}


def world(law: Times, random: np.random.Generator) -> tuple[np.ndarray, pd.DataFrame]:
    """Yearly infections and cases: a wave, and then nothing, a plateau, growth or another."""
    time = np.linspace(0, YEARS, 50 * YEARS, endpoint=False)
    peak, width = random.uniform(5, 10), random.uniform(1.5, 3)
    later = (
        0,
        random.uniform(0.2, 1) * expit(time - peak),
        random.uniform(0.5, 2) * np.exp((time - YEARS) / random.uniform(3, 6)),
        random.uniform(0.4, 1.2) * np.exp(-(((time - peak - random.uniform(5, 8)) / width) ** 2) / 2),
    )[random.integers(4)]
    rate = np.exp(-(((time - peak) / width) ** 2) / 2) + later
    people = int(np.exp(random.uniform(np.log(2_000), np.log(200_000))))
    infected = random.choice(time, people, p=rate / rate.sum()) + random.uniform(0, 1 / 50, people)
    edges = np.arange(YEARS + 1)
    cases = np.histogram(infected + law(random, people), edges)[0]
    cases = np.round(cases * np.exp(random.choice([0, 0.05, 0.1]) * random.standard_normal(YEARS)))
    table = pd.DataFrame({"year": FIRST + edges[:-1], "cases": cases})
    return np.histogram(infected, edges)[0], table[table["cases"].cumsum() > 0]


def score(truth: np.ndarray, cases: pd.DataFrame, **options: object) -> dict[str, float]:
    """Over the years from the first case on; `middle` is five to nine years before the end.

    Errors are mean absolute errors of yearly infections, over their mean.
    """
    result = hivbayes.analyse("backcalc", cases, simulated=True, progress=False, **options)
    yearly = pd.Series(truth, [str(FIRST + year) for year in range(YEARS)])
    years, figures = list(map(str, cases["year"])), {}
    for name, quantity, true in (
        ("yearly", "infections", yearly),
        ("cumulative", "cumulative_infections", yearly.cumsum()),
    ):
        rows = result.select(quantity).loc[years]
        held, ratios = true[years].between(rows["lower"], rows["upper"]), rows["upper"] / rows["lower"]
        figures |= {name: held.mean(), f"{name} ratio": ratios.median()}
    figures |= {"middle": held.iloc[-10:-5].mean(), "middle ratio": ratios.iloc[-10:-5].median()}
    for method in ("posterior", "tikhonov"):
        errors = result.select("infections", method)["estimate"][years] - yearly[years]
        figures[f"{method} error"] = errors.abs().mean() / yearly[years].mean()
    return figures | {"passed": float(result.converged), "retried": float(len(result.attempts) > 1)}


def report(rows: pd.DataFrame) -> pd.DataFrame:
    """Means with their standard errors over epidemics, and medians of the ratios of upper to lower limit."""
    groups = rows.drop(columns=["number", "law"]).groupby(["laws", "fit"], sort=False)
    table = groups.mean().map("{:.3f}".format) + groups.sem().map(" ({:.3f})".format)
    ratios = [name for name in table if name.endswith("ratio")]
    table[ratios] = groups[ratios].median().round(2)
    return table.assign(epidemics=groups.size()).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--epidemics", type=int, default=60, help="under the pooled laws; a tenth more lie apart"
    )
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--log", type=Path, default=Path("backcalc_foreign.csv"))
    arguments = parser.parse_args()
    names = [
        *np.resize(list(POOLED), arguments.epidemics),
        *np.resize(list(APART), 3 * (arguments.epidemics // 30)),
    ]
    done = set(pd.read_csv(arguments.log)["number"]) if arguments.log.exists() else set()
    for number, name in enumerate(names):
        if number not in done:
            truth, cases = world((POOLED | APART)[name], np.random.default_rng([arguments.seed, number]))
            fits = {"default": {}}
            if name in STATED:
                fits |= {"true law": {"incubation": STATED[name]}}
            labels = {"number": number, "law": name, "laws": "apart" if name in APART else "pooled"}
            rows = [labels | {"fit": fit} | score(truth, cases, **options) for fit, options in fits.items()]
            pd.DataFrame(rows).to_csv(arguments.log, mode="a", header=not arguments.log.exists(), index=False)
    print(report(pd.read_csv(arguments.log)).to_string())


if __name__ == "__main__":
    main()
