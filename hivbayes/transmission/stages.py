"""Zuenok's models of acute and chronic infection, with the author's monthly rates turned into yearly ones."""

from collections.abc import Sequence
from typing import Any

from hivbayes.distributions.priors import fixed, loguniform, uniform
from hivbayes.transmission.equations import Dynamics
from hivbayes.transmission.matrices import Matrix, dot, flow_matrix
from hivbayes.transmission.parameters import OWN, USER, Parameter, Values

AUTHOR = "Zuenok 2018"
AUTHORS_VALUES = {
    "exit": 12 / 360,
    "progression": 12 / 4,
    "hiv_mortality": 12 / 116,
    "infectivity_acute": 0.015,
    "infectivity_chronic": 0.001,
    "contact_rate_high": 12 * 43.478,
    "contact_rate_low": 12 * 5.4896,
    "assortativity": 0.5,
    "leave_high_risk": 12 * 0.041667,
    "enter_high_risk": 12 * 0.0046296,
    "entry_share_high": 0.9,
}
_AROUND = f"{OWN}, around the value in {AUTHOR}"


def _shared_parameters(population: float, series: Sequence[str]) -> dict[str, Parameter]:
    mortality = Parameter(fixed(AUTHORS_VALUES["hiv_mortality"]), AUTHOR, "delta_C")
    return {
        "population": Parameter(fixed(population), USER, "N", positive=True),
        "infectivity_acute": Parameter(loguniform(0.0075, 0.03), _AROUND, "beta_A", most=1),
        "infectivity_chronic": Parameter(loguniform(0.0005, 0.002), _AROUND, "beta_C", most=1),
        "progression": Parameter(fixed(AUTHORS_VALUES["progression"]), AUTHOR, "delta_A", positive=True),
        "hiv_mortality": Parameter(loguniform(0.01, 0.3), _AROUND, "delta_C")
        if "deaths" in series
        else mortality,
        "exit": Parameter(fixed(AUTHORS_VALUES["exit"]), AUTHOR, "mu", positive=True),
    }


class ThreeState(Dynamics):
    """Susceptible, acute and chronic: phi = lambda (beta_A I_A + beta_C I_C) / N. Entry keeps N constant."""

    title = "three-state acute-chronic model"
    groups, general, stages = ("all",), "all", ("acute", "chronic")
    rate_names: tuple[str, ...] = ("contact_rate", *list(AUTHORS_VALUES)[:5])

    def __init__(self) -> None:
        self.drivers = {"contact_rate": 1, "infectivity_acute": 1, "infectivity_chronic": 1}

    @property
    def levers(self) -> tuple[str, ...]:
        return tuple(name for name in self.rate_names if name.startswith("contact_rate"))

    def parameters(self, population: float, series: Sequence[str]) -> dict[str, Parameter]:
        contacts = Parameter(loguniform(12, 1000), symbol="lambda")
        return {"contact_rate": contacts} | _shared_parameters(population, series)

    def equilibrium(self, values: Values) -> list[Any]:
        return [values["population"]]

    def start(self, values: Values) -> tuple[list[Any], list[Any]]:
        return self.equilibrium(values), [1.0, 0.0]

    def hazards(self, rates: Values, sizes: Sequence[Any]) -> Matrix:
        return [[rates["contact_rate"] / sizes[0] * rates[f"infectivity_{stage}"] for stage in self.stages]]

    def entries(self, rates: Values, sizes: Sequence[Any], deaths: Any) -> list[Any]:
        return [rates["exit"] * sum(sizes) + deaths]

    def moves(self, rates: Values) -> dict[tuple[int, int], Any]:
        """The rate of each move (from, to) between groups, which infection does not change."""
        return {}

    def susceptible_flows(self, rates: Values) -> Matrix:
        return flow_matrix(len(self.groups), self.moves(rates), [rates["exit"]] * len(self.groups))

    def infected_flows(self, rates: Values) -> Matrix:
        n = len(self.groups)
        moves = {
            (i + shift, j + shift): rate for (i, j), rate in self.moves(rates).items() for shift in (0, n)
        }
        moves |= {(g, g + n): rates["progression"] for g in range(n)}
        return flow_matrix(2 * n, moves, [rates["exit"] + rate for rate in self.mortality(rates)])

    def mortality(self, rates: Values) -> list[Any]:
        return [0.0] * len(self.groups) + [rates["hiv_mortality"]] * len(self.groups)


