"""Cells as they lie in a file, before any has a meaning, and the limits on their number."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from hivbayes.errors import InputError

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 2_000
MAX_CELLS = 7_500_000


class Stored(str):
    """A number that a workbook or DataFrame held as a number, so that its point is surely a decimal point."""

    __slots__ = ()


class Percent(Stored):
    """A stored fraction that the workbook shows as a percentage."""

    __slots__ = ()


class Caution(str):
    """A note on how a file was read that the user should see as a warning too."""

    __slots__ = ()


class Line(int):
    """A row's number in one of several files or sheets, which sorts by file and prints with its name."""

    _STRIDE = 10 * MAX_ROWS
    file: str

    @classmethod
    def of(cls, place: int, number: int, file: str) -> "Line":
        line = cls(place * cls._STRIDE + number)
        line.file = file
        return line

    @classmethod
    def among(cls, files: Sequence[str], number: int) -> int:
        """The row that a frame's index holds as a plain number."""
        return cls.of(0, number, files[number // cls._STRIDE]) if files else number

    def __str__(self) -> str:
        return f"{self % self._STRIDE} of {self.file}"


@dataclass
class Grid:
    """Rows of trimmed cells, with the number that a user sees beside each row."""

    rows: list[list[str]]
    numbers: list[int]
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    doubt: str | None = None  # why letters outside ASCII cannot be trusted
    guessed: bool = False  # whether the code page was chosen by the look of its words
    formats_known: bool = True  # whether percentages can be told from fractions


FindHeader = Callable[[Grid], tuple[int, int]]
"""Gives the position of a grid's header row, and how many of the wanted columns it names."""


class CellError(Exception):
    """A cell that cannot be read. Whoever knows its row and column turns this into an InputError."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


class RowError(InputError):
    """An InputError that knows its row and column, but not yet its file."""

    def __init__(self, message: str, row: int | None = None, column: str | None = None) -> None:
        super().__init__(message)
        self.row, self.column = row, column


def located(name: str, message: str, row: int | None = None, column: str | None = None) -> InputError:
    """The error whose message starts with the file, row and column."""
    place = name + (f", row {row!s}" if row is not None else "") + (f", column {column!r}" if column else "")
    return InputError(f"{place}: {message}")


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    for size, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(f"more than {limit:,} {unit}, the limit. Save only the rows and columns needed.")


def trim(text: str) -> str:
    """A cell without the spaces and invisible marks around it."""
    return text.strip().strip("\ufeff\u200b\u200e\u200f\u2060\x1a").strip()


def shown(cell: str) -> str:
    """A cell for a message."""
    return repr(str(cell) if len(cell) <= 40 else cell[:37] + "...")


def row_list(numbers: Iterable[int]) -> str:
    """Row numbers for a note: "row 3", "rows 1-4, 9"."""
    numbers = sorted(set(numbers))
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    text = ", ".join(str(a) if a == b else f"{str(a).split()[0]}-{b!s}" for a, b in runs[:8])
    more = f" and others, {len(numbers)} in all" if len(runs) > 8 else ""
    return f"row{'s' * (len(numbers) > 1)} {text}{more}"
