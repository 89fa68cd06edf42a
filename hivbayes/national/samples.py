"""Tables of measured prevalence, and the years that a model of them covers."""

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.tables import Table

MOST_ROWS, MOST_YEARS = 20_000, 100


def measured(table: Table, warnings: list[str]) -> pd.DataFrame:
    """The rows that are marked as used and have a prevalence."""
    rows = table.frame[table.frame["used"]] if "used" in table else table.frame
    if blank := int(rows["prevalence_pct"].isna().sum()):
        warnings.append(f"{table.name}: rows without an exact prevalence were left out ({blank}).")
    return rows.dropna(subset="prevalence_pct")


def refuse(table: Table, wrong: pd.Series, column: str, message: str) -> None:
    if wrong.any():
        raise table.error(message, row=wrong.idxmax(), column=column)


def measured_samples(table: Table, warnings: list[str], *keys: str) -> pd.DataFrame:
    """The usable rows of a table of prevalence_pct among n people, by group, site, year and any `keys`."""
    if len(table.frame) > MOST_ROWS:
        raise table.error(f"more than {MOST_ROWS:,} rows, the limit. Pool small sites, or use --by.")
    table.require_unique("group", "site", "year", "used", *keys)
    rows = measured(table, warnings)
    if rows.empty:
        raise table.error("no row is both used and has a prevalence. Fill in at least two years.")
    cure = "a prevalence needs the number tested, 1 or more. Fill it in, or set used to 0."
    refuse(table, ~(rows["n"] >= 1), "n", cure)
    positives = rows["prevalence_pct"] * rows["n"] / 100
    if rows["prevalence_pct"].max() < 1 and ((positives > 0) & (positives < 0.5)).mean() > 0.2:
        raise table.error(
            "many values amount to less than half a person among those tested, so they look like "
            "proportions. Give percentages: 12.5 for 0.125.",
            column="prevalence_pct",
        )
    if rows["prevalence_pct"].max() < 1:
        warnings.append(f"{table.name}: every prevalence is below 1%. Check that they are percentages.")
    return rows


def modelled_years(observed: pd.Series, start: int | None, usual_start: int, forecast: int) -> np.ndarray:
    first, last = int(observed.min()), int(observed.max())
    start = start or min(usual_start, first - 5)
    if start >= first:
        raise InputError(f"--start {start} is not before the first data, of {first}. Give an earlier year.")
    if last - start > MOST_YEARS:
        raise InputError(f"{start} to {last} is more than {MOST_YEARS} years. Check the years and --start.")
    return np.arange(start, last + forecast + 1)
