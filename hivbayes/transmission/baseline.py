"""Nosova's deterministic identification: the sub-model at rest, then relative least squares."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import OptimizeResult

from hivbayes.distributions.priors import fixed
from hivbayes.errors import InputError
from hivbayes.sampling.search import Residuals, best_fit
from hivbayes.transmission.equations import USER
from hivbayes.transmission.maladaptation import EXPERT_ALCOHOL_TRANSMISSION, PAPER, Maladaptation
from hivbayes.transmission.problem import Problem

METHOD = "least_squares"
CHOICES = {
    "core_at_start": (1.0, 0.0),
    "first_case_in_core": (1.0, 0.0),
    "transmission_alcohol": (EXPERT_ALCOHOL_TRANSMISSION, 0.0),
}
# Many values fit equally well. This faint pull picks those nearest to the middle of their ranges.
_PULL = 1e-4
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Identified:
    """The best values for one structural choice, with axes (1, 1) like a single draw, and their error."""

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


def descend(gaps: Residuals, candidates: np.ndarray, count: int) -> OptimizeResult:
    """Least squares from the `count` best candidates, on a function of a whole batch of positions."""
    steps = _STEP * np.eye(candidates.shape[1])

    def jacobian(x: np.ndarray) -> np.ndarray:
        above, below = gaps(x + np.array([steps, -steps]))
        return (above - below).T / (2 * _STEP)

    starts = candidates[np.argsort((gaps(candidates) ** 2).sum(axis=1))[:count]]
    return best_fit(gaps, starts, jac=jacobian, bounds=(-6, 6), max_nfev=60, ftol=1e-4)


def identify(problem: Problem) -> Identified:
    """Minimise the sum over series of sum((model - observed)^2) / sum(observed^2), within the priors' bounds.

    The paper's first step seeks k_B, gamma_B and beta_B at which the sub-model rests at the observed sizes.
    That is one equation in three unknowns, which `Maladaptation.equilibrium` solves exactly for k_B. So every
    trial here is a solution of the first step, and the second step chooses among them.
    """
    frame = problem.observations
    squares = (
        (frame["value"] ** 2).groupby([frame["quantity"], frame["group"], frame["stages"]]).transform("sum")
    )
    weights = 1 / (frame["scale"] * np.sqrt(squares.where(squares > 0, 1))).to_numpy(float)
    observed = problem.counts

    def gaps(positions: np.ndarray) -> np.ndarray:
        misfit = np.nan_to_num((problem.expected(problem.values(positions)) - observed) * weights, nan=1e3)
        return np.concatenate([misfit, _PULL * positions], axis=-1)

    draws = np.random.default_rng(0).normal(size=(400, len(problem.free)))
    position = descend(gaps, draws, 2).x if problem.free else draws[0]
    values = problem.values(position[None, None])
    if not np.isfinite(problem.expected(values)).all():
        raise InputError("The equations cannot be solved with these priors. Check that rates are per year.")
    return Identified(problem, values, float((gaps(position)[: len(frame)] ** 2).sum()))
