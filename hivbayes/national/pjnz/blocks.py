"""Spectrum's .DP file: blocks of numbers under tags, whose offsets differ between tags and versions."""

import csv
import re
from itertools import islice

import numpy as np

from hivbayes.errors import InputError

SAVE_AGAIN = "Open the projection in Spectrum and save it again."
OLDEST_VERSION, NEWEST_VERSION = 5.56, 6.43
_MOST_YEARS, _MOST_ROWS = 150, 600
_TAG = re.compile(r'^"?<([^<>\n]{1,80})>', re.M)


class Projection:
    """A .DP file. A block is found by its tag, and is parsed only when asked for."""

    def __init__(self, content: bytes) -> None:
        text, self._blocks = content.decode("utf-8-sig", "replace"), dict[str, str]()
        tag, start = "End", 0
        for match in _TAG.finditer(text):
            if tag != "End":
                self._blocks.setdefault(tag, text[start : match.start()])
            tag, start = match[1], match.start()
        stated = ",".join(next(iter(self._cells("ValidVers MV")), []))
        if not (number := re.match(r"\d{1,2}[.,]\d+", stated)):
            raise InputError(f"its .DP file states no version of Spectrum. {SAVE_AGAIN}")
        self.version = float(number[0].replace(",", "."))
        if self.version < OLDEST_VERSION:
            raise InputError(
                f"it is from Spectrum {self.version:g}, and the layout before {OLDEST_VERSION} is not known. "
                "Open it in a later Spectrum and save it again."
            )
        first, last = (int(self.value(tag)) for tag in ("FirstYear MV2", "FinalYear MV2"))
        if not (1900 <= first <= 2100 and first + 2 <= last < first + _MOST_YEARS):
            raise InputError(f"its projection runs from {first} to {last}. Give 3 to {_MOST_YEARS} years.")
        self.years = np.arange(first, last + 1)

    def __contains__(self, tag: str) -> bool:
        return tag in self._blocks

    @property
    def calendar(self) -> bool:
        """Whether people are counted on 31 December, and not at mid-year."""
        return self.version >= 6.2

    def newest(self, *tags: str) -> str:
        """The first of these tags that the file has, or else the first."""
        return next((tag for tag in tags if tag in self), tags[0])

    def rows(self, tag: str, count: int, width: int, default: float | None = None) -> np.ndarray:
        """The block's `count` rows of `width` numbers; or `default` throughout if the tag is absent."""
        if tag not in self:
            # The same name with another number is a newer layout, and not an input that was left out.
            other = next((name for name in self._blocks if _stem(name) == _stem(tag)), None)
            if default is not None and other is None:
                return np.full((count, width), default, dtype=float)
            found = f"has <{other}> in place of" if other else "lacks"
            raise self._unknown(f"its .DP file {found} <{tag}>")
        try:
            rows = [[_number(cell) for cell in row] for row in self._cells(tag) if len(row) == width]
        except ValueError:
            raise InputError(f"<{tag}> in its .DP file holds what is not a number. {SAVE_AGAIN}") from None
        if len(rows) != count:
            raise self._unknown(
                f"<{tag}> in its .DP file has {len(rows)} rows of {width} numbers, not {count}"
            )
        return np.array(rows)

    def yearly(self, tag: str, count: int = 1, default: float | None = None) -> np.ndarray:
        """Rows with a number for each year."""
        return self.rows(tag, count, len(self.years), default)

    def value(self, tag: str, default: float | None = None) -> float:
        return float(self.rows(tag, 1, 1, default)[0, 0])

    def by_age(self, tag: str, ages: int) -> np.ndarray:
        """Ages x sexes x years, of a block that has men's rows and then women's."""
        return self.yearly(tag, 2 * ages).reshape(2, ages, -1).swapaxes(0, 1)

    def _cells(self, tag: str) -> list[list[str]]:
        """Each row's cells from the fourth column on, without the empty ones at either end."""
        try:
            rows = list(islice(csv.reader(self._blocks.get(tag, "").splitlines()), _MOST_ROWS))
        except csv.Error:
            raise InputError(f"<{tag}> in its .DP file is damaged. {SAVE_AGAIN}") from None
        filled = ([place for place, cell in enumerate(row) if place > 2 and cell.strip()] for row in rows)
        return [row[places[0] : places[-1] + 1] for row, places in zip(rows, filled, strict=True) if places]

    def _unknown(self, what: str) -> InputError:
        return InputError(
            f"{what}. The layouts of Spectrum {OLDEST_VERSION} to {NEWEST_VERSION} are known, and the file "
            "must include the AIM module. Save it again with such a version."
        )


def _stem(tag: str) -> str:
    return tag.partition(" MV")[0]


def _number(cell: str) -> float:
    """A quoted cell may have a decimal comma."""
    if not np.isfinite(number := float(cell.replace(",", "."))):
        raise ValueError(cell)
    return number
