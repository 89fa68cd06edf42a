"""Nosova's deterministic identification: the sub-model at rest, then relative least squares."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from hivbayes.distributions.priors import fixed
from hivbayes.errors import InputError
from hivbayes.sampling.search import Residuals
from hivbayes.transmission.maladaptation import EXPERT_ALCOHOL_TRANSMISSION, PAPER, Maladaptation
from hivbayes.transmission.parameters import USER
from hivbayes.transmission.problem import Problem
from hivbayes.transmission.start import FASTEST_GROWTH

METHOD = "least_squares"
CHOICES = {
    "core_at_start": (1.0, 0.0),
    "first_case_in_core": (1.0, 0.0),
    "transmission_alcohol": (EXPERT_ALCOHOL_TRANSMISSION, 0.0),
}
# Many values fit equally well. This faint pull picks those nearest to the middle of their ranges.
_PULL = 1e-4
_STEP = 1e-4
# No count determines these, and the papers do not have them. They stay at their priors' medians.
HELD = ("years_to_diagnosis", "treated_infectivity", "treated_mortality")
STARTS = 16  # shared among the structural choices
_UNSEEN_YEARS = 5
_AS_GOOD = 0.01  # in the root of the relative squared error


@dataclass(frozen=True, eq=False)
class Identified:
    """A minimum for one structural choice: its values, with axes (1, 1) like a draw, and their error."""

    problem: Problem
    values: dict[str, np.ndarray]
    error: float


def structural_choices(problem: Problem) -> Iterator[Problem]:
    """The paper's eight variants, the problem's own first. A choice that the user has made is kept."""
    if type(problem.dynamics) is not Maladaptation:
        yield problem
        return
    names = [name for name in CHOICES if problem.parameters[name].source != USER]
    for values in product(*(CHOICES[name] for name in names)):
        chosen = {name: fixed(value) for name, value in zip(names, values, strict=True)}
        yield problem.with_priors(chosen, f"a choice in {PAPER}")


def descend(gaps: Residuals, candidates: np.ndarray, count: int, tries: int = 60) -> list[OptimizeResult]:
    """Minima, lowest first, from the `count` best candidates. `gaps` takes a whole batch of positions."""
    steps = _STEP * np.eye(candidates.shape[1])

    def jacobian(x: np.ndarray) -> np.ndarray:
        above, below = gaps(x + np.array([steps, -steps]))
        return (above - below).T / (2 * _STEP)

    starts = candidates[np.argsort((gaps(candidates) ** 2).sum(axis=1))[:count]]
    found = (least_squares(gaps, x, jac=jacobian, bounds=(-6, 6), max_nfev=tries, ftol=1e-4) for x in starts)
    return sorted(found, key=lambda minimum: minimum.cost)


def identify(problem: Problem, starts: int = STARTS, seed: int = 0) -> list[Identified]:
    """Minimise the sum over series of sum((model - observed)^2) / sum(observed^2), within the priors' bounds.

    The paper's first step seeks k_B, gamma_B and beta_B at which the sub-model rests at the observed sizes.
    That is one equation in three unknowns, which `Maladaptation.equilibrium` solves exactly for k_B. So every
    trial here is a solution of the first step, and the second step chooses among them.

    Each start first descends on the logarithms of the counts, whose slopes do not vanish far from the data.
    The minima come lowest first. Years before the data are not a place to hide an explosion: where there are
    many, an epidemic that starts with few people is held to about a threefold rise a year.
    """
    frame = problem.observations
    squares = (
        (frame["value"] ** 2).groupby([frame["quantity"], frame["group"], frame["stages"]]).transform("sum")
    )
    weights = 1 / (frame["scale"] * np.sqrt(squares.where(squares > 0, 1))).to_numpy(float)
    moves = np.array([name not in HELD for name in problem.free], bool)

    unseen = frame["year"].min() - problem.start
    unseen *= problem.few and unseen >= _UNSEEN_YEARS

    def fitted(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = problem.values(positions * moves)
        states = problem.system.solve(*problem.course(values), strict=False)
        living = states[..., : unseen + 1, problem.dynamics.layout(problem.detail)["infected"]].sum(axis=-1)
        growth = np.nan_to_num(np.diff(np.log1p(living), axis=-1))
        return problem.expected(values, states), np.maximum(growth - FASTEST_GROWTH, 0)

    def gaps(positions: np.ndarray) -> np.ndarray:
        expected, too_fast = fitted(positions)
        misfit = np.nan_to_num((expected - problem.counts) * weights, nan=1e3)
        return np.concatenate([misfit, too_fast, _PULL * positions], axis=-1)

    def log_gaps(positions: np.ndarray) -> np.ndarray:
        expected, too_fast = fitted(positions)
        return np.concatenate([problem.log_gaps(expected), too_fast, 0.03 * positions], axis=-1)

    positions = np.random.default_rng(seed).normal(size=(200 + 50 * starts, len(problem.free))) * moves
    if problem.free:
        rough = np.array([minimum.x for minimum in descend(log_gaps, positions, starts, 15)])
        positions = np.array([minimum.x for minimum in descend(gaps, rough, starts, 40)])
    found = [
        Identified(problem, problem.values(x[None, None] * moves), float((gaps(x)[: len(frame)] ** 2).sum()))
        for x in positions[: starts if problem.free else 1]
    ]
    if not np.isfinite(problem.expected(found[0].values)).all():
        raise InputError("The equations cannot be solved with these priors. Check that rates are per year.")
    return found


def search(problem: Problem) -> list[list[Identified]]:
    """The minima of each structural choice."""
    variants = list(structural_choices(problem))
    return [identify(variant, STARTS // len(variants), seed) for seed, variant in enumerate(variants)]


def as_good(minima: list[Identified]) -> list[Identified]:
    """The lowest minimum, and then those that the data can hardly tell from it."""
    minima = sorted(minima, key=lambda minimum: minimum.error)
    return [minimum for minimum in minima if minimum.error**0.5 <= minima[0].error ** 0.5 + _AS_GOOD]
