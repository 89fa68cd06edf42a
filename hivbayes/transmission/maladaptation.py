"""Nosova's eight equations: four risk groups formed by social maladaptation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hivbayes.distributions.priors import fixed, loguniform, uniform
from hivbayes.transmission.groups import HIV_MORTALITY, MassAction
from hivbayes.transmission.matrices import Matrix, dot
from hivbayes.transmission.observations import DEPENDENCE
from hivbayes.transmission.parameters import USER, Parameter, Values

PAPER = "Nosova 2013"
GROUPS = ("general", "bridge", "alcohol", "drugs")
PARTNERS = ("general", "alcohol", "drugs")
EXPERT_ALCOHOL_TRANSMISSION = 5e-7


class Maladaptation(MassAction):
    """The general population feeds a bridge group at risk of dependence, which feeds alcoholism and drugs.

    As printed, infected people recover but never become maladapted or dependent. `balanced` gives them the
    same moves as everyone else, so that S + I follows the sub-model but for HIV deaths.
    """

    title = "eight-equation maladaptation model"
    groups, general = GROUPS, "general"
    rate_names = (
        *("entry_general", "entry_bridge", "maladaptation", "readaptation", "hiv_mortality"),
        *("onset_alcohol", "onset_drugs", "recovery_alcohol", "recovery_drugs"),
        *(f"{kind}_{group}" for kind in ("exit", "transmission") for group in GROUPS),
        *(f"{kind}_{group}" for kind in ("mixing", "contacts") for group in PARTNERS),
    )

    def __init__(self, balanced: bool = False) -> None:
        self.balanced = balanced
        # Growth must rise steadily along this line. Mixing works both ways, so it has little weight.
        self.drivers = {
            "transmission_bridge": 4,
            "transmission_drugs": 2,
            "maladaptation": 1,
            "readaptation": -1,
            "mixing_drugs": -1,
        }

    def parameters(self, population: float, series: Sequence[str]) -> dict[str, Parameter]:
        shares = {"alcohol": fixed(0.02), "drugs": fixed(0.01)}
        shares |= {group: loguniform(1e-6, 0.15) for name, group in DEPENDENCE.items() if name in series}
        return {
            "population": Parameter(fixed(population), USER, "N", positive=True),
            "maladaptation": Parameter(loguniform(0.03, 12), PAPER, "gamma_B"),
            "readaptation": Parameter(loguniform(0.03, 12), PAPER, "beta_B"),
            "transmission_general": Parameter(uniform(0, 0.05 / population), symbol="omega_G"),
            "transmission_bridge": Parameter(uniform(0, 1e-5), PAPER, "omega_B"),
            "transmission_alcohol": Parameter(fixed(EXPERT_ALCOHOL_TRANSMISSION), PAPER, "omega_A"),
            "transmission_drugs": Parameter(uniform(0, 1e-5), PAPER, "omega_D"),
            "mixing_general": Parameter(uniform(0, 1), PAPER, "p_GB", most=1),
            "mixing_alcohol": Parameter(uniform(0, 1), PAPER, "p_AB", most=1),
            "mixing_drugs": Parameter(uniform(0, 1), PAPER, "p_DB", most=1),
            "hiv_mortality": HIV_MORTALITY,
            "contacts_general": Parameter(fixed(0.5), symbol="c_G / c_B", positive=True),
            "contacts_alcohol": Parameter(fixed(1), symbol="c_A / c_B", positive=True),
            "contacts_drugs": Parameter(fixed(1.5), symbol="c_D / c_B", positive=True),
            "share_alcohol": Parameter(shares["alcohol"], symbol="N_A / N", most=1),
            "share_drugs": Parameter(shares["drugs"], symbol="N_D / N", most=1),
            "recovery_alcohol": Parameter(fixed(0.05), symbol="beta_A"),
            "recovery_drugs": Parameter(fixed(0.05), symbol="beta_D"),
            "exit_general": Parameter(fixed(0.02), symbol="mu_G", positive=True),
            "exit_bridge": Parameter(fixed(0.02), symbol="mu_B", positive=True),
            "exit_alcohol": Parameter(fixed(0.04), symbol="mu_A", positive=True),
            "exit_drugs": Parameter(fixed(0.05), symbol="mu_D", positive=True),
            "entry_share_bridge": Parameter(fixed(0), symbol="f_m / (f_b + f_m)", most=1),
            "core_at_start": Parameter(fixed(1), f"a choice in {PAPER}", "S_D(0) / N_D", most=1),
            "first_case_in_core": Parameter(fixed(1), f"a choice in {PAPER}", most=1),
        }

    def equilibrium(self, values: Values) -> list[Any]:
        """The steady sizes for which entry replaces all who leave. The bridge group's share is k_B."""
        v = values
        alcohol, drugs = v["share_alcohol"] * v["population"], v["share_drugs"] * v["population"]
        rest, kept = v["population"] - alcohol - drugs, 1 - v["entry_share_bridge"]
        leaving = v["exit_general"] * rest + v["exit_alcohol"] * alcohol + v["exit_drugs"] * drugs
        turnover = v["maladaptation"] + v["exit_general"]
        extra = kept * (v["exit_bridge"] - v["exit_general"])
        bridge = (turnover * rest - kept * leaving) / (turnover + v["readaptation"] + extra)
        return [rest - bridge, bridge, alcohol, drugs]

    def rates(self, values: Values) -> dict[str, Any]:
        """Entry (f_b, f_m) and onset (lambda_A, lambda_D) are those that keep the groups' sizes steady."""
        v, sizes = dict(values), self.equilibrium(values)
        entry = dot([v[f"exit_{group}"] for group in GROUPS], sizes)
        v["entry_bridge"] = entry * v["entry_share_bridge"]
        v["entry_general"] = entry - v["entry_bridge"]
        for group, size in zip(GROUPS[2:], sizes[2:], strict=True):
            v[f"onset_{group}"] = (v[f"recovery_{group}"] + v[f"exit_{group}"]) * size / sizes[1]
        return super().rates(v)

    def start(self, values: Values) -> tuple[list[Any], list[Any]]:
        general, bridge, alcohol, drugs = self.equilibrium(values)
        core, first = drugs * values["core_at_start"], values["first_case_in_core"]
        return [general + (drugs - core), bridge, alcohol, core], [0.0, 1 - first, 0.0, first]

    def constraint(self, values: Values) -> dict[str, Any]:
        return {f"mixing_{group}": values[f"contacts_{group}"] for group in PARTNERS}

    def fault(self, values: Values) -> str | None:
        if min(np.min(size) for size in self.equilibrium(values)[:2]) > 0:
            return None
        return (
            "No steady population has these values: alcoholism and drug addiction would drain the bridge "
            "group. Lower share_alcohol and share_drugs (they are shares of 1), or raise the low bound of "
            "maladaptation."
        )

    def mixing(self, rates: Values) -> Matrix:
        general, alcohol, drugs = (rates[f"mixing_{group}"] for group in PARTNERS)
        outside = [rates[name] * weight for name, weight in self.constraint(rates).items()]
        return [
            [1 - general, general, 0.0, 0.0],
            [outside[0], 1 - sum(outside), outside[1], outside[2]],
            [0.0, alcohol, 1 - alcohol, 0.0],
            [0.0, drugs, 0.0, 1 - drugs],
        ]

    def moves(self, rates: Values, infected: bool) -> dict[tuple[int, int], Any]:
        back = {
            (1, 0): rates["readaptation"],
            (2, 1): rates["recovery_alcohol"],
            (3, 1): rates["recovery_drugs"],
        }
        onward = {
            (0, 1): rates["maladaptation"],
            (1, 2): rates["onset_alcohol"],
            (1, 3): rates["onset_drugs"],
        }
        return back if infected and not self.balanced else back | onward


class SubModel(Maladaptation):
    """The four groups without HIV. Parameters that then play no part have no source, and are not shown."""

    title = "maladaptation sub-model"

    def parameters(self, population: float, series: Sequence[str]) -> dict[str, Parameter]:
        found = super().parameters(population, series)
        for name, parameter in found.items():
            if name.startswith(("transmission", "mixing", "hiv", "first_case")):
                found[name] = replace(parameter, prior=fixed(0), source="")
            elif name.startswith("contacts"):
                found[name] = replace(parameter, source="")
            elif name.startswith("recovery"):
                found[name] = replace(parameter, prior=loguniform(0.02, 0.2))
        return found
