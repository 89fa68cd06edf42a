"""`spectrum` against the results stored in PJNZ files, and the engine's own for France.

python benchmarks/spectrum_reference.py REFERENCE_FOLDER
"""

import sys
import time
from pathlib import Path

import pandas as pd

import hivbayes

STORED = {
    "population": "population",
    "living_with_hiv": "plhiv",
    "infections": "new_infections",
    "deaths": "aids_deaths",
}


def series(result, quantity, group, method="spectrum"):
    return result.select(quantity, method, group)["estimate"].rename(index=int)


def country(path):
    cpu = time.process_time()
    result = hivbayes.analyse("spectrum", path)
    print(f"{path.name}: {time.process_time() - cpu:.1f} s CPU. Ratio to its results at 15+, from 1990")
    for quantity in (*STORED, "on_art"):
        theirs = series(result, quantity, "15+", "stored")
        if len(
            ratio := (
                series(result, quantity, "15+") / theirs[(theirs > 0) & (theirs.index >= 1990)]
            ).dropna()
        ):
            print(
                f"  {quantity} {ratio.min():.3f} ({ratio.idxmin()}) to {ratio.max():.3f} ({ratio.idxmax()})"
            )


def france(folder):
    stored = pd.read_csv(folder / "france_spectrum_baseline.csv", index_col="year")
    result = hivbayes.analyse("spectrum", folder / "france_spectrum_inputs.npz")
    print("France: largest relative difference from the stored output")
    for quantity, column in STORED.items():
        print(f"  {quantity:16} {(series(result, quantity, '') / stored[column] - 1).abs().max():.1e}")
    print(*(f"  Warning: {text}" for text in result.warnings), sep="\n")


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1], "pjnz").glob("*.PJNZ")):
        country(path)
    france(Path(sys.argv[1], "spectrum"))
