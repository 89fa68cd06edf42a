"""The clauses of an answer become a Reading, once every token is accounted for."""

import re
from dataclasses import replace
from itertools import pairwise

from hivbayes.behaviour.answers.episodes import MAX_EPISODES, NO_FIT
from hivbayes.behaviour.answers.reading import Reading, Term, Unreadable
from hivbayes.behaviour.answers.rules import Context, Stretch, spell
from hivbayes.behaviour.answers.words import Token

MAX_DAYS = 100 * 366
SEPARATORS = ("comma", "and", "stop")
NO_ANCHOR = (
    "a number or duration does not say whether it counts from the interview or from the episode before; "
    "add 'ago' or 'before that', or set counted_from"
)


def _check_neighbours(one: Token, between: list[Token], other: Token, complete: bool) -> None:
    """Refuses two times that may describe the same episode, such as "last week, on Wednesday"."""
    first, second = one.value, other.value
    forms, words = {first.form, second.form}, f"{one.text} {other.text}"
    if any(token.kind != "comma" for token in between):
        return
    if second.form in ("relative", "further") and (between or first.form not in ("weekday", "bare")):
        return
    if not between and not (
        forms <= {"day", "ago", "relative", "further"} or forms in ({"date"}, {"weekday"}, {"number"})
    ):
        raise Unreadable("two times stand together with nothing between them", words)
    if len(forms) == 1 or forms & {"relative", "further", "bare", "number"}:
        return
    a, b = first.stretch.bounded(0.25, one.rough), second.stretch.bounded(0.25, other.rough)
    nested = a.lower <= b.stated <= a.upper or b.lower <= a.stated <= b.upper
    if (nested and not (complete and between)) or (a == b and "ago" not in forms):
        raise Unreadable("two times may describe one episode; part two episodes with a semicolon", words)


def _settled(before: Token, token: Token) -> Token:
    """In "Tuesday, last Wednesday" the order rules out the nearer Wednesday."""
    known, stretch = before.value.stretch, token.value.stretch
    counted_from_interview = before.value.form not in ("relative", "further", "bare", "number")
    if stretch.literal is None or known.literal is not None or not counted_from_interview:
        return token
    further_back = replace(token.value, stretch=Stretch(stretch.most, stretch.most))
    return (
        replace(token, value=further_back) if known.grain == 1 and stretch.literal <= known.least else token
    )


def _term(token: Token, first: bool, context: Context) -> Term:
    form = token.value.form
    if first and form == "relative":
        raise Unreadable("the first episode counts from another episode, which is not named", token.text)
    if form == "bare" and not first and not context.counted_from:
        raise Unreadable(NO_ANCHOR, token.text)
    if token.value.stretch.most >= MAX_DAYS:
        raise Unreadable("a time is a hundred years ago or more", token.text)
    by_option = form in ("bare", "number") and context.counted_from == "previous"
    relative = not first and (form in ("relative", "further") or by_option)
    return Term(token.value.stretch.bounded(context.precision, token.rough), relative)


def _clauses(tokens: list[Token], expected: int) -> list[Token]:
    """The episodes and endings, once all that stands between them is accounted for."""
    clauses: list[Token] = []
    gaps: list[list[Token]] = [[]]
    labels = {token.value for token in tokens if token.kind == "label"}
    for token in tokens:
        if token.kind in ("episode", "quiet", "never", "forgotten"):
            clauses.append(token)
            gaps.append([])
        elif token.kind == "label":
            # "The first time" is the first ever, unless a second follows to make it a list.
            if abs(token.value) != len(clauses) + 1 or (token.value == -1 and 2 not in labels):
                raise Unreadable("the episodes are not numbered from the latest", token.text)
        elif token.kind in SEPARATORS or token.kind == "only" or (token.kind == "after_first" and clauses):
            gaps[-1].append(token)
        else:
            raise Unreadable(NO_FIT, token.text)
    if not clauses or any(token.kind == "after_first" for token in gaps[-1]):
        raise Unreadable("the answer is unfinished" if clauses else "the answer names no time")
    for (one, other), between in zip(pairwise(clauses), gaps[1:], strict=False):
        if one.kind == other.kind == "episode":
            _check_neighbours(one, between, other, len(clauses) == expected)
        elif not between:
            raise Unreadable(NO_FIT, f"{one.text} {other.text}")
    return clauses


def assemble(tokens: list[Token], context: Context, expected: int) -> Reading:
    """The reading of fully reduced tokens: episodes, then at most one kind of ending."""
    clauses = _clauses(tokens, expected)
    for place, token in enumerate(clauses):
        if token.value and token.value.anchor not in (None, place):
            raise Unreadable("a time counts from an episode that is not the one before it", token.text)
    if not re.fullmatch(
        "(<episode>)*((<never>)*|(<forgotten>)*|<quiet>(<quiet>|<forgotten>)*)", spell(clauses)
    ):
        raise Unreadable(
            "something follows 'never', 'don't remember' or 'more than', so the count is unclear"
        )
    episodes = [token for token in clauses if token.kind == "episode"]
    if len(episodes) > MAX_EPISODES:
        raise Unreadable(f"the answer names more than {MAX_EPISODES} episodes")
    episodes[1:] = [_settled(one, other) for one, other in pairwise(episodes)]
    terms = tuple(_term(token, not at, context) for at, token in enumerate(episodes))
    reading = Reading(terms, seasonal=any(token.value.form == "season" for token in episodes))
    times = reading.times()
    end = clauses[len(episodes)] if len(clauses) > len(episodes) else None
    if end and end.kind == "quiet":
        quiet = _term(end, not episodes, context)
        if times and not quiet.relative and quiet.days.upper < times[-1].lower:
            raise Unreadable("the order of the episodes is impossible; name the latest first")
        return replace(reading, ending="forgotten", quiet=quiet)
    if end:
        return replace(reading, ending="none" if end.kind == "never" else "forgotten")
    # "That's all" closes the list; a leading "only", as in "only yesterday", just means recently.
    closed = [token.kind for token in tokens if token.kind not in SEPARATORS][-1] == "only"
    return replace(reading, ending="none") if closed else reading
