"""`hivbayes diagnoses` on countries simulated person by person, with a natural history that is not its own.

    python benchmarks/diagnoses_foreign.py results.csv [--countries 36] [--short] [--earlier]

Every model option is left at its default, and no fit is tried again.
The defaults were chosen on seeds from 1000 on, and this study takes
seeds from 0. Each country is added to the CSV file when done, and a rerun resumes.
"""

import argparse
from pathlib import Path

import pandas as pd
from foreign_countries import country

import hivbayes

SHORT = {"chains": 2, "tune": 250, "draws": 250}
EARLIER = {"prior": "log-second-differences", "testing": "smooth", "progression_sd": 0}


def replicate(seed: int, **options: object) -> pd.DataFrame:
    made = country(seed)
    result = hivbayes.analyse(
        "diagnoses", made.table, seed=seed, jobs=1, retries=0, progress=False, **options
    )
    row = {"seed": seed, "ending": made.ending, "converged": result.converged}
    row["divergences"] = next(check.value for check in result.checks if check.name == "divergences")
    row["falling"] = result.select("probability_falling")["estimate"].iloc[-1]
    for name, truth in made.truth.loc[2000:].items():
        found = result.select(name).rename(index=int).loc[truth.index]
        row[f"{name}_held"] = truth.between(found["lower"], found["upper"]).mean()
        row[f"{name}_ratio"] = (found["upper"] / found["lower"]).median()
    return pd.DataFrame([row])


def report(rows: pd.DataFrame) -> None:
    passed, diverged = rows["converged"].sum(), (rows["divergences"] > 0).sum()
    print(f"{len(rows)} countries: {passed} passed the checks, {diverged} diverged.")
    for name in ("infections", "undiagnosed"):
        held, ratio = rows[f"{name}_held"], rows[f"{name}_ratio"].median()
        print(f"{name} since 2000: {held.mean():.1%} held (se {held.sem():.1%}), ratio of limits {ratio:.2f}")
    for ending, chance in (("falters", 0.95), ("halves", 0.9)):
        claims = rows.loc[rows["ending"] == ending, "falling"] >= chance
        print(f"{ending}: {claims.sum()} of {len(claims)} get a chance of falling of {chance:.0%} or more")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--countries", type=int, default=36)
    parser.add_argument("--short", action="store_true", help="2 chains of 250 draws.")
    parser.add_argument("--earlier", action="store_true", help="Take the narrower model's options.")
    arguments = parser.parse_args()
    path, options = (
        arguments.results,
        (SHORT if arguments.short else {}) | (EARLIER if arguments.earlier else {}),
    )
    done = set(pd.read_csv(path)["seed"]) if path.exists() else set()
    for seed in sorted(set(range(arguments.countries)) - done):
        replicate(seed, **options).to_csv(path, mode="a", header=not path.exists(), index=False)
    report(pd.read_csv(path))


if __name__ == "__main__":
    main()
