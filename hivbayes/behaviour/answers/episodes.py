"""Durations become episodes, and the words between episodes become separators."""

from dataclasses import replace

from hivbayes.behaviour.answers.dates import Episode
from hivbayes.behaviour.answers.durations import DAYS, lasting
from hivbayes.behaviour.answers.reading import Unreadable
from hivbayes.behaviour.answers.rules import Match, Rules, Stretch
from hivbayes.behaviour.answers.words import Token, unit_named

rule = Rules()

MAX_EPISODES = 12
NO_FIT = "the words do not fit together as a time or a list of times"


def _timed(match: Match, form: str) -> Token:
    """The episode a duration away. After "more than" no episode is placed: the stretch is only quiet."""
    stretch, anchor = match.get("duration"), match.get("before_that")
    if match.has("more|over"):
        return Token("quiet", Episode(replace(stretch, most=stretch.least), form, anchor))
    return Token(
        "episode", Episode(replace(stretch, least=0) if match.has("less") else stretch, form, anchor)
    )


@rule(
    """^ (free | never) (in | within)? (more | over | less)? duration
       | ^ (more | less)? duration (free | never)"""
)
def free_for_a_time(match: Match) -> list[Token] | None:
    """ "Clean for 3 years" and "haven't used in a month" say when the last time was; "never" does not."""
    if not match.get("never", 1) or (match.context.russian and match.has("within")):
        return None
    return [*match.all("more|over|less|duration"), Token("ago")]


@rule("^ (free | never | not) (since | with) episode | ^ (since | with) episode (free | never)")
def free_since(match: Match) -> list[Token] | None:
    if match.get("never", 1):
        return match.all("episode")
    return [
        Token("quiet", Episode(replace(stretch := match.get("episode").stretch, most=stretch.least), "ago"))
    ]


@rule("(more | over | less)? duration ago comma* (aside | correction | no | comma)+ amount (?= sep | $)")
def number_corrected(match: Match) -> list[Token] | None:
    """ "A week ago, no wait, two"."""
    (said,), (least, most) = match.all("duration"), match.get("amount")
    if not match.has("aside|correction|no") or said.unit in (None, "fortnight", "halfyear"):
        return None
    return [lasting(said.unit, least, most, said.rough), Token("ago")]


@rule("duration ago episode")
def a_week_ago_yesterday(match: Match) -> list[Token] | None:
    weeks, day = match.tokens[0], match.get("episode")
    if weeks.unit != "week" or day.form != "day" or day.stretch.most > 1 or match.context.russian:
        return None
    later = Stretch(weeks.value.least + day.stretch.most, weeks.value.most + day.stretch.most)
    return [replace(weeks, value=later), Token("ago")]


@rule("^ further (?= episode) | (?<= duration) since (back | label) (?= sep | $)")
def as_long_ago_as(match: Match) -> list[Token]:
    """ "Ещё в апреле", and "11 days since I last used"."""
    return [Token("ago")] if match.has("since") else []


@rule("duration or_more | duration ago or_more")
def or_more(match: Match) -> list[Token]:
    return [Token("more", text=match.tokens[-1].text), *match.tokens[:-1]]


@rule("duration ago or amount (?= sep | $)")
def a_week_ago_or_two(match: Match) -> list[Token] | None:
    stretch, (least, most) = match.get("duration"), match.get("amount")
    if least * stretch.grain <= stretch.most:
        return None
    return [replace(match.tokens[0], value=replace(stretch, most=most * stretch.grain)), match.tokens[1]]


@rule("duration previous (?= sep | $)")
def days_previous(match: Match) -> list[Token]:
    return [match.tokens[0], Token("earlier", text=match.tokens[1].text)]


@rule("(more | rest | earlier)? (never+ | forgotten+) (rest | earlier | ordinal times? (?= comma* $))*")
def ending(match: Match) -> Token:
    return Token("never" if match.has("never") else "forgotten")


PERIOD = "(in | by | within | over)? (recent | back)? duration"


@rule(rf"(never | not) {PERIOD} (?! ago | before_that | earlier) | (^ | (?<= comma)) {PERIOD} dash? never")
def none_within_a_period(match: Match) -> Token | None:
    if match.get("back", 1) != 1 or (match.has("not") and len(match.tokens) == 2):
        return None
    return Token("quiet", Episode(match.get("duration"), "ago"))


