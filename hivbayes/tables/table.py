"""A file's data once it is read and checked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.tables.account import Account, Series
from hivbayes.tables.columns import Column, quoted
from hivbayes.tables.grid import CellError, Line, located, row_list
from hivbayes.tables.headers import SUBHEADER
from hivbayes.tables.numbers import NumberStyle, is_value, parse_numbers
from hivbayes.tables.periods import UNITS, Period
from hivbayes.tables.vocabulary import FLOWS, INCOMPLETE, PERIOD


@dataclass(frozen=True, eq=False)
class Table:
    """Typed columns under their canonical names, and the record of how they were read.

    `frame` is indexed by the row number that a user sees in the file, which repeats where
    periods or groups ran across the columns. `checksum` is the SHA-256 of the file's bytes.
    `notes` are sentences for the report; they quote headers and titles, but no person's cells. Those that
    are a `Caution` are warnings too. `counts` names the columns that count people.
    """

    frame: pd.DataFrame
    name: str
    checksum: str
    notes: tuple[str, ...] = ()
    _bounds: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    _cells: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # unused and text columns
    _headers: dict[str, str] = field(default_factory=dict, repr=False)
    _style: NumberStyle = field(default_factory=NumberStyle, repr=False)
    counts: tuple[str, ...] = ()
    _account: Account = field(default_factory=Account, repr=False)
    _files: tuple[str, ...] = field(default=(), repr=False)

    def __contains__(self, column: object) -> bool:
        return column in self.frame.columns

    @property
    def flows(self) -> tuple[str, ...]:
        """The counts of events in a period, which add up over time."""
        return tuple(name for name in self.counts if name in FLOWS and name in self)

    @property
    def frequency(self) -> int:
        """The number of the rows' periods in a year."""
        return 12 if "month" in self else 4 if "quarter" in self else 1

    @property
    def period_index(self) -> np.ndarray:
        """The `Period.index` of each row."""
        index = self.frame["year"].to_numpy() * self.frequency
        return index + self.frame[UNITS[self.frequency]].to_numpy() - 1 if self.frequency > 1 else index

    def periods(self) -> list[Period]:
        """The period of each row."""
        frequency = self.frequency
        return [Period(frequency, index) for index in self.period_index]

    @property
    def account(self) -> Account:
        """What became of the file's rows and numbers, and the series that this table holds."""
        columns = tuple(name for name in self.frame if name not in PERIOD)
        if "year" not in self or self.frame["year"].isna().any() or self.frame["year"].dtype == object:
            return replace(self._account, columns=tuple(self.frame))
        index, places = np.unique(self.period_index, return_inverse=True)
        labels = tuple(str(Period(self.frequency, period)) for period in index)
        measures = [name for name in columns if self.frame[name].dtype == float and name != INCOMPLETE]
        series = []
        # Only flows can be added up over the groups of a period.
        for name in dict.fromkeys([*self.flows, *(measures if len(index) == len(places) else ())]):
            low, high = self.bounds(name)
            known = np.bincount(places, ~np.isnan(low)) > 0
            sums = np.bincount(places, np.nan_to_num(low)), np.bincount(places, high)
            lower, upper = (
                tuple(
                    float(value) if ok else None
                    for value, ok in zip(side, known & np.isfinite(side), strict=True)
                )
                for side in sums
            )
            series.append(Series(name, self.header(name), name in self.flows, labels, lower, upper))
        return replace(self._account, columns=columns if series else tuple(self.frame), series=tuple(series))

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
        line = None if row is None else Line.among(self._files, row)
        return located(self.name, message, line, self._headers.get(column or "", column))

    def rows(self, labels: Iterable[int]) -> str:
        """Labels of `frame.index` for a message: "rows 1-4, 9"."""
        return row_list(Line.among(self._files, int(label)) for label in labels)

    def noting(self, note: str) -> Self:
        """This table with one more note."""
        return replace(self, notes=(*self.notes, note))

    def take(self, rows: np.ndarray, without: Sequence[str] = ()) -> Self:
        """The rows at these positions, without some columns."""
        return replace(
            self,
            frame=self.frame.iloc[rows].drop(columns=list(without)),
            _bounds={name: bounds[rows] for name, bounds in self._bounds.items() if name not in without},
            _cells={name: cells[rows] for name, cells in self._cells.items() if name not in without},
        )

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
        shared = ", ".join(
            f"{name.strip()} {self.frame[name].iloc[first]}" for name in names if name[0] != " "
        )
        rows = [Line.among(self._files, self.frame.index[position]) for position in (first, second)]
        subheaders = self._cells.get(SUBHEADER)
        if subheaders is not None and subheaders[first] != subheaders[second]:
            raise self.error(
                f"the columns {subheaders[first]!r} and {subheaders[second]!r} both give {shared}. "
                f"Choose one, as in --where {quoted(f'{SUBHEADER}={subheaders[first]}')}, or add up "
                f"parts of one count with --sum-over {SUBHEADER}.",
                row=rows[0],
            )
        if rows[0] == rows[1]:
            raise self.error(f"two columns both give {shared}. Remove one of them.", row=rows[0])
        cure = (
            "Correct it if it is mistyped. If each holds different cases, give --repeats add; if one is a "
            "copy, --repeats once."
            if self.counts
            else "Remove one, or tell them apart with --by COLUMN or --where COLUMN=VALUE."
        )
        for name, cells in self._cells.items():
            if name not in names and cells[first] != cells[second] and not is_measure(cells):
                header = self._headers.get(name, name)
                cure = (
                    f"They differ in {header!r}: fit each with --by {quoted(header)}, "
                    f"keep one with --where {quoted(f'{header}={cells[first]}')}, "
                    f"or add counts up with --sum-over {quoted(header)}."
                )
                break
        raise self.error(f"rows {rows[0]!s} and {rows[1]!s} both have {shared}. {cure}")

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
        labels = self.frame[column].astype(str).to_numpy()
        groups = pd.Series(labels).groupby(labels, sort=False).indices
        return {
            str(label): self.take(rows, [column])
            for label, rows in sorted(groups.items(), key=lambda item: item[1][0])
        }


def is_measure(cells: np.ndarray) -> bool:
    """Numbers that hardly repeat are measurements, not the labels of groups."""
    distinct = set(cells)
    return 2 * len(distinct) > len(cells) and all(not cell or is_value(cell) for cell in distinct)
