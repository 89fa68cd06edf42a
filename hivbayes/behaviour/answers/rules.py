"""The engine of the grammar: a rule replaces a run of tokens by what they mean together."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal

from hivbayes.behaviour.answers.reading import TODAY, Bounded, Unreadable
from hivbayes.behaviour.answers.words import UNITS, Token

CountedFrom = Literal["interview", "previous"] | None

CLASSES = {"unit": "|".join(UNITS), "sep": "comma|and|stop"}
"""Names that patterns may use for several kinds at once."""


@dataclass(frozen=True)
class Context:
    """What the meaning of an answer depends on, besides its words."""

    interview: date | None = None
    precision: float = 0.25
    counted_from: CountedFrom = None
    russian: bool = False
    date_order: str | None = None
    southern: bool = False
    unit: str | None = None

    @property
    def today(self) -> date:
        if self.interview is None:
            raise Unreadable("a date, weekday or calendar period needs the interview date")
        return self.interview


@dataclass(frozen=True)
class Stretch:
    """From `least` to `most` days, stated in units of `grain` days.

    `literal` is the value that the words name, where that is not the middle.
    """

    least: float
    most: float
    grain: float = 1.0
    literal: float | None = None

    def bounded(self, precision: float, rough: bool) -> Bounded:
        """The middle, give or take `precision` (d) units beyond the ends; twice that after "about"."""
        error = precision * self.grain * (2 if rough else 1)
        if self.most == 0:
            return Bounded(
                TODAY * self.grain, max(TODAY * self.grain - error, 0.0), TODAY * self.grain + error
            )
        stated = (self.least + self.most) / 2 if self.literal is None else self.literal
        return Bounded(stated, max(self.least - error, 0.0), self.most + error)


@dataclass(frozen=True)
class Match:
    """The tokens that a pattern matched."""

    tokens: Sequence[Token]
    context: Context

    def all(self, kinds: str) -> list[Token]:
        wanted = CLASSES.get(kinds, kinds).split("|")
        return [token for token in self.tokens if token.kind in wanted]

    def has(self, kinds: str) -> bool:
        return bool(self.all(kinds))

    def get(self, kinds: str, default: Any = None) -> Any:
        """The value of the first token of one of these kinds."""
        return next((token.value for token in self.all(kinds)), default)

    @property
    def text(self) -> str:
        return " ".join(token.text for token in self.tokens)

    def refuse(self, reason: str) -> Unreadable:
        return Unreadable(reason, self.text)


Action = Callable[[Match], Token | list[Token] | None]


class Rules:
    """Rules that apply in the order of their definition, each once from left to right.

    A pattern is a regular expression over kinds of token. Its action returns one token, which inherits
    the text and the roughness of those it replaces; or a list, used as it is; or None, to change nothing.
    """

    def __init__(self) -> None:
        self.rules: list[tuple[re.Pattern[str], Action]] = []

    def __call__(self, pattern: str) -> Callable[[Action], Action]:
        source = re.sub(r"[a-z_]+", lambda name: f"(?:<(?:{CLASSES.get(name[0], name[0])})>)", pattern)

        def register(action: Action) -> Action:
            self.rules.append((re.compile(source, re.VERBOSE), action))
            return action

        return register

    def apply(self, tokens: list[Token], context: Context) -> list[Token]:
        kinds = spell(tokens)
        for pattern, action in self.rules:
            matches = list(pattern.finditer(kinds))
            for found in reversed(matches):
                first, end = kinds.count("<", 0, found.start()), kinds.count("<", 0, found.end())
                match = Match(tokens[first:end], context)
                result = action(match)
                if isinstance(result, Token):
                    rough = result.rough or any(token.rough for token in match.tokens)
                    result = [replace(result, text=match.text, rough=rough)]
                if result is not None:
                    tokens = [*tokens[:first], *result, *tokens[end:]]
            if matches:
                kinds = spell(tokens)
        return tokens


def spell(tokens: Sequence[Token]) -> str:
    return "".join(f"<{token.kind}>" for token in tokens)
