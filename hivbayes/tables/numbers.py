"""Cells to numbers: decimal marks, thousands marks, and counts that are missing or censored."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hivbayes.tables.columns import Column
from hivbayes.tables.grid import Caution, CellError, Percent, Stored, shown
from hivbayes.tables.periods import plain
from hivbayes.tables.vocabulary import DASHES, MISSING

_FOOTNOTE_MARK = re.compile(r"(?<=[\d%.…])\s*[*†‡]+$")
_SUPERSCRIPT = re.compile("[¹²³⁰⁴-⁹]")
_BOUND = re.compile(r"(<=|≤|<|>=|≥|>|less than|fewer than|менее|меньше) ?(.+)")
# What follows a value: "[9 000 - 16 000]", "(<100 to 200)", "(12.5%)".
_ASIDE = re.compile(r"(?<=[\dkK])\s*[\[(][<>\d\s.,kK]*\d[\skK]*(?:%|(?:[-‐-―−;]|to)[<>\d\s.,kK]+)[\])]$")
_RANGE = re.compile(r"(\d+) ?(?:-|to) ?(\d+)")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    by_threes = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ '’]\d{{3}})+)"
    by_lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    grouped = f"{by_threes}|{by_lakhs}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@lru_cache(maxsize=65536)
def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number. 1,234 has two values."""
    if len(text) < 16 and text.isascii() and text.isdecimal():
        return dict.fromkeys(".,", float(text))
    if len(text) > 60 or _SUPERSCRIPT.search(text):
        return {}
    text = plain(_FOOTNOTE_MARK.sub("", _ASIDE.sub("", text))).removeprefix("'").removesuffix("%").strip()
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    text = re.sub(r"(?<=\d) ?k$", "e3", text)
    return {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_missing(cell: str) -> bool:
    text = plain(cell)
    return text in MISSING or text in DASHES


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or a mark that stands in for one."""
    return bool(cell and (readings(cell) or is_missing(cell) or readings(_split_bound(cell)[1])))


def _split_bound(cell: str) -> tuple[str, str]:
    match = _BOUND.fullmatch(plain(cell))
    return (match[1], match[2]) if match else ("", cell)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: 4.5 and 1,234,567 both prove the point."""
    written = {cell for cell in cells if not isinstance(cell, Stored) and not cell.isdecimal()}
    return {next(iter(found)) for found in map(readings, written) if len(found) == 1}


@dataclass(frozen=True)
class NumberStyle:
    """What is known of how a file writes numbers."""

    decimal: str | None = None  # the user's word
    separator: str | None = None
    dash_is_zero: bool = False
    blank_is_zero: bool = False
    codes: tuple[str, ...] = ()  # that stand for a missing value
    elsewhere: frozenset[str] = frozenset()  # the marks that the file as a whole proves
    formats_known: bool = True


@dataclass
class Numbers:
    """A column's values and bounds, and what a reader of the report should know about them."""

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    notes: list[str]


def parse_numbers(cells: Sequence[str], column: Column, style: NumberStyle) -> Numbers:
    """Read a column. Missing and censored cells are NaN; only their bounds tell them apart."""
    mark = _decimal_mark(cells, column, style)
    in_percent = "pct" in column.name.split("_")
    known: dict[tuple[type, str], tuple[float, float, float]] = {}
    parsed = np.empty((len(cells), 3))
    for position, cell in enumerate(cells):
        if (entry := (type(cell), cell)) not in known:
            try:
                known[entry] = _parse(cell, column, mark, style, in_percent)
            except ValueError as error:
                raise CellError(position, str(error)) from None
        parsed[position] = known[entry]

    notes = []
    written = [cell for kind, cell in known if kind is str and readings(cell)]
    if any("," in cell and readings(cell).keys() == {","} for cell in written) or (
        mark == "," and any("," in cell for cell in written)
    ):
        notes.append("the comma is the decimal mark")
    if mark and any({".": ",", ",": "."}[mark] in cell and mark in readings(cell) for cell in written):
        notes.append(f"{'commas' if mark == '.' else 'points'} mark thousands")
    if column.kind == "count" and any(plain(cell) in DASHES for _, cell in known):
        notes.append(
            "a dash is zero"
            if style.dash_is_zero
            else Caution("a dash is read as missing (give --dash zero if it means none)")
        )
    if column.kind == "count" and style.blank_is_zero and (blanks := cells.count("")):
        notes.append(f"blank cells ({blanks}) are zero")
    if any(_ASIDE.search(cell) for _, cell in known):
        notes.append("what stands in brackets after a value is passed over")
    if any(cell[-1] in "kK" for cell in written):
        notes.append("k is a thousand")
    if in_percent and any(kind is Percent for kind, _ in known):
        notes.append("cells formatted as percentages are read as shown")
    values, lower, upper = parsed.T.copy()
    stored = [i for i, cell in enumerate(cells) if isinstance(cell, Stored)]
    if in_percent and not style.formats_known and stored and 0 < values[stored].max() <= 1:
        raise CellError(
            stored[0],
            "every value is at most 1, and an xls file does not tell whether 0.17 is 0.17% or is shown as "
            "17%. Save it as xlsx or CSV.",
        )
    return Numbers(values, lower, upper, notes)


def _both_readings(cell: str) -> dict[str, float]:
    return (
        {}
        if isinstance(cell, Stored) or cell.isdecimal()
        else readings(cell) or readings(_split_bound(cell)[1])
    )


def _decimal_mark(cells: Sequence[str], column: Column, style: NumberStyle) -> str | None:
    """The mark for cells that can be read in two ways, or None if there is no such cell."""
    if style.decimal:
        return style.decimal
    whole = column.kind in ("count", "integer")
    own = decimal_marks(cells)
    if whole and len(own) == 2:
        odd = next(i for i, cell in enumerate(cells) if decimal_marks([cell]) == {","})
        raise CellError(
            odd,
            f"{shown(cells[odd])} has a decimal comma, but other rows have a decimal point. Use one mark.",
        )
    unclear = (i for i, cell in enumerate(cells) if len(set(_both_readings(cell).values())) == 2)
    if (position := next(unclear, None)) is None:
        return None
    cell, both = cells[position], _both_readings(cells[position])
    proven = own or set(style.elsewhere)
    # A point in another column may be that of an item's number, as in 2.1, in a file with decimal commas.
    weak = not own and whole and "." in cell and proven == {"."} and style.separator == ";"
    if len(proven) == 1 and not weak:
        return proven.pop()
    # Commas between cells go with decimal points, yet 1.234 among counts may well be a thousand.
    if not proven and style.separator == "," and ("," in cell) == whole:
        return "."
    if not proven and "." in cell and column.maximum is not None and abs(both[","]) > column.maximum:
        return "."
    raise CellError(
        position,
        f"{shown(cell)} is ambiguous: {both['.']:g} with a decimal point, {both[',']:g} with a decimal "
        "comma. Say which with --decimal point or --decimal comma.",
    )


def _parse(
    cell: str, column: Column, mark: str | None, style: NumberStyle, in_percent: bool
) -> tuple[float, float, float]:
    if any(plain(cell) == plain(code) or readings(cell) == readings(code) != {} for code in style.codes):
        return (math.nan, math.nan, math.nan)
    if not cell and style.blank_is_zero and column.kind == "count":
        return (0.0, 0.0, 0.0)
    if isinstance(cell, Stored):
        value = (
            float(f"{float(cell) * 100:.15g}") if in_percent and isinstance(cell, Percent) else float(cell)
        )
        return _exact(value, cell)
    if not readings(cell) and is_missing(_FOOTNOTE_MARK.sub("", cell)):
        zero = style.dash_is_zero and column.kind == "count" and plain(cell) in DASHES
        return (0.0, 0.0, 0.0) if zero else (math.nan, math.nan, math.nan)
    sign, text = ("", cell) if readings(cell) else _split_bound(cell)
    found = readings(text)
    if not found:
        span = _RANGE.fullmatch(plain(cell))
        if span and column.kind == "count" and int(span[1]) < int(span[2]):
            return (math.nan, float(span[1]), float(span[2]))
        raise ValueError(
            f"{shown(cell)} is not a number. Correct it, or name it with --missing if it stands for an "
            "unknown value."
        )
    if style.decimal and style.decimal not in found:
        raise ValueError(f"{shown(cell)} does not fit --decimal {style.decimal!r}. Correct one or the other.")
    if "%" in _ASIDE.sub("", text) and not in_percent:
        raise ValueError(
            f"{shown(cell)} is a percentage, which {column.name!r} is not. Write a plain number."
        )
    value = found[mark] if mark in found else next(iter(found.values()))
    if not sign:
        return _exact(value, cell)
    if column.kind != "count":
        raise ValueError(f"{shown(cell)} is a bound, but an exact value is needed here. Write a number.")
    if sign in (">", ">=", "≥"):
        return (math.nan, math.floor(value) + 1.0 if sign == ">" else value, math.inf)
    upper = value if sign in ("<=", "≤") else math.ceil(value) - 1.0
    if upper < 0:
        raise ValueError(f"{shown(cell)} is below zero, which a count cannot be. Correct it.")
    return (math.nan, 0.0, upper)


def _exact(value: float, cell: str) -> tuple[float, float, float]:
    if not math.isfinite(value):
        raise ValueError(f"{shown(cell)} is not a finite number. Correct it.")
    return (value, value, value)
