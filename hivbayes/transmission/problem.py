"""A model with its priors and observations: all that a fit, a baseline or a simulation needs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from hivbayes.distributions.priors import Prior, fixed, loguniform, uniform
from hivbayes.errors import InputError, unknown_name
from hivbayes.ode import System, minimum
from hivbayes.transmission import drift, register
from hivbayes.transmission.equations import Dynamics
from hivbayes.transmission.matrices import dot, stack
from hivbayes.transmission.observations import DEPENDENCE, VENUE, Design, factors, gaps_in_years
from hivbayes.transmission.parameters import USER, Parameter, Values
from hivbayes.transmission.register import REGISTER
from hivbayes.transmission.start import first_cases

_TREATMENT = {
    "treated_infectivity": Parameter(uniform(0.05, 0.4), most=1),
    "treated_mortality": Parameter(uniform(0.1, 0.4), most=1),
}


@dataclass(frozen=True, eq=False)
class Problem:
    """The model starts on 1 January of `start`, with `few` infected people or with any number.

    Each free parameter has a standard normal *position*.
    """

    dynamics: Dynamics
    parameters: Mapping[str, Parameter]
    observations: pd.DataFrame
    start: int
    few: bool = False

    @classmethod
    def build(
        cls,
        dynamics: Dynamics,
        observations: pd.DataFrame,
        start: int,
        population: float,
        priors: Mapping[str, Prior],
        few: bool = False,
    ) -> Self:
        """The default priors for these observations, but for those in `priors`."""
        series = list(observations["quantity"].unique())
        parameters = dynamics.parameters(population, series)
        if any(name not in DEPENDENCE for name in series):
            parameters["initial_infected"] = first_cases(observations, start, population, few)
        for lever in dynamics.levers * dynamics.parts.drift:
            given = priors.get(lever, fixed(0))
            bound = (given if given.kind.endswith("uniform") else parameters[lever].prior).support[1]
            parameters[f"highest_{lever}"] = Parameter(fixed(bound), source="")
        parameters |= drift.PARAMETERS if dynamics.parts.drift else {}
        parameters |= _TREATMENT if dynamics.parts.coverage else {}
        cases = ("living_with_hiv", REGISTER, "new_cases")
        reporting = {"case": cases, "death": ("deaths",), "dependence": DEPENDENCE}
        for kind, names in reporting.items():
            if set(series) & set(names):
                parameters[f"{kind}_reporting"] = Parameter(fixed(1), positive=True)
        if VENUE in series:
            parameters["venue_bias"] = Parameter(fixed(4), "Zuenok 2018", "r_b", positive=True)
        parameters |= {f"noise_{name}": Parameter(loguniform(0.03, 0.6), positive=True) for name in series}
        parameters |= register.PARAMETERS if dynamics.parts.register else {}
        return cls(dynamics, parameters, observations.reset_index(drop=True), start, few).with_priors(priors)

    def with_priors(self, priors: Mapping[str, Prior], source: str = USER) -> Self:
        parameters = dict(self.parameters)
        for name, prior in priors.items():
            if name not in parameters:
                raise unknown_name(f"parameter of the {self.dynamics.title}", name, parameters)
            known, (low, high) = parameters[name], prior.support
            if low < 0 or high > known.most or (known.positive and high == 0):
                allowed = "above 0" if known.positive else "0 or more"
                raise InputError(
                    f"The prior of {name} cannot be {prior}: its values must be {allowed}"
                    + ", and at most 1" * (known.most == 1)
                    + ". Ranges and normal or lognormal priors have no bounds: give uniform or loguniform"
                    * (high == np.inf)
                    + "."
                )
            parameters[name] = replace(known, prior=prior, source=source)
        problem = replace(self, parameters=parameters)
        problem._require_feasible()
        return problem

    def _require_feasible(self) -> None:
        priors = {name: parameter.prior for name, parameter in self.parameters.items()}
        weights = self.dynamics.constraint({name: prior.support[1] for name, prior in priors.items()})
        least = sum(
            weight * priors[name].support[0] for name, weight in weights.items() if priors[name].support[0]
        )
        if any(priors[name].kind not in ("fixed", "uniform") for name in weights):
            raise InputError(f"Give each of {', '.join(weights)} a number or a uniform prior.")
        if least > 1 or (least == 1 and any(name in self.free for name in weights)):
            raise InputError(
                f"The sum of mixing x contacts over the groups can reach {least:.3g} at the low bounds of "
                "mixing, but must stay below 1. Lower the mixing or the contacts."
            )
        fault = self.dynamics.fault(
            self.values(np.random.default_rng(0).normal(0, 2, (2000, len(self.free))))
        )
        if fault:
            raise InputError(fault)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name, parameter in self.parameters.items() if parameter.prior.kind != "fixed")

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Every number in the priors. Compiled code takes them as data, so that it outlives a change."""
        return np.array(
            [parameter.prior.coefficients for parameter in self.parameters.values()], float
        ).ravel()

    @cached_property
    def joint(self) -> dict[str, Prior]:
        """The free parameters that are constrained together, with their own uniform priors."""
        names = self.dynamics.constraint(dict.fromkeys(self.parameters, 1.0))
        return {name: self.parameters[name].prior for name in names if name in self.free}

    def budget(self, lowest: Values) -> tuple[Any, dict[str, Any]]:
        """The room that the constraint leaves at the `joint` ones' low bounds, and a unit's cost in each."""
        costs = self.dynamics.constraint(lowest)
        room = 1 - dot(list(costs.values()), [lowest[name] for name in costs])
        return room, {name: costs[name] for name in self.joint}

    def unpack(self, positions: Any, coefficients: Any) -> tuple[dict[str, Any], Any]:
        """Each parameter's value, and the prior's weight, from a sequence of positions (or their symbols).

        Jointly constrained parameters take their values in turn, each within the room that the others leave.
        The weight, the share of each range that was left, makes their prior uniform over the allowed region.
        """
        where = dict(zip(self.free, positions, strict=True))
        pairs = dict(zip(self.parameters, np.reshape(coefficients, (-1, 2)), strict=True))
        values = {
            name: item.prior.value(where.get(name), *pairs[name]) for name, item in self.parameters.items()
        }
        (room, costs), weight = self.budget(values | {name: pairs[name][0] for name in self.joint}), 1.0
        for name, cost in costs.items():
            low, width = pairs[name]
            squeeze = minimum(room / (cost * width), 1.0)
            above = (values[name] - low) * squeeze
            values[name], room, weight = low + above, room - cost * above, weight * squeeze
        return values, weight

    def values(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """Each parameter's values at positions of shape (..., free parameters)."""
        values = self.unpack(np.moveaxis(positions, -1, 0), self.coefficients)[0]
        return {name: np.broadcast_to(value, positions.shape[:-1]) for name, value in values.items()}

    def draw_prior(self, random: np.random.Generator, draws: int) -> np.ndarray:
        """Positions drawn from the prior."""
        positions = random.normal(size=(20 * draws, len(self.free)))
        values, weight = self.unpack(positions.T, self.coefficients)
        room, costs = self.budget(values | {name: prior.first for name, prior in self.joint.items()})
        spans = [costs[name] * (prior.second - prior.first) for name, prior in self.joint.items()]
        weight = np.broadcast_to(weight / chance_within(room, spans), len(positions))
        return positions[random.choice(len(positions), draws, replace=False, p=weight / weight.sum())]

    @cached_property
    def detail(self) -> bool:
        """Whether the observations need infections or deaths by group."""
        frame = self.observations
        return bool((frame["quantity"].isin(["new_cases", "deaths"]) & (frame["group"] != "")).any())

    @cached_property
    def system(self) -> System:
        """The equations as the sampler and the optimisers solve them."""
        if self.dynamics.parts.drift:
            return self.dynamics.system(self.detail, tolerance=3e-4, steps=3)
        return self.dynamics.system(self.detail, tolerance=1e-4)

    @cached_property
    def design(self) -> Design:
        return Design.build(self.observations, self.dynamics, self.start, self.detail)

    @cached_property
    def times(self) -> np.ndarray:
        return np.arange(self.observations["year"].max() - self.start + 2.0)

    @cached_property
    def counts(self) -> np.ndarray:
        return (self.observations["value"] * self.observations["scale"]).to_numpy(float)

    def course(self, values: Values) -> tuple[np.ndarray, ...]:
        """All that `system` needs to solve the fitted years."""
        return self.dynamics.course(values, len(self.times) - 1, self.detail)

    def expected(self, values: Values, states: np.ndarray | None = None) -> np.ndarray:
        """The mean count of each observation; NaN where the equations cannot be solved."""
        states = self.system.solve(*self.course(values), strict=False) if states is None else states
        return self.design.expected(states.reshape(*states.shape[:-2], -1), stack(factors(values)))

    def strain(self, last: Any) -> list[Any]:
        """`drift.strain`, from the state at the end of the fitted years."""
        layout = self.dynamics.layout(self.detail)
        return drift.strain(
            *(last[..., layout[name]].sum(axis=-1) for name in ("infections", "imported", "unchanged"))
        )

    @cached_property
    def registered(self) -> np.ndarray:
        """Which observations are a register's."""
        return (self.observations["quantity"] == REGISTER).to_numpy()

    @cached_property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """`register.links` for every observation. Other series keep nothing of their errors."""
        kept, variance = register.links(gaps_in_years(self.observations))
        return kept * self.registered, np.where(self.registered, variance, 1.0)

    @cached_property
    def carried(self) -> np.ndarray:
        """The share of the error before it that each observation carries on average."""
        return (1 - register.CLEANED) * self.links[0]

    def log_gaps(self, expected: np.ndarray) -> np.ndarray:
        """ln(expected / observed), less what a register carries over: roughly independent, for searches."""
        gaps = np.log((expected + 0.5) / (self.counts + 0.5))
        return np.nan_to_num(gaps - self.carried * np.roll(gaps, 1, axis=-1), nan=1e3)

    @cached_property
    def gap_variances(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance of `log_gaps` is about the first array, plus the second times the squared noise."""
        chance = np.where(self.registered, register.TURNOVER, 1.0) / (self.counts + 0.5)
        return chance * self.links[1], self.links[1] + self.registered

    def noise(self, values: Values) -> np.ndarray:
        """Each observation's coefficient of variation beyond Poisson noise."""
        return stack([values[f"noise_{name}"] for name in self.observations["quantity"]])


def chance_within(room: Any, spans: Sequence[Any]) -> Any:
    """The chance that independent numbers, each uniform from 0 to its span, add up to at most `room`."""

    def positive(x: Any) -> Any:
        return (x + abs(x)) / 2

    count, room = len(spans), room - positive(room - sum(spans))
    corners = (corner for size in range(count + 1) for corner in combinations(spans, size))
    volume = sum((-1) ** len(corner) * positive(room - sum(corner)) ** count for corner in corners)
    return volume / math.prod(spans, start=math.factorial(count))


def variable_name(parameter: str) -> str:
    """A user's group may have a slash in its name, which no stored variable may."""
    return parameter.replace("/", "\N{DIVISION SLASH}")
