"""How one person's episodes fall in time, and draws of them. `renewal` has the matching likelihood."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hivbayes.distributions.noise import draw_counts


class Process(NamedTuple):
    """A stationary renewal process, which may have stopped. The defaults give a Poisson process.

    A person practises the behaviour with the log odds `practising_odds`. Otherwise they never did, with the
    chance `never_share`, or their last episode lies a log-logistic time back, of median `stop_days`.
    An interval is short and exponential with the chance `burst_share`, and otherwise gamma, of shape
    `regularity`. Its mean is 1 / `rate`. The fields are arrays, or variables of a model.
    """

    rate: Any
    practising_odds: Any = np.inf
    never_share: Any = 1.0
    stop_days: Any = 1.0
    regularity: Any = 1.0
    burst_share: Any = 0.0
    burst_days: Any = 1.0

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

    def draw_interval(self, random: np.random.Generator, size: Any) -> np.ndarray:
        burst = random.random(size) < self.burst_share
        shape = np.where(burst, 1, self.regularity)
        return random.gamma(shape) / shape / np.where(burst, self.within, self.between)

    def draw_latest(self, random: np.random.Generator, size: Any) -> np.ndarray:
        """Days since the last episode. An interview falls oftener in a long interval than in a short."""
        burst = random.random(size) < self.burst_share * self.rate / self.within
        shape = np.where(burst, 1, self.regularity)
        days = random.random(size) * random.gamma(shape + 1) / shape
        days /= np.where(burst, self.within, self.between)
        stopped = self.stop_days * np.exp(random.logistic(0, 1 / 2, size))
        stopped[random.random(size) < self.never_share] = np.inf
        return np.where(random.random(size) < special.expit(self.practising_odds), days, stopped)

    def draw_named(self, random: np.random.Generator, size: Any, days: Any, most: np.ndarray) -> np.ndarray:
        """How many episodes are named of the last `days`, in a list of at `most`. A count has no such end."""
        time, named = self.draw_latest(random, size), np.zeros(size)
        if (counted := np.isinf(most)).any():  # a survey with counts is fitted as Poisson
            left = np.where(counted & (time < days), days - np.minimum(time, 1e9), 0)
            named += draw_counts(random, self.rate * left, shape=size) + (left > 0)
        for place in range(int(most[~counted].max(initial=0))):
            time = time + self.draw_interval(random, size) if place else time
            named += (time < days) & (place < most) & ~counted
        return named
