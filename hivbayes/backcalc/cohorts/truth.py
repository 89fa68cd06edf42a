"""The known infections behind simulated cases, and how far each estimate lies from them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hivbayes.tables import Column, Table, read_table

ALL = "all"


def read_truth(source: Path | pd.DataFrame) -> tuple[Table, pd.DataFrame]:
    """The file, and its infections under the labels of estimates.csv: `group` is the cohort."""
    columns = [Column("year", "integer"), Column("age", "integer", minimum=0), Column("infections", "count")]
    table = read_table(source, columns)
    table.require_unique("year", "age")
    frame = table.frame.sort_values("year")
    labels = {"group": (frame["year"] - frame["age"]).astype(str), "time": frame["year"].astype(str)}
    return table, pd.DataFrame({**labels, "infections": frame["infections"]})


def errors(estimates: pd.DataFrame, truth: pd.DataFrame, cohorts: Sequence[str]) -> pd.DataFrame:
    """|estimate - truth| / |truth| of each method, in each of the `cohorts` and over `ALL` of them.

    `covered` is the share of years in which the interval holds the truth.
    """
    rows = estimates[estimates["quantity"] == "infections"].merge(truth, on=["group", "time"])
    rows = pd.concat([*(rows[rows["group"] == cohort] for cohort in cohorts), rows.assign(group=ALL)])
    found = []
    for (cohort, method), part in rows.groupby(["group", "method"], sort=False):
        true = part["infections"]
        error = np.linalg.norm(part["estimate"] - true) / (np.linalg.norm(true) or np.nan)
        covered = true.between(part["lower"], part["upper"]).mean() if method == "posterior" else np.nan
        found.append((cohort, method, error, covered))
    return pd.DataFrame(found, columns=["cohort", "method", "error", "covered"])
