"""What every transmission model shares: S' = flows - hazard * S, I' = hazard * S + A_I I.

A model supplies its matrices once. They are lists of rows whose entries may be numbers, arrays of draws or
traced symbols, so the same lines give the integrator, its gradient, R0 and the growth rate.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hivbayes.distributions.priors import Prior
from hivbayes.ode import System, minimum

type Values = Mapping[str, Any]
type Matrix = list[list[Any]]

OWN, USER = "this project", "you"


@dataclass(frozen=True)
class Parameter:
    """A default prior, where it comes from, the paper's symbol, and the values that make sense."""

    prior: Prior
    source: str = OWN
    symbol: str = ""
    most: float = np.inf
    positive: bool = False


def dot(first: Sequence[Any], second: Sequence[Any]) -> Any:
    return sum(a * b for a, b in zip(first, second, strict=True))


def multiply(first: Matrix, second: Matrix) -> Matrix:
    return [[dot(row, column) for column in zip(*second, strict=True)] for row in first]


def inverse(matrix: Matrix) -> Matrix:
    """Gauss-Jordan elimination. The matrices here are diagonally dominant, so it needs no pivoting."""
    size = len(matrix)
    rows = [[*row, *(float(i == j) for j in range(size))] for i, row in enumerate(matrix)]
    for i in range(size):
        scale = 1 / rows[i][i]
        rows[i] = [entry * scale for entry in rows[i]]
        for j in set(range(size)) - {i}:
            rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], rows[i], strict=True)]
    return [row[size:] for row in rows]


def flow_matrix(size: int, moves: Mapping[tuple[int, int], Any], exits: Sequence[Any]) -> Matrix:
    """The A of x' = A x, from the rate of each move (from, to) and of leaving altogether."""
    matrix: Matrix = [[-exits[i] if i == j else 0.0 for j in range(size)] for i in range(size)]
    for (origin, target), rate in moves.items():
        matrix[target][origin] = matrix[target][origin] + rate
        matrix[origin][origin] = matrix[origin][origin] - rate
    return matrix


def stack(entries: Sequence[Any]) -> np.ndarray:
    """Numbers and arrays of draws as one array, with the entries along its last axis."""
    return np.stack(np.broadcast_arrays(*entries), axis=-1).astype(float)


