"""Nosova's system for any number of risk groups, with mass-action transmission.

S' = f + A_S S - omega * (P I) * S        I' = omega * (P I) * S + A_I I
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import Any

import numpy as np

from hivbayes.distributions.priors import fixed, loguniform, uniform
from hivbayes.transmission.equations import Dynamics
from hivbayes.transmission.matrices import Matrix, dot, flow_matrix, inverse
from hivbayes.transmission.parameters import Parameter, Values

HIV_MORTALITY = Parameter(loguniform(0.02, 0.15), symbol="mu^I")


class MassAction(Dynamics):
    """The system in terms of each group's entry f, transmission omega and exit rate, P, and the moves."""

    @abstractmethod
    def mixing(self, rates: Values) -> Matrix:
        """P."""

    @abstractmethod
    def moves(self, rates: Values, infected: bool) -> dict[tuple[int, int], Any]:
        """The rate of each move (from, to) between groups."""

    @property
    def levers(self) -> tuple[str, ...]:
        return tuple(f"transmission_{group}" for group in self.groups)

    def hazards(self, rates: Values, sizes: Sequence[Any]) -> Matrix:
        rows = zip(self.groups, self.mixing(rates), strict=True)
        return [[rates[f"transmission_{group}"] * weight for weight in row] for group, row in rows]

    def entries(self, rates: Values, sizes: Sequence[Any], deaths: Any) -> list[Any]:
        return [rates.get(f"entry_{group}", 0.0) for group in self.groups]

    def susceptible_flows(self, rates: Values) -> Matrix:
        return flow_matrix(
            len(self.groups), self.moves(rates, False), [rates[f"exit_{g}"] for g in self.groups]
        )

    def infected_flows(self, rates: Values) -> Matrix:
        exits = [rates[f"exit_{group}"] + rates["hiv_mortality"] for group in self.groups]
        return flow_matrix(len(self.groups), self.moves(rates, True), exits)

    def mortality(self, rates: Values) -> list[Any]:
        return [rates["hiv_mortality"]] * len(self.groups)

    def equilibrium(self, values: Values) -> list[Any]:
        """-A_S^-1 f."""
        rates = self.rates(values)
        return [-dot(row, self.entries(rates, [], 0.0)) for row in inverse(self.susceptible_flows(rates))]


@dataclass(frozen=True, eq=False)
class GroupTable:
    """The user's groups. In the matrices a row is the group that is at risk, or that is left."""

    names: tuple[str, ...]
    sizes: np.ndarray
    entry: np.ndarray
    exit_rates: np.ndarray
    mixing: np.ndarray
    moves: np.ndarray
    infected_moves: np.ndarray | None = None


class Groups(MassAction):
    """The system for a table of groups. The largest group stands for the general population."""

    title = "n-group model"

    def __init__(self, table: GroupTable, first_case: str) -> None:
        self.table, self.first_case, self.groups = table, first_case, table.names
        self.general = table.names[int(np.argmax(table.sizes))]
        self.drivers = {f"transmission_{group}": 1 for group in self.groups}
        self.rate_names = tuple(name for name in self.parameters(0, ()) if not name.startswith("size_"))

    def parameters(self, population: float, series: Sequence[str]) -> dict[str, Parameter]:
        table, names, given = self.table, self.groups, "the table of groups"
        found = {"hiv_mortality": HIV_MORTALITY}
        for i, group in enumerate(names):
            found[f"transmission_{group}"] = Parameter(
                uniform(0, 3 / (table.mixing[i] @ table.sizes)), symbol="omega"
            )
            found[f"size_{group}"] = Parameter(fixed(table.sizes[i]), given, positive=True)
            found[f"entry_{group}"] = Parameter(fixed(table.entry[i]), given, "f")
            found[f"exit_{group}"] = Parameter(fixed(table.exit_rates[i]), given, "mu", positive=True)
        for i, j in product(range(len(names)), repeat=2):
            if table.mixing[i, j]:
                found[f"mixing_{names[i]}_{names[j]}"] = Parameter(fixed(table.mixing[i, j]), given, "P")
            for kind, moves in (("move", table.moves), ("infected_move", table.infected_moves)):
                if moves is not None and moves[i, j]:
                    found[f"{kind}_{names[i]}_{names[j]}"] = Parameter(fixed(moves[i, j]), given, "alpha")
        return found

    def mixing(self, rates: Values) -> Matrix:
        return [[rates.get(f"mixing_{group}_{other}", 0.0) for other in self.groups] for group in self.groups]

    def moves(self, rates: Values, infected: bool) -> dict[tuple[int, int], Any]:
        kind = "infected_move" if infected and self.table.infected_moves is not None else "move"
        pairs = permutations(enumerate(self.groups), 2)
        return {(i, j): rates.get(f"{kind}_{origin}_{target}", 0.0) for (i, origin), (j, target) in pairs}

    def start(self, values: Values) -> tuple[list[Any], list[Any]]:
        return [values[f"size_{g}"] for g in self.groups], [float(g == self.first_case) for g in self.groups]
