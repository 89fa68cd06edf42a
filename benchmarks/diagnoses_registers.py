"""`hivbayes diagnoses` on registers simulated person by person, with late reports and migration.

    python benchmarks/diagnoses_registers.py results.csv [--registers 24] [--way short] [--variants all ...]

`--way` is `full` for default runs, `short` for two chains of 250 draws, or `normal` for draws from the normal
approximation that guides the sampler. The defaults were chosen on seeds from 1000 on, and this study takes
seeds from `--first`. Each fit is added to the CSV file when done, and a rerun resumes.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hivbayes
from hivbayes.diagnoses import growth, testing
from hivbayes.diagnoses.approximation import HISTORY, approximate
from hivbayes.diagnoses.data import prepare, read
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.histories import settle
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.outputs import derive
from hivbayes.diagnoses.simulate_register import simulate_register
from hivbayes.diagnoses.stages import vary

# Each variant's options, and the columns that it goes without. One cell stays, to save a compilation.
VARIANTS = {
    "all": ({}, []),
    "no-recency": ({}, ["recent"]),
    "no-arrival-dates": ({}, ["recent", "arrival_date"]),
    "no-migration": ({"migration": False, "recency": False}, []),
    "slower": ({}, []),
    "half-year": ({}, []),
}
SLOWER = 0.8  # with it, simulated CD4 counts take about as long to fall below 350 as the model's do
WAYS = {"full": {}, "short": {"chains": 2, "tune": 150, "draws": 250, "retries": 0}, "normal": {}}
FIRST_YEAR = 2004


def normal_draws(table: object, **given: object) -> xr.Dataset:
    """The reported quantities in 1,000 draws from the normal approximation, with nothing compiled."""
    options = DiagnosesOptions.parse(given)
    records = read(table, options)
    options, _ = settle(records, options)
    data = prepare(records, options)
    rough, parts, curve = approximate(data, options), Parts(data, options), growth.growth_prior(data)
    points = np.random.default_rng(0).multivariate_normal(rough.mode, rough.covariance, (1, 1000))
    shocks, history, effects = (points[..., block] for block in rough.blocks)
    factors = np.exp(history[..., :HISTORY])
    values = parts.split(history[..., HISTORY:])
    values |= {
        "entries": curve.level * np.exp(shocks @ curve.paths.T),
        "diagnosis_rate": parts.with_dips(testing.rate_prior(data, options).rates(effects), values),
        "natural_history": vary(options.history, factors[..., :1], factors[..., 2:]),
        "diagnosed_pace": factors[..., 1] / factors[..., 0],
    }
    values["infections"] = values["entries"]
    dims = {name: ["chain", "draw", *(f"{name} {k}" for k in range(2, v.ndim))] for name, v in values.items()}
    found = derive(xr.Dataset({name: (dims[name], v) for name, v in values.items()}), data, options)
    if parts.migration:
        return found.assign(infections=found["infections_by_birthplace"].sum("birthplace"))
    return found.assign(infections=(found["undiagnosed"].dims, values["entries"]))


def replicate(seed: int, variant: str, way: str) -> pd.DataFrame:
    abroad, pace = 0.2 + 0.5 * (0.618 * seed % 1), SLOWER if variant == "slower" else 1
    made = simulate_register(seed, infected_abroad=abroad, pace=pace)
    options, dropped = VARIANTS[variant]
    table, row = made.table.copy(), {"seed": seed, "variant": variant, "way": way}
    for column in dropped:
        table[column] = table[column].where(table.index == table[column].last_valid_index())
    if variant == "half-year":
        table = table[table["notification_date"] < f"{made.truth.index[-1]}-07"]
    if way == "normal":
        draws, row["divergences"] = normal_draws(table, **options), 0
    else:
        result = hivbayes.analyse(
            "diagnoses", table, seed=seed, jobs=1, progress=False, **options | WAYS[way]
        )
        draws = result.posterior["posterior"]
        row["divergences"] = next(check.value for check in result.checks if check.name == "divergences")
    for name, years in product(made.truth, (slice(FIRST_YEAR, None), slice(made.truth.index[-3], None))):
        truth, label = made.truth[name].loc[years], f"{name} from {years.start}"
        truth = truth.iloc[:-1] if variant == "half-year" and name == "living_with_hiv" else truth
        figures = [np.nan] * 3
        if name in draws:
            own = draws[name].sel(time=truth.index.astype(str))
            middle, lower, upper = own.quantile([0.5, 0.025, 0.975], ["chain", "draw"]).to_numpy()
            figures = [
                truth.between(lower, upper).mean(),
                (middle / truth).median(),
                np.median(upper / lower),
            ]
        row |= {f"{label}: {kind}": v for kind, v in zip(("held", "ratio", "width"), figures, strict=True)}
    return pd.DataFrame([row])


def report(rows: pd.DataFrame) -> None:
    for (way, variant), own in rows.groupby(["way", "variant"]):
        print(f"{variant} ({way}): {len(own)} registers, {(own['divergences'] > 0).sum()} with divergences")
        for label in (name.removesuffix(": held") for name in own.dropna(axis=1) if name.endswith(": held")):
            held, ratio, width = (own[f"{label}: {kind}"] for kind in ("held", "ratio", "width"))
            print(
                f"  {label}: {held.mean():.1%} held (se {held.sem():.1%}), estimate over truth "
                f"{ratio.median():.2f} ({ratio.min():.2f} to {ratio.max():.2f}), upper over lower limit "
                f"{width.median():.2f}"
            )
    widths = rows.pivot(index=["way", "seed"], columns="variant", values="infections from 2021: width")
    for way, own in widths.groupby("way") if {"all", "no-recency"} <= {*widths} else ():
        if len(ratio := (np.log(own["all"]) / np.log(own["no-recency"])).dropna()):
            print(
                f"Recency tests ({way}) narrow the last years in {(ratio < 1).sum()} of {len(ratio)} "
                f"registers, by {1 - ratio.mean():.1%} (se {ratio.sem():.1%}) on the logarithmic scale"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--registers", type=int, default=24)
    parser.add_argument("--first", type=int, default=100)
    parser.add_argument("--way", choices=WAYS, default="full")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    arguments = parser.parse_args()
    path = arguments.results
    done = set(pd.read_csv(path).set_index(["seed", "variant", "way"]).index) if path.exists() else set()
    for case in product(
        range(arguments.first, arguments.first + arguments.registers), arguments.variants, [arguments.way]
    ):
        if case not in done:
            replicate(*case).to_csv(path, mode="a", header=not path.exists(), index=False)
    report(pd.read_csv(path))


if __name__ == "__main__":
    main()
