"""Dates in digits and in words. Each becomes an "episode", counted from the interview."""

import re
from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date

from hivbayes.behaviour.answers.rules import Match, Rules, Stretch
from hivbayes.behaviour.answers.words import CYRILLIC, Token

rule = Rules()

YEAR = "(year | back (single | singular))"


@dataclass(frozen=True)
class Episode:
    """When an episode was, and in which form that was said: the form decides what may stand beside it.

    `anchor` is the number of the episode that it counts from, where the words name one.
    """

    stretch: Stretch
    form: str
    anchor: int | None = None


def days_between(match: Match, least: int, most: int, form: str) -> Token:
    """An episode from `least` to `most` days ago. A period that is still running ends today."""
    if most < 0:
        raise match.refuse("the date is after the interview")
    return Token("episode", Episode(Stretch(max(least, 0), most), form))


def days_ago(match: Match, year: int, month: int, day: float) -> int:
    if not (1 <= year <= 9999 and 1 <= month <= 12 and day in range(1, monthrange(year, month)[1] + 1)):
        raise match.refuse("there is no such date")
    return (match.context.today - date(year, month, int(day))).days


def stated_year(match: Match) -> int | None:
    """The year in "2006" or "last year", if the match holds one."""
    if match.has("unit"):
        if match.get("unit") != "year":
            raise match.refuse("the words do not fit together")
        return match.context.today.year - match.all("back")[-1].value
    return match.get("year")


def _century(match: Match, year: int) -> int:
    """The year with these last two digits that is nearest to the interview."""
    return year + 100 * round((match.context.today.year - year) / 100)


def _date(match: Match, year: int | None, month: int, days: tuple[float, float]) -> Token:
    """A date with no year is the latest such date up to the interview."""
    today = match.context.today
    if year is None:
        year = today.year - ((month, days[0]) > (today.month, today.day))
    return days_between(
        match, days_ago(match, year, month, days[1]), days_ago(match, year, month, days[0]), "date"
    )


@rule("month singular (?! amount | by)")
def month_of_may(match: Match) -> list[Token] | None:
    return [match.tokens[0]] if match.get("unit") == "month" else None


@rule("back (single | singular) (sep+ single (earlier | before_that) (?= sep | $))+")
def last_week_and_the_week_before(match: Match) -> list[Token] | None:
    """After a calendar period, "the week before" is the calendar week before."""
    units = match.all("unit")
    if match.context.russian or len({token.value for token in units}) > 1:
        return None
    listed = []
    for back, unit in enumerate(units, match.get("back")):
        listed += [Token("back", back), unit, Token("stop")]
    return listed[:-1]


@rule("amount (single | singular)? (?! plural)")
def year(match: Match) -> Token | None:
    least, most = match.get("amount")
    if least == most and least in range(1900, 2100) and match.get("unit", "year") == "year":
        return Token("year", int(least))
    return None


@rule("(?<= month) amount singular (?= sep | $)")
def year_in_two_digits(match: Match) -> Token | None:
    """ "2 мая 07 г."."""
    digits = match.tokens[0].text
    if match.get("unit") != "year" or len(digits) != 2 or not digits.isdigit():
        return None
    return Token("year", _century(match, int(digits)))


@rule("(day | weekday | month | digits_date) by_day (?! ago | earlier)")
def in_the_daytime(match: Match) -> list[Token]:
    return [match.tokens[0], Token("daytime")]


@rule("by_day")
def by_one_day(match: Match) -> Token:
    return Token("single", "day")


@rule("in? clock oclock? | in? amount oclock | in amount unit (oclock | daytime | singular)")
def time_of_day(match: Match) -> Token | None:
    units = [token.value for token in match.all("unit")]
    return Token("daytime") if units in ([], ["hour"], ["hour", "day"]) else None


