"""What every transmission model shares: S' = flows - hazard * S, I' = hazard * S + A_I I.

A model supplies its matrices once, so the same lines give the integrator, its gradient, R0 and the growth
rate. Drift, a register and treatment are optional `Parts` of any model.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np

from hivbayes.ode import System, minimum
from hivbayes.transmission import drift
from hivbayes.transmission.matrices import Matrix, dot, inverse, multiply, stack
from hivbayes.transmission.parameters import Parameter, Values


@dataclass(frozen=True)
class Parts:
    """What is added to a paper's equations. `coverage` is the share treated in each year from the start."""

    drift: bool = False
    register: bool = False
    coverage: tuple[float, ...] = ()


@dataclass(frozen=True)
class _Moment:
    """The people at one time. `risks` are the groups' hazards before any drift."""

    rates: Values
    susceptible: Sequence[Any]
    infected: Sequence[Any]
    undiagnosed: Sequence[Any]
    sizes: list[Any]
    infectious: list[Any]
    dying: list[Any]
    hazards: Matrix
    risks: list[Any]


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
    drivers: dict[str, int]  # parameters that speed the epidemic up (+) or slow it down (-), weighted
    parts = Parts()

    def having(self, parts: Parts) -> Self:
        changed = copy.copy(self)
        vars(changed).pop("precise", None)
        changed.parts = parts
        return changed

    @property
    @abstractmethod
    def levers(self) -> tuple[str, ...]:
        """For each group, the rate that sets its members' risk. These are the rates that drift."""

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

    @property
    def _people(self) -> int:
        return len(self.groups) + self.infected * (1 + self.parts.register)

    def layout(self, detail: bool) -> dict[str, slice]:
        """Where each part lies in a state vector. From `infections` to `unchanged` they are running totals.

        With `detail` events are counted by group, and infections by the state that caused them too. Without,
        there is one counter of each, which is faster. Under drift, `detail` also adds a `twin` of the people,
        which sets the drift. So a rate can be changed in a scenario while the drift stays what it was.
        """
        n, m, parts = len(self.groups), self.infected, self.parts
        events = n if detail else 1
        lengths = {"susceptible": n, "infected": m, "undiagnosed": m * parts.register}
        lengths |= {"infections": events, "deaths": events, "diagnoses": events * parts.register}
        lengths |= {"caused": m * detail, "factors": n * detail * parts.drift}
        lengths |= dict.fromkeys(("imported", "unchanged", "pressure"), int(parts.drift))
        lengths["twin"] = self._people * detail * parts.drift
        ends = np.cumsum(list(lengths.values())).tolist()
        found = {name: slice(end - lengths[name], end) for name, end in zip(lengths, ends, strict=True)}
        return found | {"size": slice(0, ends[-1])}

    def initial(self, values: Values, detail: bool) -> list[Any]:
        sizes, shares = self.start(values)
        total = sum(sizes)
        cases = minimum(values.get("initial_infected", 0.0), 0.5 * total)
        people = [*(size * (1 - cases / total) for size in sizes), *(s * cases for s in shares)]
        if self.parts.register:
            people += [s * cases * values["undiagnosed_at_start"] for s in shares]
        state = [*people, *[0.0] * (self.layout(detail)["pressure"].start - len(people))]
        if self.parts.drift:
            state += [cases * values["initial_spread"], *people * detail]
        return state

    @property
    def constant_names(self) -> list[str]:
        """The rates, and then what the parts need. A lever whose `drifts_` is 0 is held at its value."""
        names = [*self.rate_names, *["diagnosis"] * self.parts.register]
        names += ["treated_infectivity", "treated_mortality"] * bool(self.parts.coverage)
        return (
            names
            + [f"{kind}_{lever}" for kind in ("load", "drifts") for lever in self.levers] * self.parts.drift
        )

    def constants(self, values: Values, detail: bool) -> list[Any]:
        found = {**values, **self.rates(values)}
        if self.parts.register:
            found["diagnosis"] = 1 / values["years_to_diagnosis"]
        for lever in self.levers * self.parts.drift:
            found |= {f"load_{lever}": drift.load(values, lever), f"drifts_{lever}": 1.0}
        return [found[name] for name in self.constant_names] * (1 + detail * self.parts.drift)

    def inputs(self, values: Values, years: int) -> np.ndarray:
        """What changes from year to year, as (..., years, inputs): the drift's growth, and the coverage."""
        columns = [drift.growth_of(values, years)] if self.parts.drift else []
        if self.parts.coverage:
            columns.append(np.interp(range(years), range(len(self.parts.coverage)), self.parts.coverage))
        return stack(columns) if columns else np.empty((years, 0))

    def _moment(self, y: Sequence[Any], p: Sequence[Any], u: Sequence[Any]) -> _Moment:
        n, m, rates = len(self.groups), self.infected, dict(zip(self.constant_names, p, strict=False))
        susceptible, infected, undiagnosed = y[:n], y[n : n + m], y[n + m : self._people]
        infectious, mortal = list(infected), list(infected)
        for j in range(m if self.parts.coverage else 0):
            treated = u[-1] * (infected[j] - undiagnosed[j] if self.parts.register else infected[j])
            infectious[j] -= treated * (1 - rates["treated_infectivity"])
            mortal[j] -= treated * (1 - rates["treated_mortality"])
        sizes = [susceptible[g] + sum(infected[g::n]) for g in range(n)]
        dying = [rate * count for rate, count in zip(self.mortality(rates), mortal, strict=True)]
        hazards = self.hazards(rates, sizes)
        risks = [dot(row, infectious) for row in hazards]
        return _Moment(rates, susceptible, infected, undiagnosed, sizes, infectious, dying, hazards, risks)

    def _changes(self, at: _Moment, factors: Sequence[Any], outside: Sequence[Any]) -> dict[str, list[Any]]:
        """The rates of change of the people and the counters. `outside` is a hazard from elsewhere."""
        n, rates = len(self.groups), at.rates
        if self.parts.drift:
            drifts = (rates[f"drifts_{lever}"] for lever in self.levers)
            factors = [on * factor + (1 - on) for on, factor in zip(drifts, factors, strict=True)]
        exposed = [factor * s for factor, s in zip(factors, at.susceptible, strict=True)]
        new = [exposed[g] * at.risks[g] + outside[g] * at.susceptible[g] for g in range(n)]
        entries, flows = self.entries(rates, at.sizes, sum(at.dying)), self.susceptible_flows(rates)
        people = [entries[g] + dot(flows[g], at.susceptible) - new[g] for g in range(n)]
        flows, first = self.infected_flows(rates), [*new, *[0.0] * (self.infected - n)]
        for j, mortality in enumerate(self.mortality(rates)):
            spared = mortality * at.infected[j] - at.dying[j] if self.parts.coverage else 0.0
            people.append(dot(flows[j], at.infected) + first[j] + spared)
        found = [rates["diagnosis"] * count for count in at.undiagnosed]
        people += [dot(flows[j], at.undiagnosed) + first[j] - out for j, out in enumerate(found)]
        columns = zip(zip(*at.hazards, strict=True), at.infectious, strict=True)
        return {
            "people": people,
            "infections": new,
            "deaths": [sum(at.dying[g::n]) for g in range(n)],
            "diagnoses": [sum(found[g::n]) for g in range(n)] * self.parts.register,
            "caused": [dot(column, exposed) * count for column, count in columns],
        }

    def equations(self, y: Sequence[Any], p: Sequence[Any], detail: bool, u: Sequence[Any] = ()) -> list[Any]:
        """The rate of change of every state."""
        n, own, layout = len(self.groups), self._moment(y, p, u), self.layout(detail)
        factors, outside, last = [1.0] * n, [0.0] * n, []
        if self.parts.drift:
            twin = self._moment(y[layout["twin"]], p[len(self.constant_names) :], u) if detail else own
            pressure, unchanged = y[layout["pressure"].start], dot(twin.risks, twin.susceptible)
            infections = drift.infections_under(pressure, sum(twin.susceptible))
            if self.parts.coverage:
                infections *= sum(twin.infectious) / sum(twin.infected)
            common = drift.common_factor(infections, unchanged)
            factors = [drift.bounded(common, twin.rates[f"load_{lever}"]) for lever in self.levers]
            outside = [(common - factor) * risk for factor, risk in zip(factors, twin.risks, strict=True)]
            last = [*factors * detail, dot(outside, own.susceptible), unchanged, u[0] * pressure]
            last += self._changes(twin, factors, outside)["people"] * detail
        people, *events, caused = self._changes(own, factors, outside).values()
        counters = [*chain(*events), *caused] if detail else [sum(kind) for kind in events if kind]
        return [*people, *counters, *last]

    def system(self, detail: bool, tolerance: float | None, steps: int = 2) -> System:
        return System(
            lambda t, y, p, u: self.equations(y, p, detail, u),
            states=self.layout(detail)["size"].stop,
            parameters=len(self.constant_names) * (1 + detail * self.parts.drift),
            inputs=self.parts.drift + bool(self.parts.coverage),
            steps=steps,
            tolerance=tolerance,
            floor=1.0 if self.parts.drift else 0.01,  # drift makes up for an error in the first cases
        )

    @cached_property
    def precise(self) -> System:
        """The system behind every reported number."""
        return self.system(detail=True, tolerance=3e-7 if self.parts.drift else 1e-6)

    def arguments(self, values: Values, detail: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The initial state and the constants as arrays for the integrator."""
        return stack(self.initial(values, detail)), stack(self.constants(values, detail))

    def course(self, values: Values, years: int, detail: bool = True) -> tuple[np.ndarray, ...]:
        """All that the integrator needs to solve that many years."""
        return *self.arguments(values, detail), np.arange(years + 1.0), self.inputs(values, years)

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
