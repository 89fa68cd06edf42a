"""`hivbayes diagnoses` on published registers and tables, beside the figures published with them.

    python benchmarks/diagnoses_published.py REFERENCE [NAME ...] [--draws 1000]

REFERENCE holds surveillance/tessy_dummy_line_list.zip and so on.
"""

import argparse
from pathlib import Path

import pandas as pd

import hivbayes


def cases(folder: Path) -> dict[str, tuple]:
    """Each one's data and options, and the quantities to show with what they are held against."""
    counts, arrived, tool = (
        pd.read_csv(folder / f"australia_{name}.csv")
        for name in ("1980_2022", "previously_diagnosed_abroad", "ecdc_tool_results")
    )
    australia = counts.merge(arrived).merge(tool[["year", "emigrants"]])
    tessy, falling = folder / "tessy_dummy_line_list.zip", {"infections": "", "probability_falling": ""}
    king_county = folder / "king_county_simulated_line_list.csv"
    return {
        "tessy-cut": (tessy, {"migration": False, "where": "dateofnotificationisodate<=2012-03"}, falling),
        "tessy-complete": (tessy, {"migration": False, "end": 2011}, falling),
        "australia": (australia, {}, {"living_diagnosed": "26,849", "diagnosed_pct": "93.0"}),
        "king-county": (king_county, {}, {"undiagnosed": "431"}),
        "uk": (folder / "uk_style.csv", {"hiv_excludes_aids": True}, {"undiagnosed": ""}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--draws", type=int, default=1000, help="Of each chain, and as many for its warm-up.")
    arguments = parser.parse_args()
    known, lengths = (
        cases(arguments.reference / "surveillance"),
        dict.fromkeys(["draws", "tune"], arguments.draws),
    )
    for name in arguments.names or known:
        data, options, shown = known[name]
        result = hivbayes.analyse("diagnoses", data, jobs=1, progress=False, retries=0, **options | lengths)
        print(f"{name}: {'; '.join(map(str, result.checks))}", *result.warnings, sep="\n  ")
        for quantity, published in shown.items():
            figures = result.select(quantity).loc[[str(result.details["end"])]].round(2).to_dict("index")
            print(f"  {quantity}: {figures}" + f", published {published}" * bool(published), flush=True)


if __name__ == "__main__":
    main()
