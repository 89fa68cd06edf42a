"""A file's data once it is read and checked."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.tables.columns import Column, quoted
from hivbayes.tables.grid import CellError, located
from hivbayes.tables.headers import SUBHEADER
from hivbayes.tables.numbers import NumberStyle, parse_numbers
from hivbayes.tables.periods import Period


@dataclass(frozen=True, eq=False)
class Table:
    """Typed columns under their canonical names, and the record of how they were read.

    `frame` is indexed by the row number that a user sees in the file, which repeats where
    periods or groups ran across the columns. `checksum` is the SHA-256 of the file's bytes.
    `notes` are sentences for the report; they quote headers but never a cell of text. Those that
    are a `Caution` are warnings too.
    """

    frame: pd.DataFrame
    name: str
    checksum: str
    notes: tuple[str, ...] = ()
    _bounds: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    _cells: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # unused and text columns
    _headers: dict[str, str] = field(default_factory=dict, repr=False)
    _style: NumberStyle = field(default_factory=NumberStyle, repr=False)

    def __contains__(self, column: object) -> bool:
        return column in self.frame.columns

    def periods(self) -> list[Period]:
        """The period of each row."""
        years = self.frame["year"].to_numpy()
        for part, frequency in (("month", 12), ("quarter", 4)):
            if part in self:
                return [Period(frequency, i) for i in years * frequency + self.frame[part].to_numpy() - 1]
        return [Period(1, year) for year in years]

    def bounds(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest value of each cell: equal if exact, 0 and 4 for "<5", NaN if missing.

        ">100" has the bounds 101 and infinity.
        """
        if column in self._bounds:
            return self._bounds[column][:, 0].copy(), self._bounds[column][:, 1].copy()
        values = self.frame[column].to_numpy(dtype=float)
        return values.copy(), values.copy()

    def header(self, column: str) -> str:
        """What the file calls a column."""
        return self._headers.get(column, column)

    def error(self, message: str, *, row: int | None = None, column: str | None = None) -> InputError:
        """The error to raise, naming the file, the row (a label of `frame.index`) and the column's header."""
        return located(self.name, message, row, self._headers.get(column or "", column))

    def require_unique(self, *columns: str) -> None:
        """Refuse two rows that agree in all these columns. Columns that the file lacks are passed over."""
        names = [name for name in columns if name in self]
        if not names:
            return
        groups = self.frame.groupby(names, dropna=False, sort=False).ngroup().to_numpy()
        repeated = np.flatnonzero(pd.Series(groups).duplicated())
        if not repeated.size:
            return
        second = repeated[0]
        first = int(np.argmax(groups == groups[second]))
        shared = ", ".join(f"{name} {self.frame[name].iloc[first]}" for name in names)
        rows = self.frame.index[first], self.frame.index[second]
        subheaders = self._cells.get(SUBHEADER)
        if subheaders is not None and subheaders[first] != subheaders[second]:
            raise self.error(
                f"the columns {subheaders[first]!r} and {subheaders[second]!r} both give {shared}. "
                f"Choose one, as in --where {quoted(f'{SUBHEADER}={subheaders[first]}')}.",
                row=rows[0],
            )
        if rows[0] == rows[1]:
            raise self.error(f"two columns both give {shared}. Remove one of them.", row=rows[0])
        cure = "Remove one, or tell them apart with --by COLUMN or --where COLUMN=VALUE."
        for name, cells in self._cells.items():
            if name not in names and cells[first] != cells[second] and not _is_measure(cells):
                header = self._headers.get(name, name)
                cure = (
                    f"They differ in {header!r}: fit each with --by {quoted(header)}, "
                    f"keep one with --where {quoted(f'{header}={cells[first]}')}, "
                    f"or add counts up with --sum-over {quoted(header)}."
                )
                break
        raise self.error(f"rows {rows[0]} and {rows[1]} both have {shared}. {cure}")

    def numbers(self, column: str) -> np.ndarray:
        """A column that was kept as text, read as numbers; NaN where missing."""
        if column not in self:
            raise self.error(str(unknown_name("column", column, self.frame.columns)))
        if column not in self._cells:
            return self.frame[column].to_numpy(dtype=float, copy=True)
        try:
            return parse_numbers(list(self._cells[column]), Column(column), self._style).values
        except CellError as error:
            raise self.error(str(error), row=self.frame.index[error.position], column=column) from None

    def split(self, column: str) -> dict[str, "Table"]:
        """One table for each value of `column`, in the file's order, without that column."""
        if column not in self:
            raise self.error(str(unknown_name("column", column, self.frame.columns)))
        rest = self.frame.drop(columns=column)
        labels = self.frame[column].astype(str).to_numpy()
        groups = pd.Series(labels).groupby(labels, sort=False).indices
        return {
            str(label): replace(
                self,
                frame=rest.iloc[rows],
                _bounds={name: bounds[rows] for name, bounds in self._bounds.items() if name != column},
                _cells={name: cells[rows] for name, cells in self._cells.items() if name != column},
            )
            for label, rows in sorted(groups.items(), key=lambda item: item[1][0])
        }


def _is_measure(cells: np.ndarray) -> bool:
    """Numbers that hardly repeat are measurements, not the labels of groups."""
    distinct = set(cells)
    return 2 * len(distinct) > len(cells) and all(not cell or cell[0].isdigit() for cell in distinct)
