"""Calendar years, quarters and months, and the ways people spell them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import overload

from hivbayes.errors import InputError

YEARS = range(1800, 2201)
UNITS = {1: "year", 4: "quarter", 12: "month"}

_MONTH_NAMES = (
    "january январь января",
    "february февраль февраля",
    "march март марта",
    "april апрель апреля",
    "may май мая",
    "june июнь июня",
    "july июль июля",
    "august август августа",
    "september сентябрь сентября",
    "october октябрь октября",
    "november ноябрь ноября",
    "december декабрь декабря",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
} | {"нояб": 11}
_QUARTERS = {
    name: number
    for number, names in enumerate(
        ("1 i first первый 一", "2 ii second второй 二", "3 iii third третий 三", "4 iv fourth четвертый 四"),
        1,
    )
    for name in names.split()
}
_QUARTER_WORD = r"(?:quarter|qtr|q|квартал|кв|季度)"
_ORDINAL = rf"第?0?({'|'.join(_QUARTERS)})(?:st|nd|rd|th|-?й)?"
_STATUS = r"(?:(?<=\d{4})|(?<=[Qq]\d))\s*(?:[a-fprPRE]|(?i:prov|prel|est|rev)[a-z]*\.?)"
_REMARK = re.compile(rf"(\s*\([^()]*\)|\s*\[[^\[\]]*\]|[*†‡¹²³⁰⁴-⁹⁾]+|{_STATUS})+$")
_HALF = re.compile(
    r"(?:[hs]|half ?|semest\w+ ?)([12])|([12]|ii?)(?:st|nd|-?е)? ?(?:half|semest\w+|полугодие|[hs])"
)
_YEAR_WORD = re.compile(r"(?<=\d{4})\s*(?:года|год|г\.?|年)(?![а-я])|^(?:year|yr|год|x|y)[ _]?(?=\d{4})")


@dataclass(frozen=True, order=True)
class Period:
    """A calendar year, quarter or month.

    `frequency` is the number of such periods in a year (1, 4 or 12), and `index` is
    year * frequency + the zero-based part of the year, so neighbours differ by one.
    """

    frequency: int
    index: int

    def __post_init__(self) -> None:
        if self.frequency not in UNITS:
            raise InputError(f"A year has 1, 4 or 12 periods, not {self.frequency}.")
        object.__setattr__(self, "frequency", int(self.frequency))
        object.__setattr__(self, "index", int(self.index))

    @classmethod
    def parse(cls, text: "str | int | Period") -> "Period":
        """The period written as 1987, 1987Q3, 1987-07, "Jul 1987", "III кв. 1987 г." and so on."""
        period = text if isinstance(text, Period) else parse_period(str(text))
        if period is None:
            raise InputError(f"{str(text)!r} is not a period. Write 1987, 1987Q3 or 1987-07.")
        return period

    @property
    def year(self) -> int:
        return self.index // self.frequency

    @property
    def start(self) -> float:
        """When the period begins, in decimal years."""
        return self.index / self.frequency

    @property
    def end(self) -> float:
        """When the next period begins, in decimal years."""
        return (self.index + 1) / self.frequency

    def first(self, frequency: int) -> "Period":
        """The first period of that frequency that overlaps this one."""
        return Period(frequency, self.index * frequency // self.frequency)

    def last(self, frequency: int) -> "Period":
        """The last period of that frequency that overlaps this one."""
        return Period(frequency, ((self.index + 1) * frequency - 1) // self.frequency)

    def __str__(self) -> str:
        part = self.index % self.frequency + 1
        return {1: f"{self.year}", 4: f"{self.year}Q{part}", 12: f"{self.year}-{part:02}"}[self.frequency]

    def __add__(self, steps: int) -> "Period":
        if not isinstance(steps, Integral):
            return NotImplemented
        return Period(self.frequency, self.index + int(steps))

    @overload
    def __sub__(self, other: "Period") -> int: ...
    @overload
    def __sub__(self, other: int) -> "Period": ...
    def __sub__(self, other: "Period | int") -> "Period | int":
        if not isinstance(other, Period):
            return self + -other
        if other.frequency != self.frequency:
            raise InputError(
                f"{self} is a {UNITS[self.frequency]} and {other} is a {UNITS[other.frequency]}. "
                "Write both in the same way."
            )
        return self.index - other.index


def period_range(first: Period, last: Period) -> list[Period]:
    """Every period from `first` to `last`, both included."""
    return [first + step for step in range(last - first + 1)]


def plain(text: str) -> str:
    """Lower case, with ordinary digits, spaces and hyphens."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("ё", "е")
    return " ".join(re.sub("[‐-―−]", "-", text).split())


