"""Cells to dates."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from hivbayes.tables.grid import CellError, shown
from hivbayes.tables.numbers import is_missing
from hivbayes.tables.periods import MONTHS, YEARS, full_year, parse_half, parse_period, plain

_ZONE = r"(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)"
_TIME = re.compile(rf"[t ,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?{_ZONE}?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
SERIAL = re.compile(r"\d{5}(\.\d+)?")
_ORDERS = ("dmy", "mdy", "ymd")


@lru_cache(maxsize=65536)
def date_readings(text: str) -> dict[str, dt.datetime]:
    """The moment that `text` names under each order of day, month and year that fits, in local time."""
    if not 5 <= len(text) <= 60:
        return {}
    text, clock = _WEEKDAY.sub("", plain(text)), (0, 0, 0)
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        text, clock = text[: time.start()], (hour, int(time[2]), int(time[3] or 0))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b| of\b| ?(?:года|г\.?|日)$", "", text)
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)
    parts = list(compact.groups()) if compact else [p for p in re.split(r"[ ,./年月-]+", text) if p]
    if len(parts) != 3:
        return {}
    found = {}
    for order in _ORDERS:
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        if not (re.fullmatch(r"\d\d?", day) and re.fullmatch(r"\d\d|\d{4}", year)):
            continue
        number = full_year(year)
        with suppress(ValueError):
            if number in YEARS:
                found[order] = dt.datetime(number, MONTHS.get(month) or int(month), int(day), *clock)
    if len(parts[2]) == 2 and len(found) > 1 and (parts[1] in MONTHS or "-" not in text):
        found.pop("ymd", None)
    if "." in text and "dmy" in found and len(found) > 1 and not re.search("[/-]", text):
        found["dotted"] = found["dmy"]
    certain = len(found) == 1 and (len(parts[0]) == 4 or any(part in MONTHS for part in parts))
    return dict.fromkeys((*_ORDERS, "dotted"), *found.values()) if certain else found


def parse_dates(cells: Sequence[str], order: str | None) -> tuple[list[dt.datetime | None], list[str]]:
    """A column's dates, None where missing, under the one order that fits them all; and notes."""
    fitting = [order] if order else list(_ORDERS)
    found: list[dict[str, dt.datetime]] = []
    for position, cell in enumerate(cells):
        found.append(date_readings(cell))
        if not found[-1]:
            if is_missing(cell):
                continue
            serial = SERIAL.fullmatch(cell)
            cure = "Format the column as dates in the spreadsheet." if serial else "Write it as 2024-02-01."
            raise CellError(position, f"{shown(cell)} is not a date. {cure}")
        fitting = [name for name in fitting if name in found[-1]]
        if not fitting:
            rule = f"--date-order {order}" if order else "the order of day and month in the rows above"
            raise CellError(position, f"{shown(cell)} does not fit {rule}. Write all dates in one way.")
    unclear = [i for i, f in enumerate(found) if f and len({f[name] for name in fitting}) > 1]
    # Wherever dates are written with points, the day comes first.
    if unclear and not (fitting[0] == "dmy" and all("dotted" in found[i] for i in unclear)):
        ways = " or ".join(f"{found[unclear[0]][name]:%Y-%m-%d} (--date-order {name})" for name in fitting)
        raise CellError(unclear[0], f"{shown(cells[unclear[0]])} is ambiguous: {ways}. Say which.")
    ordered = any(f and (len(f) < len(_ORDERS) or len(set(f.values())) > 1) for f in found)
    names = {"d": "day", "m": "month", "y": "year"}
    notes = [f"dates are read as {', '.join(names[letter] for letter in fitting[0])}"] if ordered else []
    return [f[fitting[0]] if f else None for f in found], notes


def is_period(cell: str) -> bool:
    """Whether a cell spells a period or a date."""
    return bool(parse_period(cell) or date_readings(cell) or parse_half(cell))
