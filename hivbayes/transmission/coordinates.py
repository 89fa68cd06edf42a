"""Coordinates for constant rates, in which the posterior is nearly round. They change only the speed.

Case counts fix an epidemic's growth rate and its size to a few per cent, while the dozen parameters behind
them stay vague, so the posterior is a thin curved sheet. One coordinate is therefore measured from the point
on a line through parameter space where the growth rate takes its fitted value, and another from the number
of first cases that gives the fitted size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.errors import InputError
from hivbayes.ode import Formula
from hivbayes.sampling import Change, Coordinates
from hivbayes.transmission.baseline import descend
from hivbayes.transmission.matrices import dot, multiply
from hivbayes.transmission.parameters import Values
from hivbayes.transmission.problem import Problem, variable_name

MOST_GROUPS = 6  # the traced matrix products grow with the cube of this
_STEP = 1e-4
_PROBE = 0.05


def residuals(problem: Problem, values: Values) -> np.ndarray:
    """Gaps between expected and observed counts, on the scale where their noise has a variance of 1."""
    chance, weight = problem.gap_variances
    return problem.log_gaps(problem.expected(values)) / np.sqrt(chance + weight * problem.noise(values) ** 2)


def find_mode(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """A good position, from several starts and with the noise at its prior median, and its covariance."""
    noisy = np.array([name.startswith("noise_") for name in problem.free])

    def gaps(positions: np.ndarray) -> np.ndarray:
        return np.concatenate([residuals(problem, problem.values(positions * ~noisy)), positions], axis=-1)

    best = descend(gaps, np.random.default_rng(0).normal(size=(1000, len(noisy))) * ~noisy, 3)[0]
    if not np.isfinite(problem.expected(problem.values(best.x))).all():
        raise InputError("The equations cannot be solved with these priors. Check that rates are per year.")
    return best.x, np.linalg.inv(best.jac.T @ best.jac)


def growth_terms(problem: Problem, values: Values, rate: Any) -> list[Any]:
    """For an epidemic that grows at `rate`: ln R, the generation time, and ln of its size per first case.

    R is the spectral radius of the discounted next-generation matrix K, taken as tr(K^16)^(1/16). It is 1
    where the epidemic does grow at that rate. K^8 stands in for the projection on the leading eigenvector.
    """
    matrix, new, stay = problem.dynamics.generations(values, rate)
    n = len(matrix)
    for _ in range(3):
        matrix = multiply(matrix, matrix)
    columns = [list(column) for column in zip(*matrix, strict=True)]
    radius = np.log(sum(dot(row, column) for row, column in zip(matrix, columns, strict=True))) / 16
    cohort = [dot(row, problem.dynamics.start(values)[1][:n]) for row in matrix]
    infected = [dot(row[:n], cohort) for row in stay]
    delayed = [dot(row, infected) for row in stay]
    generation = sum(dot(row, delayed) for row in new) / sum(dot(row, infected) for row in new)
    return [radius, generation, np.log(sum(infected) / generation) - 8 * radius]


@dataclass(frozen=True, eq=False)
class Centring:
    """A map from the sampler's point to positions, and where the chains start.

    `direction` is the line's unit vector, or zero if there is no centring. `constants` are the priors'
    coefficients and then the fitted growth rate, its standard deviation, the fitted size, and the change in
    the first cases' position for a unit of size. Arguments x are a distance along the line, then the point.
    """

    problem: Problem
    direction: np.ndarray
    constants: np.ndarray
    start: np.ndarray

    @classmethod
    def plain(cls, problem: Problem, start: np.ndarray) -> "Centring":
        """The point holds the positions as they are."""
        return cls(problem, np.zeros(len(start)), np.append(problem.coefficients, np.zeros(5)), start)

    @classmethod
    @np.errstate(all="ignore")
    def fit(cls, problem: Problem) -> "Centring":
        dynamics, (mode, covariance) = problem.dynamics, find_mode(problem)
        direction = np.array([dynamics.drivers.get(name, 0) for name in problem.free], float)
        plain = cls.plain(problem, mode)
        has_hiv = "initial_infected" in problem.parameters
        if not (has_hiv and direction.any()) or len(dynamics.groups) > MOST_GROUPS:
            return plain
        direction /= np.linalg.norm(direction)
        at_mode, moved = problem.values(mode), problem.values(mode + _STEP * np.eye(len(mode)))
        rate = float(dynamics.growth_rate(at_mode))
        slopes = (dynamics.growth_rate(moved) - rate) / _STEP
        spread = float(np.sqrt(slopes @ covariance @ slopes)) + max(-rate, 0) + 1e-4
        size = float(growth_terms(problem, at_mode, max(rate, 0))[2])
        slope = np.log(moved["initial_infected"] / at_mode["initial_infected"]).sum() / _STEP
        reach, shear = 1 / slope if slope > 0.3 else 0.0, 0.0
        if reach:
            # A faster epidemic needs fewer first cases to pass through the same data.
            sizes = (growth_terms(problem, moved, max(rate, 0))[2] - size) / _STEP
            first = np.array(problem.free) == "initial_infected"
            shear = (first + reach * sizes) @ covariance @ slopes / spread
        fitted = [max(rate, 0), spread, size, reach, shear]
        if not np.isfinite(fitted).all():  # the first cases infect nobody
            return plain
        return cls(
            problem, direction, np.append(problem.coefficients, fitted), mode - direction * (mode @ direction)
        )

    def _on_line(self, point: Sequence[Any], distance: Any) -> list[Any]:
        move = distance - dot(point, list(self.direction))
        return [z + move * step for z, step in zip(point, self.direction, strict=True)]

    def _terms(self, point: Sequence[Any], distance: Any, c: Sequence[Any]) -> list[Any]:
        values = self.problem.unpack(self._on_line(point, distance), c[:-5])[0]
        radius, *others = growth_terms(self.problem, values, c[-5])
        # The last term is negligible within the prior's bulk, and makes sure that there is a root.
        cube = distance * distance * distance / 7**3
        return [radius + cube * cube * cube, *others]

    def gap(self, x: Sequence[Any], c: Sequence[Any]) -> list[Any]:
        """Rises through zero at the distance where the epidemic grows at the fitted rate."""
        return self._terms(x[1:], x[0], c)[:1]

    def positions(self, x: Sequence[Any], c: Sequence[Any]) -> tuple[list[Any], Any]:
        """The positions and the log Jacobian, given that x[0] is the root of `gap`.

        Each coordinate is moved by a function of those before it, so the Jacobian is the one scale.
        """
        root, *point = x
        if not self.direction.any():
            return point, 0.0
        spread, size, reach, shear = c[-4:]
        rise, generation, size_here = self._terms(point, root + _PROBE, c)
        # A normal prior of unit variance times the likelihood of the growth rate, which has this precision.
        steepness = rise / (_PROBE * generation * spread)
        variance = 1 / (1 + steepness * steepness)
        along = dot(point, list(self.direction))
        distance = root * (1 - variance) + np.sqrt(variance) * along
        positions = self._on_line(point, distance)
        if "initial_infected" in self.problem.free:
            positions[self.problem.free.index("initial_infected")] += (
                size - size_here
            ) * reach + shear * along
        return positions, 0.5 * np.log(variance)

    def values(self, x: Sequence[Any], c: Sequence[Any]) -> list[Any]:
        """The free parameters, and then ln |d parameters / d point|."""
        problem, (positions, log_jacobian) = self.problem, self.positions(x, c)
        values, weight = problem.unpack(positions, c[:-5])
        scales = dict(zip(problem.parameters, c[1:-5:2], strict=True))
        for name, z in zip(problem.free, positions, strict=True):
            kind = problem.parameters[name].prior.kind
            log_jacobian += np.log(scales[name] * values[name] if kind.startswith("log") else scales[name])
            if kind.endswith("uniform"):
                log_jacobian -= (z * z + np.log(2 * np.pi)) / 2
        return [*(values[name] for name in problem.free), log_jacobian + np.log(weight)]

    def apply(self, point: Any) -> tuple[dict[str, Any], Any]:
        """For the sampler: the variables' values by name, and the log Jacobian."""
        sizes = {"arguments": len(self.problem.free) + 1, "constants": len(self.constants)}
        x, constants = pt.concatenate([np.zeros(1), point]), constant(self.constants)
        if self.direction.any():
            x = Formula(self.gap, **sizes).root(x, constants)
        found = Formula(self.values, **sizes).symbolic(x, constants)
        return {variable_name(name): found[i] for i, name in enumerate(self.problem.free)}, found[-1]


def choose_coordinates(problem: Problem, _model: pm.Model) -> Coordinates:
    """One point for all the parameters."""
    centring = Centring.fit(problem)
    return Coordinates(changes=[Change(centring.start, centring.apply)])
