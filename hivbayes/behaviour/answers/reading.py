"""What an answer says, in days before the interview."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from hivbayes.errors import InputError

TODAY = 0.25
"""Days since an episode of today."""


class Unreadable(InputError):
    """An answer that is refused. `reason` never quotes the answer; `words` are the part at fault."""

    def __init__(self, reason: str, words: str = "") -> None:
        super().__init__(f"{reason}: {words!r}" if words else reason)
        self.reason = reason
        self.words = words


class Bounded(NamedTuple):
    """A stated value with the least and the most that it may mean."""

    stated: float
    lower: float
    upper: float

    def __str__(self) -> str:
        return f"{self.stated:.6g} [{self.lower:.6g}, {self.upper:.6g}]"


@dataclass(frozen=True)
class Term:
    """Days to one episode: from the interview, or, if `relative`, from the episode named before it."""

    days: Bounded
    relative: bool = False

    def __str__(self) -> str:
        return f"{'+' if self.relative else ''}{self.days}"


@dataclass(frozen=True)
class Reading:
    """The episodes of an answer, latest first, and how the answer ends.

    `ending` is "open" if it just stops, "forgotten" after "don't remember", and "none" after "never" or
    "no others". `quiet` is a stretch said to hold no further episode, as in "more than a year ago".
    A `seasonal` answer names a season in English, and so depends on the hemisphere.
    """

    terms: tuple[Term, ...] = ()
    ending: Literal["open", "forgotten", "none"] = "open"
    quiet: Term | None = None
    seasonal: bool = False

    @property
    def episodes(self) -> int:
        return len(self.terms)

    @property
    def span(self) -> Bounded:
        """Days from the interview to the earliest episode (tau), within the bounds that the order leaves."""
        return self.times()[-1] if self.terms else Bounded(0.0, 0.0, 0.0)

    def ceilings(self) -> list[float]:
        """The most days ago that each episode can lie, and still leave room for the earlier ones."""
        ceilings, room = [], float("inf")
        for term in reversed(self.terms):
            ceiling = room if term.relative else min(room, term.days.upper)
            ceilings.append(ceiling)
            room = ceiling - term.days.lower if term.relative else ceiling
        return ceilings[::-1]

    def times(self) -> list[Bounded]:
        """Days from the interview to each episode. Refuses episodes that cannot lie in the order given."""
        times, before = [], Bounded(0.0, 0.0, 0.0)
        for term, ceiling in zip(self.terms, self.ceilings(), strict=True):
            stated, lower, upper = term.days
            if term.relative:
                stated, lower, upper = stated + before.stated, lower + before.lower, upper + before.upper
            lower, upper = max(lower, before.lower), min(upper, ceiling)
            if upper - lower < 1e-9:
                raise Unreadable("the order of the episodes is impossible; name the latest first")
            before = Bounded(min(max(stated, lower), upper), lower, upper)
            times.append(before)
        return times

    def __str__(self) -> str:
        parts = [str(term) for term in self.terms]
        if self.quiet:
            whence = "a further " if self.quiet.relative else ""
            parts.append(f"nothing else within {whence}{self.quiet.days.stated:.6g} d")
        elif self.ending != "open":
            parts.append({"forgotten": "rest unknown", "none": "nothing else"}[self.ending])
        return "; ".join(parts)
