"""Maximum likelihood, with a profile for each parameter that tells whether its maximum exists."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import minimize
from scipy.stats import norm

from hivbayes.distributions.incubation import AGE_EFFECT, FORMS
from hivbayes.incubation.data import People
from hivbayes.incubation.hazard import median_years
from hivbayes.incubation.likelihood import design, log_likelihood

MEDIAN = "median_years"
# What is fitted besides the length of the law, which is given by its median or by its scale.
OTHERS: dict[str, tuple[str, ...]] = dict.fromkeys(FORMS, ("shape",)) | {
    "exponential": (),
    "two-stage": ("shape1", "shape2", "ratio"),
}
_MOST_RATIO = 1e4
RANGES = {
    MEDIAN: (1e-4, 1e6),
    "scale": (1e-4, 1e6),
    "shape": (0.2, 20.0),
    "shape1": (0.5, 8.0),
    "shape2": (0.5, 8.0),
    "ratio": (0.01, _MOST_RATIO),
    AGE_EFFECT: (-3.0, 3.0),
}
# A maximum that stands less than this above the edge of the range is none.
_LEVEL = 2e-3
_LONGEST_MEDIAN = 100.0


def to_free(name: str, value: np.ndarray | float) -> np.ndarray:
    return np.asarray(value) if name == AGE_EFFECT else np.log(value)


def from_free(name: str, value: np.ndarray | float) -> np.ndarray:
    return np.asarray(value) if name == AGE_EFFECT else np.exp(value)


@dataclass(frozen=True, eq=False)
class Profile:
    """At each of `values`, how far the highest log-likelihood lies below its supremum.

    Each side runs until the drop is large, or to the edge of the parameter's range. `open_above` says that
    only the range of another parameter gives the interval an upper end, and `stray` the same of the maximum.
    """

    name: str
    values: np.ndarray
    drops: np.ndarray
    open_above: bool = False
    stray: bool = False

    @property
    def estimate(self) -> float | None:
        """The maximum-likelihood estimate, or None if the likelihood is as high at an edge."""
        if self.stray or min(self.drops[[0, -1]]) < _LEVEL:
            return None
        return float(self.values[self.drops.argmin()])

    @property
    def identified(self) -> bool:
        """Whether the 95% interval has two ends and, for a time, lies within a human life."""
        lower, upper = self.interval(0.95)
        floor = -np.inf if self.name == AGE_EFFECT else 0
        return floor < lower and upper < (_LONGEST_MEDIAN if self.name in (MEDIAN, "scale") else np.inf)

    def interval(self, level: float) -> tuple[float, float]:
        """The likelihood-ratio interval. An end that the range does not hold is 0 or infinite."""
        free, roots = to_free(self.name, self.values), np.sqrt(2 * self.drops)
        target, best = norm.ppf((1 + level) / 2), int(roots.argmin())
        signed = PchipInterpolator(free, roots * np.sign(np.arange(len(free)) - best))
        lower = signed.solve(-target, extrapolate=False).min() if roots[0] > target else -np.inf
        upper = signed.solve(target, extrapolate=False).max() if roots[-1] > target else np.inf
        upper = np.inf if self.open_above else upper
        return float(from_free(self.name, lower)), float(from_free(self.name, upper))


@dataclass(frozen=True)
class Maximum:
    """The supremum of the log-likelihood, a law that all but reaches it, and each parameter's profile."""

    log_likelihood: float
    parameters: dict[str, float]
    profiles: dict[str, Profile]


