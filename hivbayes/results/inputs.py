"""A main table with the further tables that options name, as one input that `--by` can split."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hivbayes.tables import Column, ReadOptions, Table, read_table

type Layouts = Mapping[str, tuple[Path | pd.DataFrame | None, Sequence[Column]]]


@dataclass(frozen=True, eq=False)
class Inputs:
    """`others` holds, under its option's name, each further table that was given."""

    main: Table
    others: Mapping[str, Table]

    @property
    def name(self) -> str:
        return self.main.name

    @property
    def checksum(self) -> str:
        return self.main.checksum

    @property
    def notes(self) -> tuple[str, ...]:
        return self.main.notes

    @property
    def tables(self) -> list[Table]:
        """A further table that came out of the main one's file, and has no notes, is not listed again."""
        own = self.name, self.checksum, ()
        return [self.main, *(t for t in self.others.values() if (t.name, t.checksum, t.notes) != own)]

    def split(self, column: str) -> dict[str, "Inputs"]:
        """A further table that lacks the column serves every part; one that has it gives each its rows."""
        parts = {name: table.split(column) for name, table in self.others.items() if column in table}
        shared = {name: table for name, table in self.others.items() if name not in parts}
        return {
            label: Inputs(main, shared | {name: part[label] for name, part in parts.items() if label in part})
            for label, main in self.main.split(column).items()
        }


def read_inputs(
    source: Any,
    columns: Sequence[Column],
    others: Layouts,
    options: ReadOptions,
    extra: Sequence[Column],
    *,
    keep_others: bool = False,
) -> Inputs:
    main = read_table(source, [*columns, *extra], options)
    return Inputs(main, read_others(others, options, extra, keep_others=keep_others))


def read_others(
    others: Layouts, options: ReadOptions, extra: Sequence[Column], *, keep_others: bool = False
) -> dict[str, Table]:
    """Of the reading options, those on how text and numbers are written apply to the further tables too."""
    common, tables = ReadOptions(encoding=options.encoding, decimal=options.decimal), {}
    for name, (source, layout) in others.items():
        own = {column.name for column in layout}
        optional = [replace(column, required=False) for column in extra if column.name not in own]
        if source is not None:
            tables[name] = read_table(source, [*layout, *optional], common, keep_others=keep_others)
    return tables
