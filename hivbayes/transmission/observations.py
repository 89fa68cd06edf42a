"""The observed series, and the count that a trajectory implies for each observation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.transmission.equations import Dynamics
from hivbayes.transmission.parameters import Values
from hivbayes.transmission.register import REGISTER

HIV_SERIES = ("living_with_hiv", REGISTER, "prevalence_pct", "new_cases", "deaths")
COUNTED = ("living_with_hiv", REGISTER, "new_cases", "deaths")
DEPENDENCE = {"alcoholism_per_100k": "alcohol", "drug_addiction_per_100k": "drugs"}
VENUE = "venue_share"
_FACTORS = ("", "case_reporting", "death_reporting", "venue_bias", *DEPENDENCE)
_BIAS = _FACTORS.index("venue_bias")


def observation_rows(quantity: str, year: Any, value: Any, group: Any = "", **others: Any) -> pd.DataFrame:
    """Rows of observations. `value` is in the quantity's units, and `value * scale` is a count of people.

    Venue rows also have `stages`: those counted in the row, joined by `+`, with `susceptible` among them.
    """
    columns = {"quantity": quantity, "group": group, "year": year, "value": value, "scale": 1.0, "stages": ""}
    return pd.DataFrame(columns | others)


def gaps_in_years(rows: pd.DataFrame) -> np.ndarray:
    """The years since the row before in the same series, which are endless for its first."""
    return rows.groupby(["quantity", "group", "stages"])["year"].diff().fillna(np.inf).to_numpy(float)


def factors(values: Values) -> list[Any]:
    """The numbers by which observations are multiplied. In a steady group, as many enter as leave."""
    found = [values.get(name, 1.0) for name in _FACTORS[: _BIAS + 1]]
    for group in DEPENDENCE.values():
        if "dependence_reporting" in values:
            leaving = (values[f"recovery_{group}"] + values[f"exit_{group}"]) * values[f"share_{group}"]
            found.append(1e5 * leaving * values["dependence_reporting"])
    return found


@dataclass(frozen=True, eq=False)
class Design:
    """expected = factor * (z top) / (z bottom + bias * (z raised) + offset), for the flat trajectory z.

    `factor` holds each observation's place among the `factors`. The denominator is left out where no
    observation is a ratio, and `raised`, the people at high risk, where none comes from a venue.
    """

    factor: np.ndarray
    top: np.ndarray
    bottom: np.ndarray | None = None
    offset: np.ndarray | None = None
    raised: np.ndarray | None = None

    @classmethod
    def build(cls, frame: pd.DataFrame, dynamics: Dynamics, start: int, detail: bool) -> "Design":
        """A stock is that at the end of the observation's year, and a flow that during the year."""
        parts, n = dynamics.layout(detail), len(dynamics.groups)
        index = np.arange(parts["size"].stop)
        cases = "diagnoses" if dynamics.parts.register else "infections"
        people, stages = index[: parts["infected"].stop].reshape(-1, n), ["susceptible", *dynamics.stages]
        matrices = np.zeros((3, len(frame), frame["year"].max() - start + 2, len(index)))
        factor = []
        for i, row in enumerate(frame.to_dict("records")):
            group = dynamics.groups.index(row["group"]) if row["group"] else slice(None)
            quantity, scale, end = row["quantity"], row["scale"], row["year"] - start + 1
            top, bottom, raised = matrices[:, i, end]
            if quantity in ("new_cases", "deaths"):
                counters = index[parts["deaths" if quantity == "deaths" else cases]][group]
                top[counters], matrices[0, i, end - 1, counters] = 1, -1
                factor.append("death_reporting" if quantity == "deaths" else "case_reporting")
            elif quantity in ("living_with_hiv", REGISTER):
                top[people[1:, group]] = 1
                if quantity == REGISTER:
                    top[index[parts["undiagnosed"]].reshape(-1, n)[:, group]] = -1
                factor.append("case_reporting")
            elif quantity == "prevalence_pct":
                top[people[1:, group]], bottom[people[:, group]] = 100 * scale, 1
                factor.append("")
            elif quantity in DEPENDENCE:
                top[people], bottom[people] = scale, 1
                factor.append(quantity)
            else:
                top[people[[stages.index(stage) for stage in row["stages"].split("+")], group]] = scale
                raised[people[:, 0]], bottom[people[:, 1]] = 1, 1
                factor.append("venue_bias" if row["group"] == "high" else "")
        top, bottom, raised = (matrix.reshape(len(frame), -1).T.copy() for matrix in matrices)
        places = np.array([_FACTORS.index(name) for name in factor])
        if not bottom.any():
            return cls(places, top)
        return cls(places, top, bottom, 1.0 * ~bottom.any(axis=0), raised if raised.any() else None)

    def expected(self, flat: Any, multipliers: Any) -> Any:
        """The mean counts, from flat trajectories and `factors`: arrays of draws, or symbolic vectors."""
        mean = abs(flat @ self.top) * multipliers[..., self.factor]
        if self.bottom is not None:
            below = flat @ self.bottom + self.offset
            if self.raised is not None:
                below = below + multipliers[..., _BIAS : _BIAS + 1] * (flat @ self.raised)
            mean = mean / below
        return mean + 1e-6
