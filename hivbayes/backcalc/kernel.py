"""The matrix A of U = A Psi: the chance that an infection in one period is a diagnosed case in another."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hivbayes.distributions.incubation import Law

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class Paths:
    """Every way from an infection to a case. The kernel is linear in the incubation law through them.

    An infection in period `infected` whose incubation lies in the bin `span`, between two `edges` (years),
    is a case in period `diagnosed` with the chance `weight`.
    """

    diagnosed: np.ndarray
    infected: np.ndarray
    span: np.ndarray
    weight: np.ndarray
    edges: np.ndarray


@dataclass(frozen=True, eq=False)
class Course:
    """All but the incubation law that stands between infection and diagnosis, over consecutive periods.

    `mortality` (the yearly chance of death from other causes) and `detection` have a value for each period.
    `treatment` gives the relative speed of progression, at most 1, from each time on; times are in years
    since the start of the first period.
    """

    frequency: int
    mortality: np.ndarray
    detection: np.ndarray
    treatment: Mapping[float, float] = field(default_factory=dict)

    @classmethod
    def plain(cls, size: int, frequency: int = 1, mortality: float = 0.0) -> "Course":
        return cls(frequency, np.full(size, mortality), np.ones(size))

    @property
    def size(self) -> int:
        return len(self.detection)

    def kernel(self, law: Law) -> np.ndarray:
        """A for infections spread evenly over their period: the mean over u of F(k+1-u) - F(k-u)."""
        paths = self._fine_paths
        chances = np.diff(law.cdf(paths.edges))[paths.span]
        cells = paths.diagnosed * self.size + paths.infected
        return np.bincount(cells, paths.weight * np.maximum(chances, 0), self.size**2).reshape(self.size, -1)

    def point_kernel(self, law: Law) -> np.ndarray:
        """A as Michalski writes it: the density at whole lags, times the length of a period."""
        starts = np.arange(self.size) / self.frequency
        years, small = self._progress(starts)[:, None] - self._progress(starts), 1e-6
        density = (law.cdf(years + small) - law.cdf(years)) / small
        speed = (self._progress(starts + small) - self._progress(starts)) / small
        alive = self._survival(starts, starts[:, None])
        return np.tril(density * alive) * (speed * self.detection / self.frequency)[:, None]

    def not_yet_ill(self, law: Law) -> np.ndarray:
        """The chance of being alive and free of AIDS at the end of a period (row), by period of infection."""
        years, places, weights = self._waits
        return ((1 - law.cdf(years)[places]) * weights).sum(axis=-1)

    def paths(self, bins_per_period: int) -> Paths:
        """Incubation times are taken as spread evenly within each bin."""
        borders = np.arange(self.size + 1) / self.frequency
        edges = np.arange(self.size * bins_per_period + 1) / (self.frequency * bins_per_period)
        incubation = (edges[:-1] + edges[1:]) / 2
        # For each period and incubation time: the stretch of infection times, at most a period long.
        limits = self.frequency * self._time_of(self._progress(borders)[:, None] - incubation)
        diagnosed, span = np.nonzero(limits[1:] > 0)
        early, late = limits[diagnosed, span], limits[diagnosed + 1, span]
        parts = []
        for offset in range(int(np.ceil((late - early).max() - 1e-9)) + 1):
            infected = np.floor(early).astype(int) + offset
            low, high = np.maximum(early, infected), np.minimum(late, infected + 1)
            kept = high > low + 1e-12
            parts.append([values[kept] for values in (diagnosed, infected, span, low, high)])
        diagnosed, infected, span, low, high = map(np.concatenate, zip(*parts, strict=True))
        begun = (low + high) / 2 / self.frequency
        alive = self._survival(begun, self._time_of(self._progress(begun) + incubation[span]))
        return Paths(diagnosed, infected, span, (high - low) * alive * self.detection[diagnosed], edges)

    @cached_property
    def _fine_paths(self) -> Paths:
        """A bin that is wider than one period's progress would leave periods without cases."""
        slowest = max(min([1.0, *self.treatment.values()]), 0.02)
        return self.paths(max(96 // self.frequency, int(np.ceil(2 / slowest))))

    @cached_property
    def _waits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A quadrature over the time of infection: distinct years of progression, places, weights."""
        ends = np.arange(1, self.size + 1)[:, None, None] / self.frequency
        begun = (np.arange(self.size)[:, None] + (_NODES + 1) / 2) / self.frequency
        weights = (begun < ends) * self._survival(begun, ends) * _WEIGHTS / 2
        years = np.maximum(self._progress(ends) - self._progress(begun), 0).round(10)
        return *np.unique(years, return_inverse=True), weights

    @cached_property
    def _clock(self) -> tuple[np.ndarray, np.ndarray]:
        """Calendar times, and the untreated years of progression that have passed by each."""
        times = np.unique([0.0, *(time for time in self.treatment if time > 0), 1e4])
        steps = sorted(self.treatment.items())
        speeds = [next((speed for since, speed in reversed(steps) if since <= time), 1.0) for time in times]
        return times, np.append(0, np.cumsum(np.diff(times) * speeds[:-1]))

    def _progress(self, time: np.ndarray) -> np.ndarray:
        return np.interp(time, *self._clock)

    def _time_of(self, progress: np.ndarray) -> np.ndarray:
        """The inverse of `_progress`, and 0 before the first period."""
        return np.interp(progress, *self._clock[::-1])

    def _survival(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        borders = np.arange(self.size + 1) / self.frequency
        hazard = np.append(0, np.cumsum(-np.log1p(-self.mortality) / self.frequency))
        return np.exp(np.minimum(np.interp(since, borders, hazard) - np.interp(until, borders, hazard), 0))
