"""A rectangle of cells under its headers, from which nothing leaves without a reason."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from hivbayes.tables.account import Ledger
from hivbayes.tables.grid import CellError, RowError, row_list


@dataclass
class Block:
    """`numbers` are the rows' numbers in the file, and `places` each cell's place in the `ledger`."""

    headers: list[str]
    rows: list[list[str]]
    numbers: list[int]
    places: np.ndarray
    ledger: Ledger
    notes: list[str]
    # After reshaping: for a column, the row and header under which each of its cells stood in the file.
    origins: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    subheaders: list[str] = field(default_factory=list)
    # For a column, what else the file says of it: its unit, or the title of a table that holds nothing else.
    captions: dict[int, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # titles and footnotes
    headed: bool = True

    def cells(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]

    def leave_out(self, rows: Collection[int], reason: str) -> str:
        """Take the rows at these positions out, into the account. Gives their numbers, for a note."""
        gone = np.zeros(len(self.rows), dtype=bool)
        gone[list(rows)] = True
        where = row_list([self.numbers[r] for r in rows])
        self.ledger.record(self.places[gone], reason)
        kept = np.flatnonzero(~gone).tolist()
        self.rows, self.places = [self.rows[i] for i in kept], self.places[~gone]
        self.numbers = [self.numbers[i] for i in kept]
        self.origins = {column: [places[i] for i in kept] for column, places in self.origins.items()}
        return where

    def add_column(self, header: str, cells: Sequence[str]) -> int:
        """Append a column that the file lacks, and give its position."""
        self.headers.append(header)
        self.rows = [[*row, cell] for row, cell in zip(self.rows, cells, strict=True)]
        self.places = np.pad(self.places, ((0, 0), (0, 1)), constant_values=-1)
        return len(self.headers) - 1

    def error(self, message: str, position: int, column: int) -> RowError:
        """The error for one cell, at the place where the user will find it."""
        if column in self.origins:
            return RowError(message, *self.origins[column][position])
        return RowError(message, self.numbers[position], self.headers[column])

    @contextmanager
    def column(self, position: int) -> Iterator[list[str]]:
        """Give a column's cells, and put the row and header on any error in one of them."""
        try:
            yield self.cells(position)
        except CellError as error:
            raise self.error(str(error), error.position, position) from None
