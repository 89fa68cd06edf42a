"""How a true interval is distributed between the bounds of its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
from scipy import special, stats

from hivbayes.behaviour.answers.reading import Reading, Term, Unreadable

ShapeName = Literal["uniform", "triangular", "trapezoidal", "beta", "discrete-uniform", "binomial"]

RAMPS = {"triangular": 1 / 2, "trapezoidal": 1 / 4}
"""The share of the width over which the density rises, and again falls."""
MAX_COMBINATIONS = 500_000


@dataclass(frozen=True)
class Shape:
    """An error shape on [0, 1], where 0 is an answer's lower bound and 1 its upper.

    The discrete shapes lie on `steps` + 1 (n + 1) evenly spaced points. `bias` (pi) is the mean of the
    binomial and of the beta, Beta(6 pi, 6 (1 - pi)): above 1/2, episodes lie further back than people say.
    """

    name: ShapeName = "uniform"
    steps: int = 6
    bias: float = 0.5

    @property
    def discrete(self) -> bool:
        return self.name in ("discrete-uniform", "binomial")

    @property
    def beta(self) -> tuple[float, float]:
        return 6 * self.bias, 6 * (1 - self.bias)

    def density(self, position: Any, xp: Any = np) -> Any:
        """The density of a continuous shape."""
        if self.name == "beta":
            a, b = self.beta
            return position ** (a - 1) * (1 - position) ** (b - 1) / special.beta(a, b)
        if self.name in RAMPS:
            ramp = RAMPS[self.name]
            return xp.minimum(xp.minimum(position, 1 - position) / ramp, 1) / (1 - ramp)
        return xp.ones_like(position)

    @cached_property
    def weights(self) -> np.ndarray:
        """The chance of each point. A continuous shape gives each the mass of one of n + 1 equal cells."""
        if self.name == "binomial":
            return stats.binom.pmf(np.arange(self.steps + 1), self.steps, self.bias)
        edges = np.linspace(0, 1, self.steps + 2)
        if self.name == "beta":
            return np.diff(stats.beta.cdf(edges, *self.beta))
        ramp = RAMPS.get(self.name, 0.0)
        return np.diff(stats.trapezoid.cdf(edges, ramp, 1 - ramp))


def _add_episode(times: np.ndarray, chances: np.ndarray, term: Term, shape: Shape) -> tuple[np.ndarray, ...]:
    """The next episode's possible times with their chances, and the interval's likewise."""
    if len(times) * shape.steps > MAX_COMBINATIONS:
        raise Unreadable("the shape's points give too many combinations; use fewer steps")
    candidates = (
        np.linspace(term.days.lower, term.days.upper, shape.steps + 1) + times[:, None] * term.relative
    )
    intervals = candidates - times[:, None]
    ordered = intervals >= -1e-9
    joint = (chances[:, None] * shape.weights)[ordered]
    times, which = np.unique(candidates[ordered].round(10), return_inverse=True)
    return times, np.bincount(which, joint, len(times)), intervals[ordered], joint


def span_distribution(reading: Reading, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The possible spans on the shape's points, ascending, and their exact probabilities.

    Convolves one episode at a time. Combinations that break the order, or put every episode at the very
    moment of the interview, get probability 0 and the rest are normalised.
    """
    times, chances = np.zeros(1), np.ones(1)
    for term in reading.terms:
        times, chances, *_ = _add_episode(times, chances, term, shape)
    possible = (chances > 0) & ((times > 0) | (not reading.terms))
    if not possible.any():
        raise Unreadable("no points of the shape keep the episodes in order; use more steps")
    return times[possible], chances[possible] / chances[possible].sum()


@cache
def _even_points(dimensions: int) -> np.ndarray:
    count = 512
    return stats.qmc.Sobol(dimensions, scramble=False).random(count) + 0.5 / count


def limits(readings: Sequence[Reading]) -> np.ndarray:
    """By episode and reading: lower bound, width, if relative to the one before, last day, and if named."""
    found = np.tile([0.0, 1.0, 1.0, 1e9, 0.0], (len(readings), max(r.episodes for r in readings), 1))
    for rows, reading in zip(found, readings, strict=True):
        for row, term, ceiling in zip(rows, reading.terms, reading.ceilings(), strict=False):
            row[:] = term.days.lower, term.days.upper - term.days.lower, term.relative, min(ceiling, 1e9), 1
    return found.T


def room(before: Any, bounds: Any, xp: Any = np) -> tuple[Any, Any, Any]:
    """An episode's lower bound, and its first and last possible day. `xp` is NumPy or `pytensor.tensor`."""
    origin = bounds[0] + bounds[2] * before
    return origin, xp.maximum(origin, before), xp.minimum(origin + bounds[1], bounds[3])


def place(positions: Any, bounds: Any, depth: int, xp: Any = np) -> list[Any]:
    """Episodes put in turn at `positions` in their room: the intervals, rooms and positions in the bounds."""
    time, rows = xp.zeros_like(positions[0]), []
    for number in range(depth):
        origin, least, most = room(time, own := bounds[:, number], xp)
        day = least + positions[number] * (most - least)
        rows.append((own[4] * (day - time), most - least, (day - origin) / own[1]))
        time = time + rows[-1][0]
    return [xp.stack(column) for column in zip(*rows, strict=True)]


def weigh(positions: np.ndarray, bounds: np.ndarray, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The intervals at evenly spread `positions`, and the weights that give them the shape's distribution."""
    intervals, rooms, shares = place(positions, bounds, len(positions))
    return intervals, (rooms * shape.density(shares)).prod(axis=0)


def span_quadrature(reading: Reading, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Spans and weights that stand for the span's distribution: exact if discrete, else on Sobol points."""
    if shape.discrete or not reading.terms:
        return span_distribution(reading, shape)
    intervals, weights = weigh(_even_points(reading.episodes).T, limits([reading]), shape)
    order = np.argsort(spans := intervals.sum(axis=0))
    return spans[order], weights[order] / weights.sum()


def interval_quadrature(reading: Reading, shape: Shape) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each interval by itself, days and weights that stand for its distribution."""
    if shape.discrete:
        return _discrete_intervals(reading, shape)
    if not reading.terms:
        return []
    intervals, weights = weigh(_even_points(reading.episodes).T, limits([reading]), shape)
    return [(days, weights / weights.sum()) for days in intervals]


def _discrete_intervals(reading: Reading, shape: Shape) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each given the order of the episodes up to its own."""
    times, chances, found = np.zeros(1), np.ones(1), []
    for term in reading.terms:
        times, chances, *interval = _add_episode(times, chances, term, shape)
        found.append((interval[0], interval[1] / interval[1].sum()))
    return found


def gauss_rule(values: np.ndarray, chances: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """`size` points and weights with the first 2 `size` - 1 moments of a discrete distribution.

    A distribution with few points is returned as it is, padded with weights of zero. Otherwise the
    Lanczos recurrence gives the Jacobi matrix, whose eigenvalues are the Gaussian quadrature points.
    """
    if len(values) <= size:
        padding = (0, size - len(values))
        return np.pad(values, padding, mode="edge"), np.pad(chances, padding)
    powers = np.empty((len(values), size))
    powers[:, 0] = np.sqrt(chances)
    centred = values - chances @ values
    for degree in range(1, size):
        powers[:, degree] = centred * powers[:, degree - 1]
        powers[:, : degree + 1] = np.linalg.qr(powers[:, : degree + 1])[0]
    points, vectors = np.linalg.eigh(powers.T @ (values[:, None] * powers))
    return points, vectors[0] ** 2
