"""`spectrum` against Spectrum's stored results for Botswana, and the engine's for France.

python benchmarks/spectrum_reference.py REFERENCE_FOLDER [SAVED_EPP_RESULT]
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
BOTSWANA = {
    "population": "population_1970",
    "survival": "survival",
    "yearly": "yearly",
    "age_patterns": "by_age_sex",
    "natural_history": "natural_history",
}


def series(result, quantity, group, method="spectrum"):
    return result.select(quantity, method, group)["estimate"].rename(index=int)


def implied_incidence(folder):
    """The incidence that Spectrum's stored infections imply, which is not quite its input."""
    stored = pd.read_csv(folder / "botswana_outputs_yearly.csv", index_col="year")
    negative = (stored["population_15_49"] - stored["plhiv_15_49"]).shift()
    return (100 * stored["new_infections_15_49"] / negative).fillna(0).reset_index(name="incidence_pct")


def botswana(title, folder, incidence, tables, **options):
    stored = pd.read_csv(folder / "botswana_outputs_yearly.csv", index_col="year").loc[1990:2017]
    result = hivbayes.analyse("spectrum", incidence, **tables, **options)
    print(f"Botswana, {title}: ratio to Spectrum at ages 15-49 over 1990-2017")
    for quantity, column in STORED.items():
        ours, theirs = series(result, quantity, "15-49").loc[1990:2017], stored[f"{column}_15_49"]
        ratio = ours / theirs
        print(
            f"  {quantity:16} {ratio.min():.3f} ({ratio.idxmin()}) to {ratio.max():.3f} ({ratio.idxmax()}); "
            f"summed {ours.sum() / theirs.sum():.3f}"
        )
    print(*(f"  Warning: {text}" for text in result.warnings), sep="\n")


def france(folder):
    stored = pd.read_csv(folder / "france_spectrum_baseline.csv", index_col="year")
    result = hivbayes.analyse("spectrum", folder / "france_spectrum_inputs.npz")
    print("France: largest relative difference from the stored output")
    for quantity, column in STORED.items():
        print(f"  {quantity:16} {(series(result, quantity, '') / stored[column] - 1).abs().max():.1e}")
    print(*(f"  Warning: {text}" for text in result.warnings), sep="\n")


def saved_epp(folder, tables, saved, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    result = hivbayes.analyse("spectrum", saved, **tables, **options)
    print(
        f"A saved epp result: {time.process_time() - cpu:.0f} s of CPU, "
        f"{time.perf_counter() - wall:.0f} s wall"
    )
    stored = pd.read_csv(folder / "botswana_outputs_yearly.csv", index_col="year")["plhiv_15_49"]
    ours = result.select("living_with_hiv", group="15-49").rename(index=int).assign(spectrum=stored)
    ratio = (ours["estimate"] / ours["spectrum"]).loc[1990:2017]
    print(ours.loc[1990::5].round(-2))
    print(f"Living with HIV at 15-49 {options}: {ratio.min():.3f} to {ratio.max():.3f} of Spectrum's")
    print(result)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) / "spectrum"
    tables = {option: folder / f"botswana_input_{name}.csv" for option, name in BOTSWANA.items()}
    botswana("defaults", folder, tables["yearly"], tables)
    botswana("--scale-mortality", folder, tables["yearly"], tables, scale_mortality=True)
    botswana("implied incidence", folder, implied_incidence(folder), tables)
    france(folder)
    if len(sys.argv) > 2:
        saved_epp(folder, tables, sys.argv[2])
        saved_epp(folder, tables, sys.argv[2], follow_prevalence=True)
