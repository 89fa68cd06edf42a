"""Amounts and units become a "duration", whose value is a Stretch."""

from dataclasses import replace
from itertools import pairwise

from hivbayes.behaviour.answers.rules import Match, Rules, Stretch
from hivbayes.behaviour.answers.words import Token

rule = Rules()

DAYS = {
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "fortnight": 14,
    "month": 30,
    "halfyear": 183,
    "year": 366,
    "decade": 3660,
}


def lasting(unit: str, least: float, most: float, rough: bool = False) -> Token:
    grain = DAYS["week" if unit == "fortnight" else unit]
    return Token("duration", Stretch(least * DAYS[unit], most * DAYS[unit], grain), rough=rough, unit=unit)


@rule("amount (sep+ amount)+ unit (?= ago)")
def one_unit_for_a_list(match: Match) -> list[Token]:
    """ "3, 7 and 12 days ago"."""
    amounts = match.all("amount")
    if len(amounts) == 2 and not match.has("and|stop"):
        raise match.refuse("two numbers may be a range or two episodes; use a dash or 'and'")
    listed = []
    for token in amounts:
        listed += [token, match.tokens[-1], Token("ago"), Token("and")]
    return listed[:-2]


@rule("(?<! amount) unit (by | in) amount (?! unit | times)")
def days_by_three(match: Match) -> list[Token] | None:
    """ "Дня за три": the preposition goes before the whole duration."""
    unit, preposition, amount = match.tokens
    return [preposition, unit, amount] if match.context.russian and unit.kind != "single" else None


@rule("further? and? (amount? unit not_yet | not_yet and? amount? unit)")
def not_yet_a_month(match: Match) -> list[Token]:
    """ "Ещё и месяца не прошло"."""
    return [Token("less", text=match.text), *match.all("amount"), *match.all("unit"), Token("ago")]


@rule("half unit")
def half_a_unit(match: Match) -> Token:
    days = DAYS[match.get("unit")] / 2
    return Token("duration", Stretch(days, days, days))


@rule("(more | less | over | within) singular (?! amount)")
def more_than_one(match: Match) -> list[Token]:
    return [match.tokens[0], Token("single", match.get("singular"), match.tokens[1].text)]


@rule(
    """amount (dash | further)? unit and_half?
       | (a | amount)? single (dash | or) amount (?! unit)
       | unit amount (?! unit | times)
       | a? (single | singular) and_half?"""
)
def duration(match: Match) -> Token | list[Token] | None:
    unit, first = match.get("unit"), match.tokens[0]
    least, most = match.get("amount", (1, 1))
    if match.tokens[-1].kind != "amount":
        if first.kind == "singular" and not first.rough and not match.has("and_half"):
            return None
        extra = match.has("and_half") / 2
        made = lasting(unit, least + extra, most + extra, any(token.rough for token in match.tokens))
        return [*match.all("further"), replace(made, text=match.text)]
    if not match.has("single"):  # "дня три": the number after its unit means "about"
        return lasting(unit, least, most, rough=True) if match.context.russian else None
    if (match.has("dash|or") or match.context.russian) and 1 < most <= 2:  # "a day or two"
        return lasting(unit, 1, most) if first.kind != "amount" else None
    return None


@rule("duration and_more")
def a_year_and_a_bit(match: Match) -> Token | None:
    stretch = match.get("duration")
    longer = replace(stretch, most=stretch.most + stretch.grain)
    return Token("duration", longer) if stretch.most < 10 * stretch.grain else None


@rule("duration (ago | before_that | earlier) (sep+ further? by? amount (ago | before_that | earlier))+")
def unit_understood(match: Match) -> list[Token] | None:
    """ "Two weeks ago, three ago": a number takes the unit just used, if that is plain."""
    first = match.tokens[0]
    if first.unit in (None, "fortnight", "halfyear"):
        return None
    return [
        replace(lasting(first.unit, token.value[0], token.value[1], token.rough), text=token.text)
        if token.kind == "amount"
        else token
        for token in match.tokens
    ]


@rule("duration or amount (?! unit)")
def one_day_or_two(match: Match) -> Token | None:
    stretch, (least, most) = match.get("duration"), match.get("amount")
    if least * stretch.grain <= stretch.most:
        return None
    return Token("duration", Stretch(stretch.least, most * stretch.grain, stretch.grain))


@rule("between duration and duration | from? duration (dash | to | or) duration")
def duration_range(match: Match) -> Token:
    short, long = (token.value for token in match.all("duration"))
    if short.most >= long.least:
        raise match.refuse("a range must rise")
    return Token("duration", Stretch(short.least, long.most, min(short.grain, long.grain)))


@rule("duration (and? duration)+")
def two_weeks_and_three_days(match: Match) -> Token | None:
    parts = [token.value for token in match.all("duration")]
    if any(small.most >= large.grain for large, small in pairwise(parts)):
        return None
    least, most = sum(part.least for part in parts), sum(part.most for part in parts)
    return Token("duration", Stretch(least, most, parts[-1].grain))
