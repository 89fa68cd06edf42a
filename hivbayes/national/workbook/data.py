"""The Workbook's table as arrays of parts x years. A part is a group, or a group in one region."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.tables import Column, Table, read_table

TOTAL = "total"
MAX_ROWS = 3000
MAX_VALUES = 30_000_000
BOUNDS = {
    "size": ("size_low", "size_high"),
    "prevalence_pct": ("prevalence_low_pct", "prevalence_high_pct"),
}


def read(source: Any, options: WorkbookOptions, extra_columns: Sequence[Column] = ()) -> Table:
    if any(column.name == "year" for column in extra_columns):
        raise InputError("--by year would add the years up. Leave it out: each year gets its own estimate.")
    if extra_columns and (options.population or options.opinion is not None):
        raise InputError(
            "--population and --opinion describe one area, and --by would apply them to each. Name the "
            "column region instead of using --by, or give the adults in a column population."
        )
    blank = options.opinion is not None
    columns = [
        Column("group", "text"),
        *(Column(name, minimum=0, missing_ok=blank) for name in BOUNDS["size"]),
        *(Column(name, minimum=0, maximum=100, missing_ok=blank) for name in BOUNDS["prevalence_pct"]),
        Column("year", "integer", required=False),
        Column("region", "text", required=False),
        Column("population", required=False, minimum=1, missing_ok=True),
    ]
    return read_table(source, [*columns, *extra_columns], options)


@dataclass(frozen=True)
class Components:
    """`low` and `high` hold sizes and prevalences, and `rows` the file's row, each as parts x years.

    `members` has a row for each reported label, which marks the parts that it sums. `population` is
    labels x years, and NaN where it is not known. Without a year column `years` is empty.
    """

    parts: list[str]
    years: list[int]
    rows: np.ndarray
    low: dict[str, np.ndarray]
    high: dict[str, np.ndarray]
    members: pd.DataFrame
    population: pd.DataFrame

    @property
    def times(self) -> list[str]:
        return [str(year) for year in self.years] or [""]


def prepare(table: Table, options: WorkbookOptions) -> Components:
    _check_size(table, options)
    table.require_unique("region", "group", "year")
    _check_ranges(table)
    frame = table.frame.assign(row=table.frame.index)
    if (frame["group"] == TOTAL).any():
        raise table.error(f"{TOTAL!r} names the sum of the groups. Rename this group.", column="group")
    frame["part"] = frame["region"] + "/" + frame["group"] if "region" in table else frame["group"]
    frame["time"] = frame["year"] if "year" in table else 0
    parts = frame.drop_duplicates("part").set_index("part")

    def spread_out(column: str) -> pd.DataFrame:
        return frame.pivot(index="part", columns="time", values=column).loc[parts.index]

    rows = spread_out("row")
    for part, year in zip(*np.nonzero(rows.isna().to_numpy()), strict=True):
        raise table.error(
            f"{parts.index[part]!r} has no row for {rows.columns[year]}, and a missing group is not zero. "
            "Add the row, or leave out that year."
        )
    members = _members(parts)
    return Components(
        parts=list(parts.index),
        years=[int(year) for year in rows.columns] if "year" in table else [],
        rows=rows.to_numpy(dtype=int),
        low={kind: spread_out(low).to_numpy(dtype=float) for kind, (low, _) in BOUNDS.items()},
        high={kind: spread_out(high).to_numpy(dtype=float) for kind, (_, high) in BOUNDS.items()},
        members=members,
        population=_population(table, frame, options).reindex(index=members.index, columns=rows.columns),
    )


def _check_size(table: Table, options: WorkbookOptions) -> None:
    rows = len(table.frame)
    if rows > MAX_ROWS:
        raise table.error(f"{rows:,} rows, and the limit is {MAX_ROWS:,}. Split them with --by or --where.")
    if rows * options.chains * options.draws > MAX_VALUES and not options.baseline_only:
        raise table.error(f"rows x chains x draws is above {MAX_VALUES:,}, the limit. Lower --draws.")


def _check_ranges(table: Table) -> None:
    frame = table.frame
    for low, high in BOUNDS.values():
        for row, values in frame.loc[frame[low] > frame[high]].iterrows():
            raise table.error(
                f"the low value, {values[low]:,.10g}, is above the high one, {values[high]:,.10g}. "
                "Correct or swap them.",
                row=row,
                column=low,
            )
        for row in frame.index[frame[low].isna() != frame[high].isna()]:
            raise table.error(f"give both {low} and {high}, or neither.", row=row)


def _members(parts: pd.DataFrame) -> pd.DataFrame:
    sums = {name: parts.index == name for name in parts.index}
    if "region" in parts:
        sums |= {f"{name}/{TOTAL}": (parts["region"] == name).to_numpy() for name in parts["region"]}
        sums |= {name: (parts["group"] == name).to_numpy() for name in parts["group"]}
    sums[TOTAL] = np.ones(len(parts), dtype=bool)
    return pd.DataFrame.from_dict(sums, orient="index", columns=parts.index, dtype=float)


def _population(table: Table, frame: pd.DataFrame, options: WorkbookOptions) -> pd.DataFrame:
    """Adults in each region and in all, by year. One row of a region and year is enough to give it."""
    times = sorted(set(frame["time"]))
    if "population" not in table:
        return pd.DataFrame(options.population or np.nan, index=[TOTAL], columns=times)
    if options.population:
        raise table.error("both this column and --population give the adults. Keep one.", column="population")
    area = frame["region"] + f"/{TOTAL}" if "region" in table else pd.Series(TOTAL, index=frame.index)
    given = frame["population"].groupby([area.to_numpy(), frame["time"].to_numpy()])
    for row in frame.index[frame["population"] < given.transform("max")]:
        raise table.error(
            "this differs from another row's. Give the number of all adults in the area and year.",
            row=row,
            column="population",
        )
    population = given.max().unstack()
    population.loc[TOTAL] = population.sum(skipna=False)
    return population
