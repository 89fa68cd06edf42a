"""`transmission` on published series that are not bundled: Russia's sub-model, and held-out years."""

import argparse
import time
from pathlib import Path

import pandas as pd

import hivbayes

REGION = "Свердловская область"


def analyses(folder: Path) -> dict[str, tuple[pd.DataFrame, dict]]:
    dependence = pd.read_csv(folder / "russia" / "alcoholism_drug_addiction_by_region.csv")
    russia = dependence.merge(pd.read_csv(folder / "russia" / "population_by_region.csv")).drop(
        columns="okato"
    )
    # The source repeats its drug figures of 2006 for 2007.
    russia.loc[russia["year"] == 2007, "drug_addiction_per_100k"] = None
    cuba = pd.read_csv(folder / "aids-series" / "cuba_yearly_1986_2000.csv")
    china = pd.read_csv(folder / "china" / "province_yearly.csv")
    yunnan = china[china["province"] == "Yunnan"][["year", "hiv_cases"]]
    # The sizes of the populations at risk, and the first years, are assumptions of this project.
    return {
        "russia": (russia[(russia["region"] == REGION) & (russia["year"] <= 2010)], {"model": "sub-model"}),
        "cuba": (
            cuba[["year", "hiv_diagnoses", "aids_deaths"]],
            {"model": "three-state", "population": 200_000, "start": 1984, "end": 1997, "forecast": 3},
        ),
        "yunnan": (
            yunnan,
            {"model": "three-state", "start": 1995, "end": 2017, "forecast": 3}
            | {"population": 500_000, "prior": {"population": "loguniform:low=50000,high=2000000"}},
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path, help="the folder of reference data")
    parser.add_argument("names", nargs="*", default=["russia", "cuba", "yunnan"])
    parser.add_argument("--out", type=Path, help="a folder for the reports")
    arguments = parser.parse_args()
    found = analyses(arguments.reference)
    for name in arguments.names:
        (frame, options), began = found[name], time.process_time()
        result = hivbayes.analyse(
            "transmission", frame, jobs=1, out=arguments.out and arguments.out / name, **options
        )
        print(
            name,
            result,
            f"{len(result.attempts)} attempts, {time.process_time() - began:.0f} s of CPU",
            sep="\n",
        )
        rows = result.tables["comparison"]
        print(
            rows[rows["held_out"]].round(),
            result.tables["parameters"].iloc[:, :9].to_string(),
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
