"""Reads respondents' answers, in Russian and English.

The text is cut into tokens (`words`, with the vocabularies in `*.toml`), which the rules of `numbers`,
`dates`, `periods`, `durations` and `episodes` join into ever larger phrases. `clauses` gives a reading
only if no token is left over.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import chain, repeat
from typing import Literal

from hivbayes.behaviour.answers import clauses, dates, durations, episodes, numbers, periods
from hivbayes.behaviour.answers.reading import Bounded, Reading, Term, Unreadable
from hivbayes.behaviour.answers.rules import Context, CountedFrom, Rules, Stretch, spell
from hivbayes.behaviour.answers.words import CYRILLIC, MAX_CHARACTERS, Token, normalise, tokenise, unit_named
from hivbayes.errors import InputError

__all__ = ["Bounded", "Reading", "Term", "Unreadable", "read_answer", "read_interval", "unit_named"]

ITEM_NUMBER = re.compile(r"(^|[\s,;])([1-9])\.\s+(?=\S)")
DASHED_NUMBER = re.compile(r"(^|[,;\n])\s*([1-9]) [-–—] ")
BLANK = re.compile(r"[\s\-–—.?…]*")
INTERVAL = re.compile(
    "((<amount>)?<times>(<in>|<every>)?|<amount>(<in>|<every>)|<every>|<through>)?<duration>(<comma>)*"
)


def _tokens(text: str, context: Context, *grammars: Rules) -> list[Token]:
    text = re.sub(r"[^\S\n]+", " ", text)
    if re.match(r"\s*1\.\s", text):
        text = ITEM_NUMBER.sub(r"\1; \2) ", text)
    elif re.match(r"\s*1 [-–—] \D.*[\s,;]2 [-–—] ", text, re.DOTALL):
        text = DASHED_NUMBER.sub(r"\1; \2) ", text)
    elif re.match(r"\s*1\)", text):
        text = re.sub(r"\s([2-9]\))", r"; \1", text)
    tokens = tokenise(text)
    for grammar in grammars:
        tokens = grammar.apply(tokens, context)
    return tokens


def _context(text: str, precision: float, interview: date | None, counted_from: CountedFrom) -> Context:
    if not 0 < precision <= 1:
        raise InputError(f"The precision is {precision}; it must be above 0 and at most 1 unit.")
    return Context(interview, precision, counted_from, russian=bool(CYRILLIC.search(normalise(text))))


def read_answer(
    answer: str | Sequence[str],
    interview_date: date | str | None = None,
    *,
    precision: float = 0.25,
    counted_from: CountedFrom = None,
    episodes_asked: int = 3,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    units: Sequence[str | None] = (),
    hemisphere: Literal["north", "south"] | None = None,
) -> Reading:
    """Read one answer about the last episodes, latest first: one text, or one text per episode.

    A stated value is good to plus or minus `precision` (d) of its own unit. `counted_from` says what plain
    numbers (days) and durations without "ago" or "before that" count from; without it they are refused.
    `date_order` settles dates such as 05/03/2007, and `episodes_asked` is the length of a full list.
    `units` gives the unit of each text's plain numbers. Seasons are northern, unless `hemisphere` is south.
    Raises `Unreadable`, with the reason, for an answer that has no reading or more than one.
    """
    cells = [answer] if isinstance(answer, str) else list(answer)
    if any(len(cell) > MAX_CHARACTERS for cell in cells):
        raise Unreadable(f"the answer is longer than {MAX_CHARACTERS} characters")
    while cells and BLANK.fullmatch(cells[-1]):
        cells.pop()
    if not cells:
        return Reading(ending="forgotten")
    if any(BLANK.fullmatch(cell) for cell in cells):
        raise Unreadable("an episode is blank, but an earlier one is given")
    if isinstance(interview_date, str):
        try:
            interview_date = date.fromisoformat(interview_date)
        except ValueError:
            raise InputError(f"The interview date {interview_date!r} must read like 2007-06-01.") from None
    if isinstance(interview_date, datetime):
        interview_date = interview_date.date()
    context = _context(" ".join(cells), precision, interview_date, counted_from)
    context = replace(context, date_order=date_order, southern=hemisphere == "south")
    tokens: list[Token] = []
    for cell, unit in zip(cells, chain(units, repeat(None)), strict=False):
        context = replace(context, unit=unit)
        found = _tokens(cell, context, numbers.rule, dates.rule, periods.rule, durations.rule)
        # Each cell is reduced by itself, after a separator, so that no phrase runs from one into the next.
        tokens += episodes.rule.apply([Token("stop"), *found] if tokens else found, context)
    return clauses.assemble(tokens, context, episodes_asked)


def read_interval(text: str, *, precision: float = 0.25) -> Bounded | None:
    """Read a usual, shortest or longest interval in days: "a week", "twice a month", "через день", "3".

    Returns None for "don't remember", and raises `Unreadable` for anything that is not one interval.
    """
    if BLANK.fullmatch(text):
        return None
    context = _context(text, precision, None, "previous")
    tokens = _tokens(text, context, numbers.rule, durations.rule)
    kinds = spell(tokens)
    if re.fullmatch("<forgotten>(<comma>)*", kinds):
        return None
    if kinds == "<amount>":
        tokens = [Token("duration", Stretch(*tokens[0].value), rough=tokens[0].rough)]
    elif not INTERVAL.fullmatch(kinds):
        raise Unreadable("the words do not fit together as one interval", text)
    values = {token.kind: token.value for token in tokens}
    stretch, (fewest, most) = values["duration"], values.get("amount", (1, 1))
    if "through" in values and stretch == Stretch(1, 1):  # "через день" is every other day
        stretch = Stretch(2, 2)
    if not fewest or not 0 < stretch.most <= clauses.MAX_DAYS or most > 1000:
        raise Unreadable("the interval is zero or beyond belief", text)
    stretch = Stretch(stretch.least / most, stretch.most / fewest, stretch.grain / most)
    return stretch.bounded(precision, any(token.rough for token in tokens))