def full_year(digits: str) -> int:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100


def has_remark(text: str) -> bool:
    """Whether a footnote mark or a remark in brackets follows a period."""
    return bool(_REMARK.search(text))


def parse_quarter(text: str) -> int | None:
    """1 to 4, from 3, Q3, III, "3rd quarter" or "3 кв."."""
    match = re.fullmatch(
        rf"(?:{_QUARTER_WORD}\.? ?)?{_ORDINAL}(?:[.,]0+)?(?: ?{_QUARTER_WORD}\.?)?", plain(text)
    )
    return _QUARTERS[match[1]] if match else None


def parse_half(text: str) -> int | None:
    """The number of half-years since the year 0, from 1987H2, "S1 1987" or "2nd half 1987"."""
    text = _YEAR_WORD.sub(" ", plain(text))
    if not (year := re.search(r"\d{4}", text)) or int(year[0]) not in YEARS:
        return None
    match = _HALF.fullmatch(text.replace(year[0], "").strip(" ,-/_").removesuffix(" of"))
    return 2 * int(year[0]) + ((match[1] or match[2]) in ("2", "ii")) if match else None


def parse_month(text: str) -> int | None:
    """1 to 12, from 7, 07, M07, Jul or июль."""
    text = plain(text)
    match = re.fullmatch(r"m?(0?[1-9]|1[0-2])(?:[.,]0+|月)?", text)
    return int(match[1]) if match else MONTHS.get(text.rstrip("."))


@lru_cache(maxsize=4096)
def parse_period(text: str) -> Period | None:
    """The period that `text` spells, or None. A footnote mark or a remark in brackets is passed over."""
    if not 4 <= len(text) <= 60:
        return None
    bare = _REMARK.sub("", text.strip())
    if bare != text.strip() and (whole := _parse(re.sub(r"[()]", " ", text))) and "q" in text.casefold():
        return whole
    return _parse(bare)


def _parse(text: str) -> Period | None:
    text = _YEAR_WORD.sub(" ", plain(text)).strip()
    # Spreadsheets turn 1987-07 into Jul-87.
    if (match := re.fullmatch(r"([^\W\d]+)[ .'/-]+(\d\d)", text)) and match[1] in MONTHS:
        text = f"{match[1]} {full_year(match[2])}"
    if re.fullmatch(r"\d(\.\d+)?e\+?0?3", text):
        text = f"{float(text):g}"
    if match := re.fullmatch(r"([12])[ ,]?(\d{3})(?:[.,]0+)?", text):
        year = int(match[1] + match[2])
        return Period(1, year) if year in YEARS else None
    if match := re.fullmatch(r"(\d{4})(0[1-9]|1[0-2])", text) or re.fullmatch(
        r"(\d{4})(?!\d)[ ,/_:-]*(.+)", text
    ):
        digits, part = match.groups()
        # 1987.10 could be a decimal year, so a point is followed by a month only with a leading zero.
        part = part[1:] if re.fullmatch(r"\.(0[1-9]|1[0-2]|\D.*)", part) else part
        if re.match(r"\d{4},\d", text):
            return None
    elif match := re.fullmatch(r"(.+?)[ ,./_-]*(?<!\d)(\d{4})", text) or re.fullmatch(r"(q\d)(\d{4})", text):
        part, digits = match.groups()
    else:
        return None
    year, part = int(digits), part.strip()
    if year not in YEARS:
        return None
    if not re.fullmatch(r"[\d.,]+", part) and (quarter := parse_quarter(part)):
        return Period(4, year * 4 + quarter - 1)
    month = parse_month(part)
    return Period(12, year * 12 + month - 1) if month else None