@rule("duration (sep+ duration)+ (?= ago)")
def one_ago_for_a_list(match: Match) -> list[Token]:
    """ "2 days, a week and a month ago"."""
    listed = []
    for token in match.tokens[:-1]:
        listed += [token, Token("ago")] if token.kind == "duration" else [token]
    return [*listed, match.tokens[-1]]


@rule("further? (more | over | less)? duration ago")
def ago(match: Match) -> Token:
    """ "Ещё неделю назад" counts from the episode before, as in the paper."""
    return _timed(match, "further" if match.has("further") else "ago")


@rule("by duration to episode | (?<! by) duration earlier episode")
def before_a_date(match: Match) -> Token | None:
    gap, day = match.get("duration"), match.get("episode")
    if day.form not in ("date", "day"):
        return None
    stretch = Stretch(day.stretch.least + gap.least, day.stretch.most + gap.most, max(gap.grain, 1))
    return Token("episode", Episode(stretch, "ago"))


@rule("through? duration after episode | (just_after | just_before) episode")
def near_a_date(match: Match) -> Token | None:
    """ "Just" after or before a date is taken to be within a week of it."""
    gap, day = match.get("duration", Stretch(1, 7)), match.get("episode")
    least, most = (gap.least, gap.most) if match.has("just_before") else (-gap.most, -gap.least)
    if day.form != "date" or day.stretch.least + least < 0:
        return None
    return Token(
        "episode",
        Episode(Stretch(day.stretch.least + least, day.stretch.most + most, max(gap.grain, 1)), "ago"),
    )


@rule("episode (sep+ episode (earlier | before_that) (?= sep | $))+")
def the_friday_before(match: Match) -> list[Token] | None:
    """The latest such weekday before an episode whose day is known."""
    listed = [match.tokens[0]]
    for token in match.all("episode")[1:]:
        known, day = listed[-1].value.stretch, token.value.stretch
        exact = known.least == known.most and known.grain == 1 and not listed[-1].rough
        if token.value.form != "weekday" or not exact or listed[-1].value.form == "further" or day.most > 7:
            return None
        days = known.most + (day.most - known.most - 1) % 7 + 1
        listed += [Token("stop"), replace(token, value=Episode(Stretch(days, days), "weekday"))]
    return listed


@rule("further? (more | over | less)? (by | in)? further? duration (before_that | earlier)")
def before_that(match: Match) -> Token:
    return _timed(match, "relative")


@rule("(in | by | within | over) recent duration")
def within_the_last(match: Match) -> Token:
    return Token("episode", Episode(replace(match.get("duration"), least=0), "within"))


@rule("further? earlier? by further? duration | further earlier in duration | (?<! in) further duration")
def by_a_duration(match: Match) -> Token:
    return _timed(match, "relative")


@rule("same_day")
def same_day(match: Match) -> Token:
    return Token("episode", Episode(Stretch(0, 0), "relative"))


@rule("(more | over | less)? duration")
def bare_duration(match: Match) -> Token:
    if match.get("duration").most == DAYS["minute"]:
        raise match.refuse("a minute without 'ago' may be an idiom for a long time")
    return _timed(match, "bare")


@rule("(circumstance+ | ^ quit) episode circumstance* | episode circumstance+")
def where_and_with_whom(match: Match) -> list[Token] | None:
    """Not beside a bare duration, which may be how long someone was there."""
    return None if match.get("episode").form == "bare" else match.all("episode")


@rule("daytime+ episode daytime* | episode daytime+")
def part_of_that_day(match: Match) -> list[Token]:
    return match.all("episode")


@rule(
    """episode (comma | dash)* ((aside | correction | no) (comma | dash)*)+ episode
       | ^ not episode comma? and episode"""
)
def corrected(match: Match) -> list[Token] | None:
    """ "Yesterday, no wait, on Monday" and "не вчера, а позавчера"."""
    return None if any(token.text not in ("а", "but") for token in match.all("and")) else [match.tokens[-1]]


