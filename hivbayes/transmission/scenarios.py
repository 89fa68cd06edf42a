"""Programmes: changes to the rates of the equations from a given year on."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hivbayes.errors import InputError, unknown_name
from hivbayes.transmission.matrices import stack
from hivbayes.transmission.parameters import Values
from hivbayes.transmission.problem import Problem

_LEVERS = ("transmission_", "contact_rate", "infectivity_")
_CHANGE = re.compile(r"\s*(.+?)\s*([*=])\s*(\d*\.?\d+(?:[eE][-+]?\d{1,2})?)\s*")


@dataclass(frozen=True)
class Scenario:
    """Each change is a rate, `*` (multiply it) or `=` (set it), and a number."""

    name: str
    changes: tuple[tuple[str, str, float], ...]

    @classmethod
    def parse(cls, name: str, text: str, problem: Problem) -> "Scenario":
        """Read `transmission_drugs*0.5,recovery_drugs=0.1`."""
        changes = []
        for part in text.split(","):
            match = _CHANGE.fullmatch(part)
            if not match:
                raise InputError(
                    f"Scenario {name!r}: cannot read {part!r}. Write NAME=RATE*NUMBER or NAME=RATE=NUMBER, "
                    "with commas between changes and no number below 0."
                )
            if match[1] not in problem.dynamics.rate_names:
                raise unknown_name(f"rate in scenario {name!r}:", match[1], problem.dynamics.rate_names)
            changes.append((match[1], match[2], float(match[3])))
        return cls(name, tuple(changes))

    def __str__(self) -> str:
        return ", ".join(
            f"{rate} {'x' if sign == '*' else '='} {number:g}" for rate, sign, number in self.changes
        )

    def rates(self, problem: Problem, values: Values) -> np.ndarray:
        """The changed constants, for the integrator. A rate that is set to a number no longer drifts."""
        dynamics = problem.dynamics
        rates: dict[str, Any] = dynamics.rates(values)
        for rate, sign, number in self.changes:
            rates[rate] = rates[rate] * number if sign == "*" else number
        sizes = dynamics.equilibrium(values)
        with np.errstate(all="ignore"):
            flows = [
                *(h for row in dynamics.hazards(rates, sizes) for h in row),
                *dynamics.entries(rates, sizes, 0.0),
            ]
        if not (stack(flows) >= -1e-18).all():
            raise InputError(
                f"Scenario {self.name!r} takes a share above 1 for some fitted values, which would make a "
                "flow negative, or leaves no contacts at all. Make the change smaller."
            )
        rates |= {f"drifts_{rate}": 0.0 for rate, sign, _ in self.changes if sign == "="}
        constants = dynamics.constants(values, detail=True)
        for place, name in enumerate(dynamics.constant_names):
            constants[place] = rates.get(name, constants[place])
        return stack(constants)


def default_scenarios(problem: Problem) -> list[Scenario]:
    """Each transmission rate that is not zero, halved."""
    levers = (name for name in problem.dynamics.rate_names if name.startswith(_LEVERS))
    return [
        Scenario(f"halve {name}", ((name, "*", 0.5),))
        for name in levers
        if problem.parameters[name].prior.support[1]
    ]