@rule("in? (digits_date | slashed) (singular (?! amount))?")
def date_in_digits(match: Match) -> Token | None:
    if match.get("unit", "year") != "year":
        return None
    text = match.get("digits_date|slashed")
    parts = re.split("[-./]", text)
    if len(parts[0]) == 4:
        return _date(match, int(parts[0]), int(parts[1]), (int(parts[2]),) * 2)
    day, month = int(parts[0]), int(parts[1])
    if match.context.date_order == "mdy":
        day, month = month, day
    elif match.context.date_order == "ymd":
        raise match.refuse("with the date order ymd, write the date as 2007-03-08")
    elif "." not in text and not (match.context.russian or match.context.date_order):
        if day != month and max(day, month) <= 12:
            raise match.refuse("the day and the month could be swapped; write 2007-03-08, or set date_order")
        day, month = max(day, month), min(day, month)
    year = int(parts[2]) if len(parts) == 3 else None
    if year is not None and len(parts[2]) == 2:
        year = _century(match, year)
    return _date(match, year, month, (day, day))


@rule("(?<! month) in? (amount | ordinal) (sep+ (amount | ordinal))+ in? month (?! amount | ordinal) year?")
def days_of_one_month(match: Match) -> list[Token]:
    """ "20, 15 and 10 May"."""
    shared = match.all("month|year")
    listed = []
    for token in match.all("amount|ordinal"):
        listed += [token, *shared, Token("and")]
    return listed[:-1]


@rule("(?<! amount) month (amount | ordinal) (sep+ (amount | ordinal)){2,} (?= comma* $)")
def one_month_for_its_days(match: Match) -> list[Token]:
    """ "May 20, 15 and 10"."""
    listed = []
    for token in match.all("amount|ordinal"):
        listed += [token, match.tokens[0], Token("and")]
    return listed[:-1]


@rule("amount dash? month dash amount (?= sep | $)")
def date_of_a_spreadsheet(match: Match) -> Token | None:
    """08-Mar-07."""
    day, year = match.all("amount")
    if len(year.text) != 2 or not year.text.isdigit():
        return None
    return _date(match, _century(match, int(year.text)), match.get("month"), day.value)


@rule("(?<! amount) (?<! ordinal) of_month (amount | ordinal)")
def about_the_twentieth(match: Match) -> list[Token]:
    """ "Числа двадцатого": as with units, the number after its noun means "about"."""
    return [replace(match.tokens[1], rough=True), match.tokens[0]]


@rule(
    rf"""in? ( (amount | ordinal) of_month? (in | dash)? month | month (amount | ordinal) (?! unit) )
         ( (comma | dash) year | in? {YEAR} )?"""
)
def date_in_words(match: Match) -> Token:
    day, words = match.get("amount|ordinal"), match.all("amount|month")
    if words[-1].kind == "amount" and not match.has("year|back"):
        recent_year = match.context.today.year % 100 - day[0] in (0, 1, 2) and words[-1].text.startswith("0")
        if recent_year or CYRILLIC.match(words[0].text):
            raise match.refuse("the number after the month may be a day or a year")
    return _date(match, stated_year(match), match.get("month"), day if match.has("amount") else (day, day))


@rule(
    """in? ordinal times
       | (?<! in) ordinal (colon | dash | (?= day | episode | amount | a | single | by | forgotten))"""
)
def numbered_episode(match: Match) -> Token:
    return Token("label", -1 if match.get("ordinal") == 1 else match.get("ordinal"))


@rule("in? (ordinal of_month? | amount of_month) (?! unit) (in? back (single | singular))?")
def day_of_the_month(match: Match) -> Token | None:
    day, today = match.get("amount|ordinal"), match.context.today
    days = day if match.has("amount") else (day, day)
    written_as_date = match.has("in|of_month|back") or match.text.isdigit()
    if match.get("unit", "month") != "month" or not written_as_date:
        return None
    year, month = divmod(12 * today.year + today.month - 1 - match.get("back", days[0] > today.day), 12)
    return _date(match, year, month + 1, days)
