"""Forecasts of real AIDS series by `backcalc`, one to three years ahead, against the counts that came.

    python benchmarks/backcalc_forecasts.py FOLDER [--log rows.csv]

FOLDER holds the six published series, which may not be redistributed. Each is cut at several years, and
scored up to 1995 or until reporting delay sets in. Every cut weighs alike. The CRPS is of ln(1 + count).
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import hivbayes
from hivbayes.runs.hold_out import crps

# Each file's cuts, and the last year that is scored.
SERIES = {
    "belgium_yearly_1981_1993": (range(1986, 1991), 1993),
    "brazil_yearly_by_report_year": (range(1988, 1993), 1995),
    "cuba_yearly_1986_2000": (range(1990, 1993), 1995),
    "quebec_age_by_year": (range(1986, 1991), 1993),
    "uk_monthly_1982_1986": (range(1983, 1985), 1985),
    "usa_quarterly_1982_1990": (range(1984, 1987), 1988),
}
FITS = {
    "default": {},
    "one law, Poisson": {"incubation": "weibull:shape=2.516,scale=11.6", "likelihood": "poisson"},
}


def counts(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file).rename(columns={"report_year": "year", "aids_cases": "cases"})
    return table.groupby([name for name in ("year", "quarter", "month") if name in table], as_index=False)[
        "cases"
    ].sum()


def score(cases: pd.DataFrame, cut: int, last: int, **options: object) -> dict[str, float]:
    came = cases["cases"][cases["year"].between(cut + 1, min(cut + 3, last))].to_numpy()
    result = hivbayes.analyse(
        "backcalc", cases[cases["year"] <= cut], forecast=len(came), progress=False, **options
    )
    rows = result.select("forecast_cases")
    draws = np.log1p(result.draws("forecast_cases").to_numpy().reshape(-1, len(came)))
    return {
        "held": ((rows["lower"] <= came) & (came <= rows["upper"])).mean(),
        "counts": len(came),
        "ratio": ((1 + rows["upper"]) / (1 + rows["lower"])).median(),
        "crps": crps(draws, np.log1p(came)).mean(),
        "passed": float(result.converged),
        "retried": float(len(result.attempts) > 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--log", type=Path, default=Path("backcalc_forecasts.csv"))
    arguments = parser.parse_args()
    log = arguments.log
    done = set(map(tuple, pd.read_csv(log)[["series", "cut"]].to_numpy())) if log.exists() else set()
    for name, (cuts, last) in SERIES.items():
        cases = counts(arguments.folder / f"{name}.csv")
        for cut in (cut for cut in cuts if (name, cut) not in done):
            labels = {"series": name, "cut": cut}
            rows = [
                labels | {"fit": fit} | score(cases, cut, last, **options) for fit, options in FITS.items()
            ]
            pd.DataFrame(rows).to_csv(log, mode="a", header=not log.exists(), index=False)
    rows, numbers = pd.read_csv(log), ["held", "ratio", "crps", "passed", "retried"]
    by_series = rows.groupby(["fit", "series"])[numbers].mean()
    print(by_series.round(3).to_string(), end="\n\n")
    for fit, own in rows.groupby("fit"):
        print(
            f"{fit}: {own['held'].mean():.3f} held (standard error over series "
            f"{by_series.loc[fit, 'held'].sem():.3f}; {np.average(own['held'], weights=own['counts']):.3f} "
            f"of {own['counts'].sum()} single counts), median ratio of limits {own['ratio'].median():.2f}, "
            f"CRPS {own['crps'].mean():.4f}"
        )


if __name__ == "__main__":
    main()
