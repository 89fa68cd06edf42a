"""The account of a file: what became of every row and number, and the series that came of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hivbayes.tables.grid import Grid, row_list

USED, HEADERS = "used", "headers"
UNUSED = "in columns that are not used"
UNEXPLAINED = "left out for no recorded reason"
_NUMBER = re.compile(r"""[-+<>≤≥=.,'" ]*\d""")


@dataclass(frozen=True)
class Entry:
    """The rows and numbers that met one fate. A row counts as used if any of its cells is."""

    fate: str
    rows: int
    numbers: int
    where: str


@dataclass(frozen=True)
class Series:
    """One column by period, added up over any groups. A bound that is not known is None."""

    name: str
    header: str
    flow: bool
    periods: tuple[str, ...]
    lower: tuple[float | None, ...]
    upper: tuple[float | None, ...]

    @property
    def cells(self) -> list[str]:
        return [amount(low, high) for low, high in zip(self.lower, self.upper, strict=True)]

    def __str__(self) -> str:
        name = self.name if self.header == self.name else f"{self.name} (from {self.header!r})"
        known = [i for i, low in enumerate(self.lower) if low is not None]
        if not known:
            return f"no values of {name}"
        cells = self.cells
        ends = " and ".join(f"{cells[i]} in {self.periods[i]}" for i in sorted({known[0], known[-1]}))
        if not self.flow:
            return f"{name}: {ends}"
        highs = [self.upper[i] for i in known]
        most = None if None in highs else sum(high or 0 for high in highs)
        total = amount(sum(self.lower[i] or 0 for i in known), most)
        gaps = f" with a count ({len(cells) - len(known)} without)" if len(known) < len(cells) else ""
        return f"{name}: {ends}, the first and last of {len(known)} periods{gaps}; {total} in all"


@dataclass(frozen=True)
class Account:
    """`rows` that hold anything and `numbers` (dates among them) are counted in the file as it lies.

    The `entries` add up to both. `columns` are the names under which the used cells were read.
    """

    rows: int = 0
    numbers: int = 0
    entries: tuple[Entry, ...] = ()
    columns: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The account that `dataclasses.asdict` stored."""
        series = (
            Series(**item | {name: tuple(item[name]) for name in ("periods", "lower", "upper")})
            for item in record["series"]
        )
        entries = tuple(Entry(**item) for item in record["entries"])
        return cls(record["rows"], record["numbers"], entries, tuple(record["columns"]), tuple(series))

    def brief(self) -> str:
        """What was counted, in a sentence or two."""
        rows = {entry.fate: entry.rows for entry in self.entries}
        shown = self.series[:1]
        others = [name for name in self.columns if name not in [series.name for series in shown]]
        parts = [f"Read {series}." for series in shown]
        if others:
            more = f" and {len(others) - 8} more" if len(others) > 8 else ""
            parts.append(f"{'Also read' if shown else 'Read'} {', '.join(others[:8])}{more}.")
        if rows:
            left = self.rows - rows.get(USED, 0) - rows.get(HEADERS, 0)
            parts.append(f"Rows used: {rows.get(USED, 0):,}" + (f"; left out: {left:,}." if left else "."))
        return " ".join(parts)

    def series_rows(self) -> list[list[str]]:
        """The whole series as a table of text, headers first."""
        columns = [series.cells for series in self.series]
        periods = self.series[0].periods if self.series else ()
        body = [[period, *(cells[i] for cells in columns)] for i, period in enumerate(periods)]
        return [["period", *(series.name for series in self.series)], *body] if body else []

    def entry_rows(self) -> list[list[str]]:
        """The entries and their sums as a table of text, headers first."""
        body = [[entry.fate, f"{entry.rows:,}", f"{entry.numbers:,}", entry.where] for entry in self.entries]
        whole = ["the whole file", f"{self.rows:,}", f"{self.numbers:,}", ""]
        return [["what became of them", "rows", "numbers", "where"], *body, whole] if body else []


def amount(low: float | None, high: float | None) -> str:
    """A count for a sentence: exact, within bounds, or missing."""
    if low is None:
        return "missing"
    text = f"{low:,.0f}" if low % 1 == 0 or abs(low) >= 1000 else f"{low:.4g}"
    if high is None:
        return f"at least {text}"
    return text if low == high else f"{text} to {amount(high, high)}"


class Ledger:
    """The fate of each cell of some grids. A cell's place is its number, counted along the rows.

    A cell may serve several observations, as a label does when years run across. Its last fate stands.
    """

    def __init__(self, grids: Sequence[Grid]) -> None:
        self._rows = [row for grid in grids for row in grid.rows]
        self._numbers = [number for grid in grids for number in grid.numbers]
        self._starts = np.cumsum([0, *map(len, self._rows)])
        tops = np.cumsum([0, *(len(grid.rows) for grid in grids)])
        self._tops = {id(grid): top for grid, top in zip(grids, tops, strict=False)}
        # The extra cell at the end takes the fate of place -1, which is nowhere in the file.
        self._fates = np.zeros(self._starts[-1] + 1, dtype=np.int16)
        self._names = [UNEXPLAINED]

    def places(self, grid: Grid, rows: Sequence[int], width: int) -> np.ndarray:
        """The places of the first `width` cells of these rows, and -1 beyond a row's end."""
        lines = np.asarray(rows, dtype=int) + self._tops[id(grid)]
        places = self._starts[lines, None] + np.arange(width)
        return np.where(places < self._starts[lines + 1, None], places, -1).astype(np.int32)

    def record_rows(self, grid: Grid, rows: Sequence[int], fate: str) -> None:
        self.record(self.places(grid, rows, max((len(grid.rows[i]) for i in rows), default=0)), fate)

    def record(self, places: np.ndarray, fate: str) -> None:
        if fate not in self._names:
            self._names.append(fate)
        self._fates[places] = self._names.index(fate)

    def close(self) -> Account:
        kinds = np.fromiter(
            (2 if _NUMBER.match(cell) else bool(cell) for row in self._rows for cell in row), np.int8
        )
        filled = np.flatnonzero(kinds)
        lines = np.searchsorted(self._starts, filled, side="right") - 1
        fates, numeric = self._fates[filled], kinds[filled] == 2
        used = self._names.index(USED)
        of_row = np.full(len(self._rows), -1)
        np.maximum.at(of_row, lines, fates)
        of_row[lines[fates == used]] = used
        entries = []
        for code in sorted(range(len(self._names)), key=lambda code: code != used):
            rows, numbers = np.flatnonzero(of_row == code), lines[numeric & (fates == code)]
            if len(rows) or len(numbers):
                where = row_list([self._numbers[line] for line in np.union1d(rows, numbers)])
                entries.append(Entry(self._names[code], len(rows), len(numbers), where))
        return Account(int((of_row >= 0).sum()), int(numeric.sum()), tuple(entries))
