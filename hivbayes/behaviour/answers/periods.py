"""Weekdays, months, seasons and other calendar periods. Each becomes an "episode"."""

from calendar import monthrange
from dataclasses import replace

from hivbayes.behaviour.answers.dates import YEAR, Episode, days_ago, days_between, stated_year
from hivbayes.behaviour.answers.reading import Unreadable
from hivbayes.behaviour.answers.rules import Match, Rules, Stretch
from hivbayes.behaviour.answers.words import Token

rule = Rules()

TWO_MEANINGS = "on this interview date the phrase may mean either of two periods; give a date"


def _months(match: Match, first: int, count: int) -> Token:
    """`count` months from month number `first` (12 year + month - 1), or the third of them that is named."""
    third = match.get("third")
    if third and count > 1:
        first, count, third = first + (third - 1) * count // 3, count // 3, None
    (year, month), (last_year, last_month) = divmod(first, 12), divmod(first + count - 1, 12)
    start = 10 * third - 9 if third else 1
    most = days_ago(match, year, month + 1, start)
    end = 10 * third if third in (1, 2) else monthrange(last_year, last_month + 1)[1]
    return days_between(match, days_ago(match, last_year, last_month + 1, end), most, "period")


@rule(rf"in? third? back? (month | season) (in? {YEAR})?")
def named_month(match: Match) -> Token:
    today, year = match.context.today, stated_year(match)
    month, count = match.get("month|season") - 1, 3 if match.has("season") else 1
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
    if unit != "week":
        return None
    monday = today.weekday() + 7 * back
    first, last = {None: (0, 6), 1: (0, 2), 2: (1, 3), 3: (3, 6)}[match.get("third")]
    return days_between(match, monday - last, monday - first, "period")


@rule("day")
def named_day(match: Match) -> Token:
    return days_between(match, match.get("day"), match.get("day"), "day")


@rule("open daytime+ close")
def daytime_in_brackets(match: Match) -> list[Token]:
    return match.all("daytime")


@rule("episode daytime (and daytime)+ (?= sep | $)")
def morning_and_evening(match: Match) -> list[Token]:
    return [match.tokens[0], *[Token("stop"), match.tokens[0]] * len(match.all("and"))]


@rule("daytime* (episode | same_day) daytime*")
def part_of_the_day(match: Match) -> list[Token]:
    """The time of day is finer than the model's day, and adds nothing."""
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