@rule("episode or episode")
def either(match: Match) -> Token:
    """One episode, somewhere between the two."""
    one, other = (token.value for token in match.all("episode"))
    if {one.form, other.form} & {"relative", "further", "bare"}:
        if one.form != "day" or other != Episode(Stretch(1, 1), "relative"):
            raise match.refuse(NO_FIT)
        other = Episode(Stretch(one.stretch.most + 1, one.stretch.most + 1), "day")
    a, b = one.stretch, other.stretch
    return Token(
        "episode", Episode(Stretch(min(a.least, b.least), max(a.most, b.most), min(a.grain, b.grain)), "ago")
    )


@rule("episode open episode close")
def said_twice(match: Match) -> list[Token]:
    """ "3 days ago (on Tuesday)": the sharper of the two, if they agree."""
    tokens = match.all("episode")
    one, other = (token.value.stretch.bounded(match.context.precision, token.rough) for token in tokens)
    if {token.value.form for token in tokens} & {"relative", "further", "bare"}:
        raise match.refuse(NO_FIT)
    if one.upper <= other.lower or other.upper <= one.lower:
        raise match.refuse("the time in brackets is not the time before them")
    return [tokens[one.upper - one.lower > other.upper - other.lower]]


@rule("episode episode")
def hours_ago_today(match: Match) -> list[Token] | None:
    day, hours = (token.value for token in match.tokens)
    today = day == Episode(Stretch(0, 0), "day")
    return [match.tokens[1]] if today and hours.form == "ago" and hours.stretch.most < 1 else None


@rule("^ only amount times (comma | dash | colon)? episode comma* $ | ^ amount times comma episode comma* $")
def only_once(match: Match) -> list[Token] | None:
    """ "Only once, a year ago" says that there was no other."""
    return [*match.all("episode"), Token("only")] if match.get("amount") == (1, 1) else None


@rule("amount times episode | episode amount times (?! episode)")
def repeated(match: Match) -> list[Token] | None:
    least, most = match.get("amount")
    (episode,) = match.all("episode")
    if least != most or least not in range(1, MAX_EPISODES + 1):
        return None
    if least > 1 and episode.value.form in ("relative", "further", "bare"):
        return None
    listed = [episode, *[Token("stop"), episode] * (int(least) - 1)]
    if episode.value.form == "within":  # A count for a period says that it held no others.
        whole = replace(episode.value.stretch, least=episode.value.stretch.most)
        listed += [Token("stop"), Token("quiet", Episode(whole, "ago"))]
    return listed


@rule("amount")
def plain_number(match: Match) -> Token:
    if match.context.unit is not None:
        if not (unit := unit_named(match.context.unit)):
            raise Unreadable(
                "a number's unit is blank or unknown; name codes with --unit-codes", match.context.unit
            )
        return Token("episode", Episode(lasting(unit, *match.get("amount")).value, "bare"))
    if not match.context.counted_from:
        raise match.refuse("a number has no unit; add one, or set counted_from if plain numbers are days")
    return Token("episode", Episode(Stretch(*match.get("amount")), "number"))


@rule("(recent | back) (colon | dash | episode | quiet)")
def the_last(match: Match) -> list[Token] | None:
    """A label, but not in "the last 3 days"."""
    word, following = match.tokens
    if match.get("back", 1) != 1 or (following.value and following.value.form == "bare"):
        return None
    return [Token("label", 1, word.text), following]


@rule(
    """((?<= comma) | (?<= and) | (?<= stop)) further? (before_that | previous) (comma | dash | colon)?
       | further? (before_that | previous) (dash | colon)? (?= episode | quiet | never | forgotten)
       | earlier (?= quiet) | further (?= episode)"""
)
def and_before_that(match: Match) -> list[Token] | None:
    return [Token("stop"), Token("after_first", text=match.text)]


@rule("(never | forgotten) (stop after_first)? before_that")
def never_before_that(match: Match) -> list[Token]:
    return [Token("after_first", text=match.text), match.tokens[0]]


@rule("label (comma | dash | colon)?")
def label(match: Match) -> list[Token]:
    return [Token("stop"), match.tokens[0]]


@rule("(episode | quiet) ((dash | slash) (episode | quiet | forgotten)){2,}")
def dashed_list(match: Match) -> list[Token]:
    """One dash or slash may mean "or"; two or more make a list."""
    return [Token("stop") if token.kind in ("dash", "slash") else token for token in match.tokens]
