"""Ages and age groups as people write them."""

import re
from itertools import pairwise
from typing import NamedTuple

from hivbayes.backcalc.cohorts.options import OLDEST
from hivbayes.tables import Table
from hivbayes.tables.numbers import is_missing
from hivbayes.tables.periods import plain

AGE_COLUMNS = ("age", "age_group")
# The upper end of an open group such as 60+.
OPEN = 999

_UNITS = re.compile(
    r"\b(?:aged?|ages|yo|от(?= \d+ до))\b|(?:years?|yrs?|y|лет|года?|anos?|años|ans|岁)\b\.?| old\b"
)
_UNKNOWN = re.compile(
    r"unk|unspecified|not (?:stated|known|specified)|ignorad|em branco|неизв|не указ|不详|未知"
)
_ABOVE = r"\+|plus|(?:and|or|&) (?:over|older|above|more|up)|и (?:старше|более|выше)|e mais|y más|及?以上"
_FORMS = {
    "single": re.compile(r"(\d{1,3})(?:[.,]\d+)?"),
    "closed": re.compile(r"\[?(\d{1,3}) ?(?:-+|to|до|a|\.\.|~|_|, ) ?(\d{1,3})\]?"),
    "half-open": re.compile(r"\[(\d{1,3}) ?[,;-] ?(\d{1,3})\)"),
    "from": re.compile(rf"(?:>=|≥|\+) ?(\d{{1,3}})|(\d{{1,3}}) ?(?:{_ABOVE})"),
    "over": re.compile(r"(?:>|over|above|older than|старше) ?(\d{1,3})"),
    "under": re.compile(r"(?:<|under|below|less than|younger than|до|младше|моложе) ?(\d{1,3})"),
    "up to": re.compile(r"(?:<=|≤|up to) ?(\d{1,3})|(\d{1,3}) (?:and|or) (?:under|younger|less)"),
}


class Ages(NamedTuple):
    """Completed years of age from `low` to `high`, both included. -1 and `OPEN` are open ends."""

    low: int
    high: int

    def overlaps(self, other: "Ages") -> bool:
        return self.low <= other.high and other.low <= self.high

    def __str__(self) -> str:
        if self.low < 0:
            return "unknown" if self.high == OPEN else f"<{self.high + 1}"
        if self.high == OPEN:
            return f"{self.low}+"
        return str(self.low) if self.low == self.high else f"{self.low}-{self.high}"


UNKNOWN = Ages(-1, OPEN)


def age_column(table: Table) -> str | None:
    """The column that holds the ages, if any does. Single ages go before groups."""
    return next((name for name in AGE_COLUMNS if name in table), None)


def parse_ages(label: str) -> Ages | None:
    """What 34, 15-19, 60+, <20 or unknown stands for; None if it is no age. A fraction is cut off."""
    text = " ".join(_UNITS.sub(" ", plain(label)).split())
    if is_missing(label) or _UNKNOWN.search(text):
        return UNKNOWN
    if re.fullmatch(r"\d(\.\d+)?e\+?0?[012]", text):  # a spreadsheet's scientific format
        text = f"{float(text):g}"
    for form, pattern in _FORMS.items():
        if match := pattern.fullmatch(text):
            numbers = [int(number) for number in match.groups() if number]
            first, last = numbers[0], numbers[-1]
            low, high = {
                "half-open": (first, last - 1),
                "from": (first, OPEN),
                "over": (first + 1, OPEN),
                "under": (-1, first - 1),
                "up to": (-1, first),
            }.get(form, (first, last))
            return Ages(low, high) if max(low, 0) <= high and first <= OLDEST else None
    return None


def read_ages(table: Table, column: str) -> tuple[list[Ages], list[str]]:
    """The ages of each row, and notes on labels that only their neighbours explain."""
    labels, meanings, notes = table.frame[column].astype(str), {}, []
    for row, label in labels.drop_duplicates().items():
        if (ages := parse_ages(label)) is None:
            raise table.error(
                f"{label[:40]!r} is not an age from 0 to {OLDEST}. Write 34, 15-19, 60+, <20 or unknown; a "
                "spreadsheet may have turned a group into a date.",
                row=int(str(row)),
                column=column,
            )
        meanings[label] = ages if ages.high <= OLDEST else Ages(ages.low, OPEN)
    known = sorted(set(meanings.values()) - {UNKNOWN})
    closed = [ages for ages in known if 0 <= ages.low < ages.high < OPEN]
    if len(closed) > 1 and all(first.high == second.low for first, second in pairwise(closed)):
        # The last group keeps its end only if an open group begins just after it.
        ends = {ages.high for ages in closed} - {ages.low - 1 for ages in known if ages.high == OPEN}
        meanings = {
            label: Ages(ages.low, ages.high - 1) if ages in closed and ages.high in ends else ages
            for label, ages in meanings.items()
        }
        notes.append(f"The age groups share their ends. {closed[0]} is read as excluding {closed[0].high}.")
    for label, ages in meanings.items():
        # After 55-59, ">60" can only mean 60 and over.
        gap = max((other.high for other in meanings.values() if other.high < ages.low), default=-9) + 2
        if ages.high == OPEN and ages.low == gap and not re.search(rf"\b{ages.low}", label):
            meanings[label] = Ages(ages.low - 1, OPEN)
    return [meanings[label] for label in labels], notes