class SixState(ThreeState):
    """The three states at high and at low risk, between which people move.

    With w_g = beta_A I_Ag + beta_C I_Cg, the hazard in group g is
    lambda_g (pi w_g / N_g + (1 - pi) sum(lambda w) / sum(lambda N)).
    The groups start at their steady sizes, unless `share_at_start` adds a parameter for the high-risk share.
    """

    title = "six-state acute-chronic model"
    groups, general = ("high", "low"), "low"  # type: ignore[assignment]
    rate_names = tuple(AUTHORS_VALUES)

    def __init__(self, share_at_start: bool = False) -> None:
        self.share_at_start = share_at_start
        names = ("contact_rate_high", "contact_rate_low", "infectivity_acute", "infectivity_chronic")
        self.drivers = dict.fromkeys((*names, "assortativity"), 1)

    def parameters(self, population: float, series: Sequence[str]) -> dict[str, Parameter]:
        share = {"share_high_at_start": Parameter(fixed(0.1), AUTHOR, most=1, positive=True)}
        return {
            "contact_rate_high": Parameter(loguniform(100, 1000), _AROUND, "lambda_H"),
            "contact_rate_low": Parameter(loguniform(1, 100), _AROUND, "lambda_L"),
            "assortativity": Parameter(uniform(0, 1), _AROUND, "pi", most=1),
            "leave_high_risk": Parameter(loguniform(0.1, 2), _AROUND, "rho_H"),
            "enter_high_risk": Parameter(loguniform(0.005, 0.2), _AROUND, "rho_L"),
            "entry_share_high": Parameter(fixed(AUTHORS_VALUES["entry_share_high"]), AUTHOR, most=1),
            **_shared_parameters(population, series),
            **(share if self.share_at_start else {}),
        }

    def equilibrium(self, values: Values) -> list[Any]:
        inflow = values["exit"] * values["entry_share_high"] + values["enter_high_risk"]
        high = inflow / (values["exit"] + values["leave_high_risk"] + values["enter_high_risk"])
        return [high * values["population"], (1 - high) * values["population"]]

    def start(self, values: Values) -> tuple[list[Any], list[Any]]:
        sizes = self.equilibrium(values)
        if self.share_at_start:
            high = values["share_high_at_start"] * values["population"]
            sizes = [high, values["population"] - high]
        return sizes, [0.5, 0.5, 0.0, 0.0]

    def fault(self, values: Values) -> str | None:
        if all((size > 0).all() for size in (*self.equilibrium(values), *self.start(values)[0])):
            return None
        return "These values leave one risk group empty. Change them, or use --model three-state."

    def hazards(self, rates: Values, sizes: Sequence[Any]) -> Matrix:
        contacts = [rates[f"contact_rate_{group}"] for group in self.groups]
        pooled = (1 - rates["assortativity"]) / dot(contacts, sizes)
        rows = []
        for g in range(2):
            own = rates["assortativity"] / sizes[g]
            meetings = [contacts[g] * (pooled * contacts[h] + (own if g == h else 0.0)) for h in range(2)]
            rows.append([meeting * rates[f"infectivity_{s}"] for s in self.stages for meeting in meetings])
        return rows

    def entries(self, rates: Values, sizes: Sequence[Any], deaths: Any) -> list[Any]:
        (total,) = super().entries(rates, sizes, deaths)
        return [total * rates["entry_share_high"], total * (1 - rates["entry_share_high"])]

    def moves(self, rates: Values) -> dict[tuple[int, int], Any]:
        return {(0, 1): rates["leave_high_risk"], (1, 0): rates["enter_high_risk"]}
