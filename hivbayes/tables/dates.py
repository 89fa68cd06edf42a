"""Cells to dates, and to the periods that dates stand for."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from hivbayes.tables.grid import CellError, Stored, shown
from hivbayes.tables.numbers import is_missing
from hivbayes.tables.periods import MONTHS, UNITS, YEARS, Period, full_year, parse_period, plain

_ZONE = r"(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)"
_TIME = re.compile(rf"[t ,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?{_ZONE}?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_ORDERS = ("dmy", "mdy", "ymd")


@lru_cache(maxsize=65536)
def date_readings(text: str) -> dict[str, dt.datetime]:
    """The moment that `text` names under each order of day, month and year that fits, in local time."""
    if len(text) > 60:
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
            serial = re.fullmatch(r"\d{5}(\.\d+)?", cell)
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
    return bool(parse_period(cell) or date_readings(cell))


def parse_periods(cells: Sequence[str], order: str | None) -> tuple[list[Period], list[str]]:
    """A column of periods, or of dates that each stand for a month, a quarter or a year; and notes."""
    _refuse_false_months(cells)
    try:
        return _parse_periods(cells, order)
    except CellError:
        if order:
            raise
        # 1/1/1987, 2/1/1987, ... is a series of months under only one order.
        series = []
        for candidate in ("dmy", "mdy"):
            with suppress(CellError):
                series.append(_parse_periods(cells, candidate))
        if len(series) == 1 and len({period.year for period in series[0][0]}) > 1:
            return series[0]
        raise


def _month_of(date: dt.datetime | None) -> Period:
    assert date is not None
    return Period(12, date.year * 12 + date.month - 1)


def _refuse_false_months(cells: Sequence[str]) -> None:
    """2010/11 may be a financial year, and 1987-3 a quarter."""
    matches = [re.fullmatch(r"(\d{4}) ?[-/._ ] ?(\d\d?)", plain(cell)) for cell in set(cells)]
    pairs = [(int(match[1]), int(match[2])) for match in matches if match]
    if len(pairs) < len(matches) or len({year for year, _ in pairs}) < 2:
        return
    if all((year + 1) % 100 == part for year, part in pairs):
        raise CellError(0, f"{shown(cells[0])} seems to span two years. Label each row with one year.")
    if {part for _, part in pairs} == {1, 2, 3, 4}:
        raise CellError(0, f"{shown(cells[0])} could be a month or a quarter. Write 1987Q3 or Mar 1987.")


def _parse_periods(cells: Sequence[str], order: str | None) -> tuple[list[Period], list[str]]:
    spelled = [parse_period(cell) for cell in cells]
    for position, cell in enumerate(cells):
        decimal = re.fullmatch(r"\d{4}[.,]\d*[1-9]\d*", cell) and isinstance(cell, Stored)
        if decimal or not (spelled[position] or date_readings(cell)):
            what = f"{shown(cell)} is not a period" if cell else "the period is missing"
            raise CellError(position, f"{what}. Write 1987, 1987Q3 or 1987-07.")
    dates, notes = parse_dates(["" if p else cell for p, cell in zip(spelled, cells, strict=True)], order)
    periods = [p or _month_of(d) for p, d in zip(spelled, dates, strict=True)]
    days: dict[Period, int] = {}
    for position, (period, date) in enumerate(zip(periods, dates, strict=True)):
        if period.frequency != periods[0].frequency:
            raise CellError(
                position,
                f"{shown(cells[position])} is a {UNITS[period.frequency]}, but {shown(cells[0])} is a "
                f"{UNITS[periods[0].frequency]}. Keep one kind of period; remove subtotals.",
            )
        if date and days.setdefault(period, date.day) != date.day:
            raise CellError(
                position,
                f"{period} has several dates. Add the counts up by month, quarter or year; "
                "if day and month are swapped, change --date-order.",
            )
    if periods and periods[0].frequency == 12 and len(distinct := {p.index for p in periods}) > 1:
        if len({index % 12 for index in distinct}) == 1:
            return [p.first(1) for p in periods], [*notes, "one month in each year stands for that year"]
        if len({index % 3 for index in distinct}) == 1 and len(distinct) > 2:
            return [p.first(4) for p in periods], [
                *notes,
                "one month in each quarter stands for that quarter",
            ]
    return periods, notes