class _Search:
    """Climbs the likelihood, and remembers the highest point that any climb has reached."""

    def __init__(self, family: str, people: People) -> None:
        self.family, self.arrays = family, design(family, people)
        self.others = (*OTHERS[family], *([] if people.age is None else [AGE_EFFECT]))
        self.ranges = RANGES | ({"ratio": (1.0, _MOST_RATIO)} if people.age is None else {})
        if family == "two-stage":
            self.ranges[AGE_EFFECT] = (-1.0, 1.0)
        self.first_step = 0.7 / np.sqrt(people.event.sum())
        self.highest, self.best = -np.inf, dict[str, float]()
        self.guess = dict.fromkeys(self.others, 1.8) | dict.fromkeys((MEDIAN, "scale"), people.years.max())
        self.guess[AGE_EFFECT] = 0.0

    def law(self, point: dict[str, float]) -> dict[str, float]:
        if "scale" in point:
            return point
        rest = {name: point[name] for name in self.others}
        return rest | {"scale": point[MEDIAN] / median_years(self.family, rest | {"scale": 1.0})}

    def climb(self, start: dict[str, float], held: str = "") -> tuple[float, dict[str, float]]:
        names = ["scale" if held == "scale" else MEDIAN, *self.others]
        fixed, moved = {name: start[name] for name in names if name == held}, [n for n in names if n != held]

        def law_at(free: np.ndarray) -> dict[str, float]:
            return self.law(fixed | {n: float(from_free(n, x)) for n, x in zip(moved, free, strict=True)})

        def cost(free: np.ndarray) -> float:
            total = -log_likelihood(self.family, law_at(free), self.arrays).sum()
            # The far slopes are exponentially steep, and would throw a line search.
            return float(1e4 * np.arcsinh(total / 1e4)) if np.isfinite(total) else 1e7

        bounds = np.array([to_free(name, np.array(self.ranges[name])) for name in moved]).reshape(-1, 2)
        free = np.clip([to_free(name, start[name]) for name in moved], *bounds.T)
        with np.errstate(all="ignore"):
            if moved:
                options = {"ftol": 1e-10, "gtol": 1e-4, "maxiter": 100}
                free = minimize(cost, free, method="L-BFGS-B", bounds=bounds, options=options).x
            height, law = float(-1e4 * np.sinh(cost(free) / 1e4)), law_at(free)
            point = law | {MEDIAN: float(median_years(self.family, law))}
        if height > self.highest:
            self.highest, self.best = height, point
        return height, point

    def trace(self, name: str, level: float) -> Profile:
        """The profile, outwards from the best point in steps that each lose about as much likelihood."""
        edges, depth = to_free(name, np.array(self.ranges[name])), norm.ppf((1 + max(level, 0.95)) / 2) + 0.6
        origin = float(np.clip(to_free(name, self.best[name]), *edges))
        found = {origin: (self.highest, self.best)}
        for sign, edge in zip((-1, 1), edges, strict=True):
            place, root, step = origin, 0.0, self.first_step / (5 if name == AGE_EFFECT else 1)
            while root < depth and place != edge:
                ahead = float(np.clip(place + sign * step, *edges))
                height, point = self._hold(name, ahead, found[place][1])
                rise = np.sqrt(2 * (self.highest - height)) - root
                if rise > 1.5 and step > 1e-4:
                    step /= 3
                    continue
                found[ahead], place, root = (height, point), ahead, root + rise
                step = min(step * np.clip(0.6 / max(rise, 1e-9), 0.5, 2), 2.0)

        def profile() -> Profile:
            heights = np.array([found[place][0] for place in sorted(found)])
            return Profile(name, from_free(name, np.array(sorted(found))), heights.max() - heights)

        # A point at each end of the interval makes the interpolation there all but exact.
        with np.errstate(divide="ignore"):
            ends = to_free(name, np.array(profile().interval(level)))
        for end in ends[np.isfinite(ends)]:
            nearest = min(found, key=lambda place: abs(place - end))
            if abs(nearest - end) > 1e-9:
                found[end] = self._hold(name, end, found[nearest][1])
        return profile()

    def _hold(self, name: str, place: float, near: dict[str, float]) -> tuple[float, dict[str, float]]:
        """Climb from a `near` point, and afresh where that may fail."""
        held = {name: float(from_free(name, place))}
        climbs = [self.climb(near | held, name)]
        # On the plateau of very long laws a climb cannot move.
        starts = [self.guess] if near[MEDIAN] > 30 * self.guess[MEDIAN] else []
        if self.family == "two-stage" and name not in OTHERS[self.family] and climbs[0][0] < self.highest - 1:
            # Stages that are alike, and one that is all but the whole, are separate hills.
            starts = [self.guess, self.guess | {"ratio": _MOST_RATIO}]
        climbs += [self.climb(start | held, name) for start in starts]
        return max(climbs, key=lambda climb: climb[0])


def maximise(family: str, people: People, level: float = 0.95) -> Maximum:
    search = _Search(family, people)
    starts: list[dict[str, float]] = [{}, {MEDIAN: float(np.median(people.years[people.event]))}]
    if family == "two-stage":
        starts += [{"ratio": ratio, "shape1": 3.5, "shape2": 1.0} for ratio in (0.3, 1.0, _MOST_RATIO)]
    for start in starts:
        search.climb(search.guess | start)
    # A profile may come upon a higher hill, and all are then traced again from there.
    for _ in range(3):
        before = search.highest
        profiles = {name: search.trace(name, level) for name in (MEDIAN, "scale", *search.others)}
        if search.highest < before + _LEVEL / 2:
            break
    effect = profiles.get(AGE_EFFECT)
    if effect and not effect.identified and profiles[MEDIAN].interval(0.95)[1] > people.years.max():
        # The length at age 30 is then carried over from other ages, as far as the effect's range allows.
        for name in (MEDIAN, "scale"):
            profiles[name] = replace(profiles[name], open_above=True, stray=effect.estimate is None)
    if search.best.get("ratio", 0) > 0.99 * _MOST_RATIO and not profiles[MEDIAN].identified:
        # The second stage is then a brief fixed delay, and the first would grow with the ratio's range.
        for name in (MEDIAN, "scale"):
            profiles[name] = replace(profiles[name], stray=True)
    return Maximum(search.highest, {name: search.best[name] for name in ("scale", *search.others)}, profiles)
