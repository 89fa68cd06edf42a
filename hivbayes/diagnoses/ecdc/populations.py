"""The tool's CSV files, with a column for each population, as tidy counts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hivbayes.diagnoses.ecdc.files import SERIES_OF_FILE
from hivbayes.errors import InputError, unknown_name
from hivbayes.tables import Column, ReadOptions, read_table
from hivbayes.tables.columns import listed

type Groups = Mapping[str, tuple[str, ...]]


def read_series(files: Mapping[str, bytes], options: ReadOptions) -> dict[str, pd.DataFrame]:
    """Each series as years by populations. The year is in column 1, under any header."""
    spelling = options.model_dump(include={"encoding", "separator", "decimal", "dash"})
    options = ReadOptions(column={"year": "column 1"}, **spelling)
    series = {}
    for name, content in files.items():
        if name.lower() not in SERIES_OF_FILE:
            continue
        if name.lower() != "hiv.csv" and len(content.strip().splitlines()) < 2:
            continue  # a header alone: the series was not collected
        table = read_table((name, content), [Column("year", "integer")], options, keep_others=True)
        table.require_unique("year")
        counts = {column: table.numbers(column) for column in table.frame.columns if column != "year"}
        if not counts:
            raise table.error("no column of counts follows the years. Add one for each population.")
        for column, values in counts.items():
            if (values < 0).any():
                raise table.error(
                    "a negative count, which the ECDC tool would read as 0. Write 0, or leave it blank.",
                    row=table.frame.index[np.argmax(values < 0)],
                    column=column,
                )
        series[SERIES_OF_FILE[name.lower()]] = pd.DataFrame(counts, index=table.frame["year"].to_numpy())
    return series


def choose(hiv: pd.DataFrame, groups: Groups, wanted: Sequence[str]) -> tuple[Groups, list[str]]:
    """Groups of columns that do not overlap, so that they can be added up, and notes on the choice."""
    columns = {str(name): (str(name),) for name in hiv.columns}
    groups = {name: members for name, members in groups.items() if members}
    known = columns | groups
    for name in wanted:
        if name not in known:
            raise unknown_name("population", name, known)
    chosen = {name: known[name] for name in wanted} or groups or columns
    members = [member for group in chosen.values() for member in group]
    if absent := [member for member in members if member not in columns]:
        raise InputError(
            f"the settings select the population {listed(absent[:1])}, but HIV.csv has "
            f"{listed(list(columns))}. Rename the column, or choose with --population."
        )
    notes = []
    if len(set(members)) < len(members):
        chosen = {member: (member,) for member in members}
        notes.append("The risk groups overlap, so each of their populations is taken once, on its own.")
    sums = pd.DataFrame({name: hiv[list(group)].sum(axis=1) for name, group in chosen.items()})
    for name in sums if len(chosen) > 2 else ():
        if np.allclose(2 * sums[name], sums.sum(axis=1), atol=0.5) and (sums.sum() > 0).sum() > 2:
            notes.append(f"{name!r} is the sum of the other populations, and is left out.")
            return {other: group for other, group in chosen.items() if other != name}, notes
    return chosen, notes


def add_up(series: Mapping[str, pd.DataFrame], members: Sequence[str]) -> pd.DataFrame:
    """The tidy table of some populations together. A sum with a missing part is missing."""
    files = {name: file for file, name in SERIES_OF_FILE.items()}
    for name, counts in series.items():
        if absent := [member for member in members if member not in counts]:
            raise InputError(
                f"{files[name]} has no column {listed(absent[:1])}; it has {listed(list(counts.columns))}. "
                "Give each file the same populations, with blank cells where counts are unknown."
            )
    sums = {name: counts[list(members)].sum(axis=1, skipna=False) for name, counts in series.items()}
    return pd.DataFrame(sums).sort_index().rename_axis("year").reset_index()
