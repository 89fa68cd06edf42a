"""Weekdays, months, seasons and other calendar periods. Each becomes an "episode"."""

from calendar import monthrange
from dataclasses import replace

from hivbayes.behaviour.answers.dates import TWO_MEANINGS, YEAR, Episode, days_ago, days_between, stated_year
from hivbayes.behaviour.answers.reading import Unreadable
from hivbayes.behaviour.answers.rules import Match, Rules, Stretch
from hivbayes.behaviour.answers.words import CYRILLIC, Token

rule = Rules()

DAYS_OF_MONTH = {None: "1-31", 1: "1-10", 2: "11-20", 3: "21-31"}


def _months(match: Match, first: int, count: int) -> Token:
    """`count` months from month number `first` (12 year + month - 1), or the part of them that is named."""
    third = match.get("third")
    form = "season" if any(not CYRILLIC.match(token.text) for token in match.all("season")) else "period"
    if isinstance(third, str) and count > 1:
        raise match.refuse("the words do not fit together")
    if third and count > 1:
        first, count, third = first + (third - 1) * count // 3, count // 3, None
    (year, month), (last_year, last_month) = divmod(first, 12), divmod(first + count - 1, 12)
    start, end = map(int, DAYS_OF_MONTH.get(third, third).split("-"))
    most = days_ago(match, year, month + 1, start)
    end = min(end, monthrange(last_year, last_month + 1)[1])
    return days_between(match, days_ago(match, last_year, last_month + 1, end), most, form)


@rule("amount every (weekday | weekend) ago")
def two_saturdays_ago(match: Match) -> list[Token] | None:
    least, most = match.get("amount")
    counted = Token("back", int(least), match.text, match.tokens[0].rough)
    return [counted, match.tokens[2]] if least == most and least in range(1, 9) else None


@rule("(a | amount)? unit ago in? weekday")
def a_week_ago_tuesday(match: Match) -> list[Token] | None:
    """Weeks before that day of this week. If the day is still to come, people count in two ways."""
    least, most = match.get("amount", (1, 1))
    if match.get("unit") != "week" or least != most or least not in range(1, 9):
        return None
    if match.get("weekday") > match.context.today.weekday():
        raise match.refuse(TWO_MEANINGS)
    return [Token("back", int(least), match.text), Token("single", "week"), match.tokens[-1]]


@rule(rf"in? {YEAR} in? third? (month | season) (?= sep | $)")
def year_before_its_month(match: Match) -> list[Token] | None:
    """ "В прошлом году осенью"."""
    if match.get("unit", "year") != "year":
        return None
    return [*match.all("third|month|season"), *match.all("year|back|single|singular")]


@rule(rf"(in | over)? third? back? (month | season) (in? {YEAR})?")
def named_month(match: Match) -> Token:
    today, year = match.context.today, stated_year(match)
    month, count = match.get("month|season") - 1, 3 if match.has("season") else 1
    month = (month + 6 * (count == 3 and match.context.southern)) % 12
    leading = [token.value for token in match.all("back")][: len(match.all("back")) - match.has("unit")]
    if year is not None:
        if leading or month + count > 12:
            raise match.refuse(TWO_MEANINGS)
        return _months(match, 12 * year + month, count)
    now = 12 * today.year + today.month - 1
    first = now - (now - month) % 12
    running = now < first + count
    if leading and leading[0]:
        first -= 12 * (running + leading[0] - 1)
        if first // 12 != today.year - leading[0]:
            raise match.refuse(TWO_MEANINGS)
    return _months(match, first, count)


@rule(
    """in? weekday daytime? in? back (single | singular) | in? back (single | singular) in? weekday
       | in? back? weekday"""
)
def weekday(match: Match) -> Token | None:
    """A plain weekday is the latest before the interview. Weeks run from Monday to Sunday.

    Said on a Friday, "last Monday" is 4 days ago to some and 11 to others: the bounds hold both.
    """
    if match.get("unit", "week") != "week":
        return None
    into_week, back = match.context.today.weekday() - match.get("weekday"), match.get("back")
    latest = (into_week - 1) % 7 + 1
    if match.has("unit"):
        days = into_week + 7 * back
    elif back:
        days = latest + 7 * (back - 1)
        if days != into_week + 7 * back:
            return Token("episode", Episode(Stretch(days, days + 7, literal=days), "weekday"), unit="week")
    else:
        days = 0 if back == 0 and into_week == 0 else latest
    return replace(days_between(match, days, days, "weekday"), unit=None if back is None else "week")


