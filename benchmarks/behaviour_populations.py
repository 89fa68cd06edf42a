"""Two-arm surveys of simulated people, most of whom do not behave as the model assumes.

python benchmarks/behaviour_populations.py [WORLD ...] [--surveys 20] [--first-seed 1001] [--short]

Each person's episodes are simulated for the past 183 days, and the last three are put into words.
The model's options are the defaults. `--short` runs 2 chains of 250 draws, without retries.
"""

import argparse
import time

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.behaviour.simulate import in_words

RECALL = 183
PROGRAMMES = {"stop": (0.3, 1.0), "slow": (0.0, 0.6), "both": (0.25, 0.7)}
"""The share whom the programme makes stop, and what it multiplies the others' rate by."""
TIMINGS = ("poisson", "weekly", "clustered", "holidays", "threes")
WEEKS_KEPT = {"weekly": 0.9, "holidays": 0.96**3}
SHORT = {"chains": 2, "draws": 250, "tune": 250, "retries": 0}


def episodes(random: np.random.Generator, rate: float, timing: str) -> np.ndarray:
    """Days ago, latest first. A weekly episode is moved by up to a day, and one in ten is skipped.

    With holidays, weeks are instead skipped three in a row. Clusters start at random, and hold one episode
    and a Poisson number more, all within two days. Threes hold one, two or three, equally often.
    """
    if timing in WEEKS_KEPT:
        times = random.uniform(-14, -7) + np.arange(0, RECALL + 21, 7) + random.uniform(-1, 1, 30)
        if timing == "weekly":
            times = times[random.random(30) < 0.9]
        else:
            times = times[np.convolve(random.random(32) < 0.04, np.ones(3), "valid") == 0]
    else:
        size = {"clustered": 2.5, "threes": 2}.get(timing, 1)
        times = random.uniform(-2, RECALL, random.poisson(rate / size * (RECALL + 2)))
        more = (
            random.integers(0, 3, len(times)) if timing == "threes" else random.poisson(size - 1, len(times))
        )
        times = np.repeat(times, 1 + more)
        times += random.uniform(0, 2, len(times)) * (size > 1)
    return np.sort(times[times > 0])


def survey(world: str, size: int, seed: int) -> tuple[pd.DataFrame, float, float]:
    """The sheet, the population's mean rate, and the true ratio of mean rates.

    Where there is a programme, 15% never have an episode and the others' rates are gamma. Half of those who
    stop did so before the recall period, and half 30 to 183 days ago.
    """
    random = np.random.default_rng([seed, [*PROGRAMMES, *TIMINGS].index(world)])
    treated = np.arange(size) % 2 == 1
    stop, slow = PROGRAMMES.get(world, (0.0, 1.0))
    if world in PROGRAMMES:
        rates, mean = random.gamma(1.5, 0.1, size) * (random.random(size) > 0.15), 0.85 * 0.15
    elif world in WEEKS_KEPT:
        rates = np.full(size, mean := WEEKS_KEPT[world] / 7)
    else:
        rates, mean = random.lognormal(np.log(0.1), 0.8, size), 0.1 * np.exp(0.32)
    stopped = treated & (random.random(size) < stop)
    rates = np.where(treated & ~stopped, slow * rates, rates)
    since = stopped * random.uniform(30, 2 * RECALL - 30, size)
    answers = []
    for rate, days in zip(rates, since, strict=True):
        times = days + episodes(random, rate, world)
        answers.append(in_words(times[times < RECALL][:3], "en", relative=random.random() < 0.5))
    columns = {"programme": treated.astype(int), "answer": answers, "true_rate": rates * ~stopped}
    ratio = (1 - stop) * slow
    return pd.DataFrame({"respondent": range(size)} | columns), mean * (1 + ratio) / 2, ratio


def score(world: str, size: int, seed: int, **options: object) -> dict[str, float]:
    sheet, mean, ratio = survey(world, size, seed)
    result = hivbayes.analyse(
        "behaviour", sheet, covariates="programme", recall_days=RECALL, jobs=1, progress=False, **options
    )
    rows = result.estimates.set_index(["quantity", "method"]).sort_index()
    scores = {"converged": result.converged, "attempts": len(result.attempts)}
    scores["divergences"] = result.checks[-1].value
    scores["misses"] = any("misses" in warning for warning in result.warnings)
    for name, quantity, truth in (("ratio", "mean_rate_ratio", ratio), ("mean", "population_rate", mean)):
        row = rows.loc[[(quantity, "posterior")]].iloc[0]
        scores[f"{name}_held"] = row["lower"] < truth < row["upper"]
        scores[f"{name}_log_error"] = np.log(row["estimate"] / truth)
        scores[f"{name}_width"] = row["upper"] / row["lower"]
    if world == "poisson":
        own, classical = (rows.loc["rate", method].set_index("group") for method in ("posterior", "ratio"))
        named = classical.index[classical["estimate"] > 0]
        true = sheet["true_rate"].set_axis(sheet["respondent"].astype(str))[named]
        with np.errstate(divide="ignore"):
            errors = [(np.log(each["estimate"][named] / true) ** 2).mean() for each in (own, classical)]
        scores["rmse_over_ratio"] = np.sqrt(errors[0] / errors[1])
        scores["rates_held"] = true.between(own["lower"][named], own["upper"][named]).mean()
    return {name: round(float(value), 3) for name, value in scores.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", default=[*PROGRAMMES, *TIMINGS])
    parser.add_argument("--surveys", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--respondents", type=int, default=200)
    parser.add_argument("--short", action="store_true")
    given, scores = parser.parse_args(), []
    for seed in range(given.first_seed, given.first_seed + given.surveys):
        for world in given.worlds:
            scores.append(
                {"world": world} | score(world, given.respondents, seed, **(SHORT if given.short else {}))
            )
            print(seed, scores[-1], f"{time.process_time():.0f} s", flush=True)
    print(pd.DataFrame(scores).groupby("world", sort=False).agg(["mean", "sem"]).T.round(3).to_string())


if __name__ == "__main__":
    main()