class Dynamics(ABC):
    """A transmission model. Infected states are ordered by stage and then by group.

    Its *parameters* take priors. Its *rates* are the constants of the equations, which `rates` derives
    from the parameters; scenarios and sensitivities act on these.
    """

    title: str
    groups: tuple[str, ...]
    general: str
    stages: ClassVar[tuple[str, ...]] = ("infected",)
    rate_names: tuple[str, ...]
    drivers: Mapping[str, int]  # parameters that speed the epidemic up (+) or slow it down (-), weighted

    @abstractmethod
    def parameters(self, population: float, series: Sequence[str]) -> dict[str, Parameter]:
        """The default priors, for a population of about this size in which these series are observed."""

    def rates(self, values: Values) -> dict[str, Any]:
        return {name: values[name] for name in self.rate_names}

    @abstractmethod
    def equilibrium(self, values: Values) -> list[Any]:
        """The groups' steady sizes without HIV."""

    @abstractmethod
    def start(self, values: Values) -> tuple[list[Any], list[Any]]:
        """The groups' sizes at the start, and the share of the first cases in each infected state."""

    @abstractmethod
    def hazards(self, rates: Values, sizes: Sequence[Any]) -> Matrix:
        """The yearly hazard for a susceptible of each group (row) from one infected of each state."""

    @abstractmethod
    def entries(self, rates: Values, sizes: Sequence[Any], deaths: Any) -> list[Any]:
        """Susceptibles who enter each group in a year."""

    @abstractmethod
    def susceptible_flows(self, rates: Values) -> Matrix:
        """A_S."""

    @abstractmethod
    def infected_flows(self, rates: Values) -> Matrix:
        """A_I, with HIV deaths."""

    @abstractmethod
    def mortality(self, rates: Values) -> list[Any]:
        """The rate of death from HIV in each infected state."""

    def constraint(self, values: Values) -> dict[str, Any]:
        """Weights w of the parameters that must keep sum(w * parameter) at or below 1."""
        return {}

    def fault(self, values: Values) -> str | None:
        """What is wrong with these arrays of values taken together, if anything."""
        return None

    @property
    def infected(self) -> int:
        return len(self.groups) * len(self.stages)

    def initial(self, values: Values, detail: bool) -> list[Any]:
        sizes, shares = self.start(values)
        total = sum(sizes)
        cases = minimum(values.get("initial_infected", 0.0), 0.5 * total)
        counters = self.layout(detail)["size"].stop - len(sizes) - len(shares)
        return [
            *(size * (1 - cases / total) for size in sizes),
            *(s * cases for s in shares),
            *[0.0] * counters,
        ]

    def layout(self, detail: bool) -> dict[str, slice]:
        """Where each part lies in a state vector. The last three count people since the start.

        With `detail` infections and deaths are counted by group, and infections by the state that caused
        them too. Without, there is one counter of each, which is faster.
        """
        n, m = len(self.groups), self.infected
        lengths = {"susceptible": n, "infected": m, "infections": n if detail else 1}
        lengths |= {"deaths": n if detail else 1, "caused": m if detail else 0}
        ends = np.cumsum(list(lengths.values())).tolist()
        parts = {name: slice(end - lengths[name], end) for name, end in zip(lengths, ends, strict=True)}
        return parts | {"size": slice(0, ends[-1])}

    def equations(self, y: Sequence[Any], p: Sequence[Any], detail: bool) -> list[Any]:
        """The rate of change of every state."""
        n, rates = len(self.groups), dict(zip(self.rate_names, p, strict=True))
        susceptible, infected = y[:n], y[n : n + self.infected]
        sizes = [susceptible[g] + sum(infected[g::n]) for g in range(n)]
        hazards = self.hazards(rates, sizes)
        new = [dot(row, infected) * s for row, s in zip(hazards, susceptible, strict=True)]
        dying = [rate * count for rate, count in zip(self.mortality(rates), infected, strict=True)]
        entries, flows = self.entries(rates, sizes, sum(dying)), self.susceptible_flows(rates)
        changes = [entries[g] + dot(flows[g], susceptible) - new[g] for g in range(n)]
        for state, row in enumerate(self.infected_flows(rates)):
            changes.append(dot(row, infected) + (new[state] if state < n else 0.0))
        if not detail:
            return [*changes, sum(new), sum(dying)]
        caused = [
            dot(column, susceptible) * infected[j] for j, column in enumerate(zip(*hazards, strict=True))
        ]
        return [*changes, *new, *(sum(dying[g::n]) for g in range(n)), *caused]

    def system(self, detail: bool, tolerance: float | None, steps: int = 2) -> System:
        return System(
            lambda t, y, p, u: self.equations(y, p, detail),
            states=self.layout(detail)["size"].stop,
            parameters=len(self.rate_names),
            steps=steps,
            tolerance=tolerance,
            floor=0.01,
        )

    @cached_property
    def precise(self) -> System:
        """The system behind every reported number."""
        return self.system(detail=True, tolerance=1e-6)

    def arguments(self, values: Values, detail: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The initial state and the rates as arrays for the integrator."""
        rates = self.rates(values)
        return stack(self.initial(values, detail)), stack([rates[name] for name in self.rate_names])

    def generations(self, values: Values, discount: Any = 0.0) -> tuple[Matrix, Matrix, Matrix]:
        """The next-generation matrix F W by group, with F and W = (discount - A_I)^-1, free of HIV.

        W is the time spent in each infected state. A discount r weighs an infection at age a by exp(-r a),
        so the spectral radius is 1 just when the epidemic grows at the rate r.
        """
        rates, sizes = self.rates(values), self.equilibrium(values)
        new = [[entry * s for entry in row] for row, s in zip(self.hazards(rates, sizes), sizes, strict=True)]
        flows = self.infected_flows(rates)
        stay = inverse(
            [[discount - a if i == j else -a for j, a in enumerate(row)] for i, row in enumerate(flows)]
        )
        return multiply(new, [row[: len(sizes)] for row in stay]), new, stay

    def reproduction_number(self, values: Values) -> np.ndarray:
        """R0: the spectral radius of the next-generation matrix."""
        matrix, n = stack([entry for row in self.generations(values)[0] for entry in row]), len(self.groups)
        return np.abs(np.linalg.eigvals(matrix.reshape(*matrix.shape[:-1], n, n))).max(axis=-1)

    def growth_rate(self, values: Values) -> np.ndarray:
        """The yearly rate at which a small epidemic grows: the leading eigenvalue of F + A_I."""
        new, flows, m = self.generations(values)[1], self.infected_flows(self.rates(values)), self.infected
        matrix = stack(
            [flows[i][j] + (new[i][j] if i < len(new) else 0.0) for i in range(m) for j in range(m)]
        )
        return np.linalg.eigvals(matrix.reshape(*matrix.shape[:-1], m, m)).real.max(axis=-1)
