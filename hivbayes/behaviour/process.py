"""How one person's episodes fall in time, and draws of them. `renewal` has the matching likelihood."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hivbayes.distributions.noise import draw_counts

LARGEST_BURST = 64


def going_on(chance: Any, decline: Any, episodes: Any) -> Any:
    """The chance that a burst goes on after so many `episodes`: the first odds, over episodes^`decline`."""
    return chance / (chance + (1 - chance) * episodes**decline)


def share_in_bursts(chance: Any, decline: Any) -> Any:
    """The share of all intervals that lie within a burst: 1 less one over its mean size."""
    chances = going_on(chance[..., None], decline[..., None], np.arange(1.0, LARGEST_BURST))
    further = chances.cumprod(axis=-1).sum(axis=-1)
    return further / (1 + further)


class Process(NamedTuple):
    """A stationary process of episodes, which may have stopped. The defaults give a Poisson process.

    A person practises the behaviour with the log odds `practising_odds`. Otherwise they never did, with the
    chance `never_share`, or their last episode lies a log-logistic time back, of median `stop_days`.
    A share `burst_share` of the intervals are short and exponential, and the others gamma, of shape
    `regularity`. Their mean is 1 / `rate`. Short intervals fall independently, unless `burst_chance` and
    `burst_decline` give the sizes of bursts (see `going_on`), with which `burst_share` must then agree.
    The fields are arrays, or variables of a model.
    """

    rate: Any
    practising_odds: Any = np.inf
    never_share: Any = 1.0
    stop_days: Any = 1.0
    regularity: Any = 1.0
    burst_share: Any = 0.0
    burst_days: Any = 1.0
    burst_chance: Any = None
    burst_decline: Any = 0.0

    def has(self, field: str) -> bool:
        return getattr(self, field) is not self._field_defaults[field]

    @property
    def within(self) -> Any:
        """The rate within a burst, which always exceeds the person's own."""
        return self.rate + 1 / self.burst_days

    @property
    def between(self) -> Any:
        """One over the mean of the other intervals."""
        if not self.has("burst_share"):
            return self.rate
        return self.rate * (1 - self.burst_share) / (1 - self.burst_share * self.rate / self.within)

    def runs(self, most: int) -> tuple[list[Any], list[Any]]:
        """The chances of at least 0 to `most` short intervals in a row: after a long one, and after a short.

        The second list is joint with that short one, and so starts at `burst_share`.
        """
        chance = self.burst_chance if self.has("burst_chance") else self.burst_share
        fresh, begun = [1.0], [self.burst_share]
        for episodes in range(1, most + 1):
            fresh.append(
                fresh[-1] * (going_on(chance, self.burst_decline, episodes) if episodes > 1 else chance)
            )
            begun.append(begun[-1] - (1 - self.burst_share) * fresh[-1])
        return fresh, begun

    def draw_times(self, random: np.random.Generator, size: Any, most: int) -> Iterator[np.ndarray]:
        """Days to each of the last episodes. An interview falls oftener in a long interval than a short."""
        short = random.random(size) < self.burst_share * self.rate / self.within
        shape = np.where(short, 1, self.regularity)
        days = random.random(size) * random.gamma(shape + 1) / shape
        days /= np.where(short, self.within, self.between)
        stopped = self.stop_days * np.exp(random.logistic(0, 1 / 2, size))
        stopped[random.random(size) < self.never_share] = np.inf
        practising = random.random(size) < special.expit(self.practising_odds)
        yield (days := np.where(practising, days, stopped))

        def draw_run(chances: list[Any]) -> Any:
            level = random.random(size) * chances[0]
            return sum(level < chance for chance in chances[1:])

        fresh, begun = self.runs(most - 1)
        left = np.where(short & practising, draw_run(begun), draw_run(fresh))
        for _ in range(most - 1):
            shape = np.where(short := left > 0, 1, self.regularity)
            yield (
                days := days
                + random.gamma(shape, size=size) / shape / np.where(short, self.within, self.between)
            )
            left = np.where(short, left - 1, draw_run(fresh))

    def draw_latest(self, random: np.random.Generator, size: Any) -> np.ndarray:
        """Days since the last episode."""
        return next(self.draw_times(random, size, 1))

    def draw_named(self, random: np.random.Generator, size: Any, days: Any, most: np.ndarray) -> np.ndarray:
        """How many episodes are named of the last `days`, in a list of at `most`. A count has no such end."""
        counted, named = np.isinf(most), np.zeros(size)
        for place, time in enumerate(self.draw_times(random, size, int(most[~counted].max(initial=1)))):
            named += (time < days) & (place < most) & ~counted
            if counted.any() and not place:  # a survey with counts is fitted as Poisson
                left = np.where(counted & (time < days), days - np.minimum(time, 1e9), 0)
                named += draw_counts(random, self.rate * left, shape=size) + (left > 0)
        return named