@rule("episode weekend")
def holiday_weekend(match: Match) -> Token | None:
    """From a date to the far end of the weekend next to it."""
    day = match.get("episode")
    if day.form != "date" or day.stretch.least != day.stretch.most:
        return None
    days = int(day.stretch.most)
    saturday = days + (match.context.today.weekday() - days - 2) % 7 - 3
    return days_between(match, min(days, saturday - 1), max(days, saturday), "period")


@rule("(in | over)? back? weekend")
def weekend(match: Match) -> Token:
    into_week, back = match.context.today.weekday(), match.get("back")
    if into_week >= 5 and back is None:
        raise match.refuse(TWO_MEANINGS)
    weeks = back or into_week < 5
    return days_between(match, into_week + 7 * weeks - 6, into_week + 7 * weeks - 5, "period")


@rule("in? third (single | singular) (?! amount | ago)")
def start_of_the_month(match: Match) -> Token | list[Token] | None:
    """That of the running period, if it is over; else it may be that of the period before."""
    found = calendar_period(Match([Token("back", 0), *match.tokens], match.context))
    if isinstance(found, Token) and not found.value.stretch.least:
        raise match.refuse(TWO_MEANINGS)
    return found


@rule("in? third? (back (single | singular) (?! ago) | year)")
def calendar_period(match: Match) -> Token | None:
    today, unit, back = match.context.today, match.get("unit", "year"), match.get("back")
    if unit == "year":
        return _months(match, 12 * match.get("year", today.year - (back or 0)), 12)
    if unit == "month":
        return _months(match, 12 * today.year + today.month - 1 - back, 1)
    if unit != "week" or isinstance(match.get("third"), str):
        return None
    monday = today.weekday() + 7 * back
    first, last = {None: (0, 6), 1: (0, 2), 2: (1, 3), 3: (3, 6)}[match.get("third")]
    return days_between(match, monday - last, monday - first, "period")


@rule("third? daytime | third (?= day)")
def late_in_the_day(match: Match) -> list[Token]:
    return match.all("daytime")


@rule("day")
def named_day(match: Match) -> Token:
    return days_between(match, match.get("day"), match.get("day"), "day")


@rule("open daytime+ close")
def daytime_in_brackets(match: Match) -> list[Token]:
    return match.all("daytime")


@rule("episode daytime (and daytime)+ (?= sep | $)")
def morning_and_evening(match: Match) -> list[Token]:
    return [match.tokens[0], *[Token("stop"), match.tokens[0]] * len(match.all("and"))]


@rule("(daytime | circumstance)* (episode | same_day) (daytime | circumstance)*")
def part_of_the_day(match: Match) -> list[Token]:
    """The time of day is finer than the model's day, and adds nothing; nor do place and company."""
    return match.all("episode|same_day")


def _names_its_day(weekday: Token, day: Token, comma: bool) -> bool:
    """Whether `weekday` only describes the date after it. One with a unit has named its week."""
    if (weekday.value.form, day.value.form) != ("weekday", "date"):
        return False
    named, days = weekday.value.stretch, day.value.stretch.most
    if days in (named.least, named.most):
        return True
    if weekday.unit or (days - named.most) % 7:
        return False
    if comma:
        reason = "the weekday may be that of the date or another episode; use a semicolon"
        raise Unreadable(reason, f"{weekday.text} {day.text}")
    return True


@rule("episode (comma? episode)+")
def weekdays_of_dates(match: Match) -> list[Token]:
    """ "Friday 25 May" is one episode."""
    kept: list[Token] = []
    for token in match.tokens:
        at = -2 if kept and kept[-1].kind == "comma" else -1
        if kept and token.kind == "episode" and _names_its_day(kept[at], token, comma=at == -2):
            del kept[at:]
        kept.append(token)
    return kept
