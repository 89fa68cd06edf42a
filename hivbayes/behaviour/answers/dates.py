"""Dates in digits and in words. Each becomes an "episode", counted from the interview."""

import re
from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date, timedelta

from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

from hivbayes.behaviour.answers.rules import Match, Rules, Stretch
from hivbayes.behaviour.answers.words import CYRILLIC, Token

rule = Rules()

YEAR = "(year | back (single | singular))"
TWO_MEANINGS = "on this interview date the phrase may mean either of two periods; give a date"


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


def _holiday(key: str, year: int) -> date:
    """A key of the vocabularies: days after an Easter, or the first weekday from a date on."""
    first, second, *weekday = key.split()
    if not weekday:
        method = EASTER_WESTERN if first == "western" else EASTER_ORTHODOX
        return easter(year, method) + timedelta(int(second))
    start = date(year, int(first), int(second))
    return start + timedelta((int(weekday[0]) - start.weekday()) % 7)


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


@rule("(amount | ordinal | short_year) (single | singular)? (?! plural)")
def year(match: Match) -> Token | None:
    value = match.tokens[0].value
    least, most = value if match.has("amount") else (value, value)
    if least == most and least in range(1900, 2100) and match.get("unit", "year") == "year":
        return Token("year", int(least))
    return None


@rule("""short_year singular?
         | ((?<= month) | (?<= season) | (?<= holiday) | (?<= in)) (amount | ordinal) singular?
           (?! unit | month | of_month | times | oclock | ago | before_that | earlier)""")
def year_in_two_digits(match: Match) -> Token | None:
    """ "'09", "2 мая 07 г.", "в 22-м", "в двадцать втором году". "В 22 года" is an age."""
    number, *unit = match.tokens
    least, most = number.value if number.kind == "amount" else (number.value, number.value)
    if least != most or least not in range(100) or match.get("unit", "year") != "year":
        return None
    said = unit[0].text if unit else ""
    ordinal = number.kind == "ordinal" and (said or number.text.endswith("ом"))
    if number.kind == "short_year" or ordinal or said in ("г", "году"):
        return Token("year", _century(match, int(least)))
    return None


@rule(
    "(in | third | amount | ordinal) month (ordinal | amount singular) | season (ordinal | amount singular)"
)
def year_after_a_month(match: Match) -> list[Token] | None:
    """ "В марте 22-го": in Russian a day comes before its month, so a number after it is the year."""
    *head, number = (token for token in match.tokens if token.kind != "singular")
    least, most = number.value if number.kind == "amount" else (number.value, number.value)
    if not match.context.russian or least != most or match.get("unit", "year") != "year":
        return None
    return [*head, Token("year", _century(match, int(least)), number.text, number.rough)]


@rule(rf"back? holiday (in? {YEAR})?")
def moving_holiday(match: Match) -> list[Token]:
    """It becomes its date, in the year that is named or else at its latest."""
    today, key = match.context.today, match.get("holiday")
    year = stated_year(match) or today.year - (_holiday(key, today.year) > today)
    if not 1600 < year < 4000:
        raise match.refuse("there is no such date")
    day, rough = _holiday(key, year), any(token.rough for token in match.tokens)
    words = [Token("amount", (day.day, day.day), match.text, rough), Token("month", day.month)]
    return [*(match.tokens[:1] if match.tokens[0].kind == "back" else []), *words, Token("year", year)]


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


@rule("amount dash? month dash? amount (?= sep | $)")
def date_of_a_spreadsheet(match: Match) -> Token | None:
    """08-Mar-07. Without a dash the last number may be another day, unless it is one of the last years."""
    day, year = match.all("amount")
    if len(year.text) != 2 or not year.text.isdigit():
        return None
    if match.tokens[-2].kind != "dash" and match.context.today.year - _century(
        match, int(year.text)
    ) not in range(3):
        return None
    return _date(match, _century(match, int(year.text)), match.get("month"), day.value)


@rule("(?<! amount) (?<! ordinal) of_month (amount | ordinal)")
def about_the_twentieth(match: Match) -> list[Token]:
    """ "Числа двадцатого": as with units, the number after its noun means "about"."""
    return [replace(match.tokens[1], rough=True), match.tokens[0]]


@rule(
    rf"""(in | over)? ( back? (amount | ordinal) of_month? (in | dash)? month
                       | month (amount | ordinal) (?! unit) )
         ( (comma | dash) year | in? {YEAR} )?"""
)
def date_in_words(match: Match) -> Token:
    day, words = match.get("amount|ordinal"), match.all("amount|ordinal|month")
    if words[-1].kind != "month" and not match.has("year|back"):
        recent_year = words[-1].text in [f"0{match.context.today.year % 100 - back}" for back in range(3)]
        if recent_year or CYRILLIC.match(words[0].text) or match.tokens[0].text in ("in", "back in"):
            raise match.refuse("the number after the month may be a day or a year")
    found = _date(match, stated_year(match), match.get("month"), day if match.has("amount") else (day, day))
    if len(match.all("back")) > match.has("unit"):  # "last Christmas" is plain only if it was last year
        today = match.context.today
        if (found.value.stretch.most >= today.timetuple().tm_yday) != match.get("back"):
            raise match.refuse(TWO_MEANINGS)
    return found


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
