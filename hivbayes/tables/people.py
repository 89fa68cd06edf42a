"""What a list says of each person: dates that may be partial, numbers, flags and labels.

No message here quotes a cell, since it would be a person's.
"""

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column
from hivbayes.tables.dates import SERIAL, date_readings, parse_dates
from hivbayes.tables.grid import CellError
from hivbayes.tables.numbers import NumberStyle, is_missing, parse_numbers
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.periods import YEARS, Period, parse_period, plain
from hivbayes.tables.vocabulary import FLAGS

SLACK = "_slack"
DAYS_A_YEAR = 365.25
DECIMAL_YEAR = re.compile(r"(?:19|20)\d\d[.,]\d+")
_WEEK = re.compile(r"(?P<year>\d{4})[-/. ]?w(?P<week>\d\d?)|w(?P<number>\d\d?)[-/. ](?P<of>\d{4})")
_UNKNOWN_PARTS = re.compile(r"(?:[-/.](?:00|99|unk?|xx))+$|^(?:(?:00|99|unk?|xx)[-/.])+")
_NO_DATE = re.compile(r"[-/.0]+|[-/.9]{4,}")
_EPOCH = dt.date(1970, 1, 1).toordinal()


def day_of(year: int, month: int = 1, day: int = 1) -> int:
    """Days since 1970 began."""
    return dt.date(year, month, day).toordinal() - _EPOCH


def period_of(days: pd.Series | np.ndarray, frequency: int = 1) -> np.ndarray:
    """The `Period.index` of each day, which must be known."""
    months = np.floor(np.asarray(days)).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return (months + 12 * 1970) * frequency // 12


def is_unknown_date(cell: str, codes: Sequence[str] = ()) -> bool:
    return is_missing(cell) or cell in codes or bool(_NO_DATE.fullmatch(cell))


def partial_date(cell: str, decimal: bool = False) -> tuple[float, float] | None:
    """The middle of a year, quarter, month or week, and the most days by which the truth differs from it."""
    text = _UNKNOWN_PARTS.sub("", plain(cell))
    if decimal and (DECIMAL_YEAR.fullmatch(text) or re.fullmatch(r"(?:19|20)\d\d", text)):
        year, part = divmod(float(text.replace(",", ".")), 1)
        return day_of(int(year)) + int(part * (day_of(int(year) + 1) - day_of(int(year)))), 0
    if week := _WEEK.fullmatch(text):
        year, number = int(week["year"] or week["of"]), int(week["week"] or week["number"])
        if year in YEARS and 1 <= number <= dt.date(year, 12, 28).isocalendar().week:
            return dt.date.fromisocalendar(year, number, 4).toordinal() - _EPOCH, 3
    return _middle(period) if (period := parse_period(text)) else None


def _middle(period: Period) -> tuple[float, float]:
    if period.frequency == 1:
        return day_of(period.year, 7, 2), 183
    month = period.first(12).index % 12 + 1
    return (
        (day_of(period.year, month + 1, 15), 46)
        if period.frequency == 4
        else (day_of(period.year, month, 15), 16)
    )


def read_dates(cells: Sequence[str], options: ReadOptions) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each cell's day (NaN if unknown) and its slack in days; and notes. Each spelling is parsed once."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    first = np.unique(codes, return_index=True)[1]
    texts = ["" if is_unknown_date(cell, options.missing) else cell for cell in distinct]
    decimal = any(DECIMAL_YEAR.fullmatch(text) and not parse_period(text) for text in texts)
    partial = [None if date_readings(text) else partial_date(text, decimal) for text in texts]
    if decimal and (quarters := _as_quarters(texts)):
        partial = quarters
    try:
        whole, notes = parse_dates(
            ["" if found else text for found, text in zip(partial, texts, strict=True)], options.date_order
        )
    except CellError as error:
        raise CellError(int(first[error.position]), _date_fault(texts[error.position])) from None
    pairs = [
        found or ((date.toordinal() - _EPOCH, 0) if date else (np.nan, 0))
        for found, date in zip(partial, whole, strict=True)
    ]
    days, slack = np.array(pairs, dtype=float)[codes].T
    if (future := days - slack > dt.date.today().toordinal() - _EPOCH + 1).any():
        raise CellError(int(future.argmax()), "the date lies in the future. Correct it, or leave it blank.")
    if decimal:
        notes.append("times are read as decimal years")
    elif rough := int((slack > 0).sum()):
        notes.append(f"{rough:,} of the dates are partial, and stand for the middle of their period")
    return days, slack, notes


def _as_quarters(texts: Sequence[str]) -> list[tuple[float, float] | None]:
    """Decimal years that all end in .0, .25, .5 or .75 name the quarters that begin then."""
    if not all(re.fullmatch(r"|(?:19|20)\d\d(?:[.,](?:0|25|5|75)0*)?", text) for text in texts):
        return []
    return [_middle(Period(4, round(4 * float(text.replace(",", "."))))) if text else None for text in texts]


def _date_fault(cell: str) -> str:
    if date_readings(cell):
        return (
            "the order of day and month is ambiguous, or does not fit the rows above. Write all dates in one "
            "way, and give --date-order dmy, mdy or ymd."
        )
    cure = (
        "Format the column as dates in the spreadsheet."
        if SERIAL.fullmatch(cell)
        else "Write it as 2024-02-01."
    )
    return f"the cell is not a date that exists. {cure}"


def read_details(
    block: Block,
    columns: Sequence[Column],
    found: Mapping[str, int],
    options: ReadOptions,
    style: NumberStyle,
) -> dict[str, np.ndarray]:
    """The columns that say anything. A date is its day, with its slack in a column that ends in SLACK."""
    details: dict[str, np.ndarray] = {}
    for column in (column for column in columns if column.name in found):
        header = block.headers[found[column.name]]
        with block.column(found[column.name]) as cells:
            if column.kind == "date":
                values, slack, notes = read_dates(cells, options)
                block.notes += [f"In {header!r}, {note}." for note in notes]
            else:
                values = _values(cells, column, style)
        if pd.isna(values).all():
            block.notes.append(f"The column {header!r} is unknown in every row.")
        else:
            details |= {column.name: values} | ({column.name + SLACK: slack} if column.kind == "date" else {})
    return details


def _values(cells: Sequence[str], column: Column, style: NumberStyle) -> np.ndarray:
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    texts = ["" if is_missing(cell) or cell in style.codes else cell for cell in distinct]
    if column.kind == "text":
        return np.array([plain(text) or None for text in texts], dtype=object)[codes]
    if column.kind == "flag":
        words = FLAGS | {"1.0": 1.0, "0.0": 0.0, "1,0": 1.0, "0,0": 0.0} | dict(column.codes)
        values = np.array([words.get(plain(text), np.inf) if text else np.nan for text in texts])
        wrong, fault = np.isinf(values), "the cell is neither yes nor no. Write 1 or 0, or leave it blank."
    else:
        try:
            numbers = parse_numbers(texts, column, style)
        except CellError as error:
            fault = "the cell is not one clear number. Correct it, or see --missing and --decimal."
            raise CellError(int(np.argmax(codes == error.position)), fault) from None
        # A laboratory's "<20" or ">1500" lies just beyond its bound.
        values = np.where(np.isinf(numbers.upper), numbers.lower, numbers.upper)
        wrong = (values < (column.minimum or 0)) | (values > (column.maximum or np.inf))
        fault = (
            f"the number lies outside {column.minimum or 0:g} to {column.maximum:g}. Correct it, or name it "
            "with --missing if it is a code."
        )
    if wrong.any():
        raise CellError(int(wrong[codes].argmax()), fault)
    return values[codes]
