"""`epp` beside EPP's own fits of Botswana and the Dominican Republic, with default options.

    python benchmarks/epp_reference.py REFERENCE_FOLDER [--out DIR]

The folder holds sentinel/ and spectrum/ tables of the two countries, which may not be redistributed.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd

import hivbayes


def compare(folder: Path, country: str, years: range, out: Path | None, **options) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    result = hivbayes.analyse("epp", folder / f"{country}_sites.csv", jobs=1, **options)
    given = ", ".join(value if name == "curve" else name for name, value in options.items()) or "sites alone"
    print(
        f"\n{country} ({given}): {time.process_time() - cpu:.0f} s CPU, {time.perf_counter() - wall:.0f} s "
        "wall"
    )
    print(f"  passed: {result.converged}; retries: {len(result.attempts) - 1};", *result.checks, sep=" ")
    theirs = pd.read_csv(folder / f"{country}_epp_fit.csv").replace({"group": {"National": ""}})
    theirs = theirs[theirs["year"].isin(years)].astype({"year": str}).set_index("year")
    for group in result.draws("prevalence_pct")["group"].to_numpy():
        for quantity in ("prevalence_pct", "incidence_pct"):
            own = theirs.loc[theirs["group"] == group, quantity]
            ours = result.select(quantity, group=group).loc[own.index]
            gap, inside = (
                (ours["estimate"] - own).abs().max(),
                own.between(ours["lower"], ours["upper"]).sum(),
            )
            print(
                f"  {group or 'National':20} {quantity:15} largest gap {gap:5.2f}; inside {inside}/{len(own)}"
            )
    if out:
        hivbayes.write_report(result, out / f"{country}_{given.replace(', ', '_').replace(' ', '_')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--out", type=Path, help="Keep each result and its report here.")
    arguments = parser.parse_args()
    folder, out = arguments.reference / "sentinel", arguments.out
    with tempfile.TemporaryDirectory() as scratch:
        demography, art = Path(scratch, "demography.csv"), Path(scratch, "art.csv")
        pd.read_csv(folder / "botswana_epp_fit.csv").dropna()[["group", "year", "population"]].to_csv(
            demography, index=False
        )
        people = pd.read_csv(
            arguments.reference / "spectrum" / "botswana_outputs_yearly.csv", index_col="year"
        )
        mid_year = (100 * people["on_art_15_49"] / people["plhiv_15_49"]).fillna(0)
        ((mid_year + mid_year.shift(-1)) / 2).dropna().rename("art_pct").to_csv(art)
        surveys, years = folder / "botswana_surveys.csv", range(1995, 2012)
        compare(folder, "botswana", years, out, surveys=surveys, demography=demography, art=art)
    compare(folder, "botswana", years, out, surveys=surveys)
    compare(folder, "botswana", years, out, surveys=surveys, curve="classic")
    compare(folder, "botswana", years, out)
    compare(folder, "dominican_republic", years, out, surveys=folder / "dominican_republic_surveys.csv")


if __name__ == "__main__":
    main()
