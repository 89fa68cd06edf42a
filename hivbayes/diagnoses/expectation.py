"""From entries and diagnosis rates to the means of all that is observed, with the optional parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hivbayes.diagnoses import equations
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.dips import Dips
from hivbayes.diagnoses.effects import ARRAYS, Algebra, Effects, Shares
from hivbayes.diagnoses.migration import Migration
from hivbayes.diagnoses.observations import Observations, cell_means, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.recency import Recency, recency_table


@dataclass(frozen=True)
class Expected:
    """`means` has those of `counts`, and of each of the model's tables of shares."""

    infections: Any
    flows: Any
    means: dict[str, Any]


@dataclass(frozen=True)
class Parts:
    data: Surveillance
    options: DiagnosesOptions

    @cached_property
    def cells(self) -> Observations:
        return observe(self.data)

    @cached_property
    def migration(self) -> Migration | None:
        return Migration(self.data, self.data.origins, self.options) if self.data.origins else None

    @cached_property
    def recency(self) -> Recency | None:
        return Recency(self.data, self.options) if recency_table(self.data).any() else None

    @cached_property
    def dips(self) -> Dips | None:
        return Dips(self.data, self.data.quarter_dips, self.options) if self.data.quarter_dips else None

    @cached_property
    def effects(self) -> dict[str, Effects]:
        """By the name of their variable in the model."""
        doubt, found = self.data.reporting.doubt.to_numpy(), {}
        if doubt.any():
            found["reporting_effects"] = Effects.of(0 * doubt, {"delay": (doubt, 1.0)})
        named = {
            "migration_effects": self.migration,
            "recency_effects": self.recency,
            "dip_effects": self.dips,
        }
        return found | {name: part.effects for name, part in named.items() if part}

    @cached_property
    def tables(self) -> dict[str, list[Shares]]:
        """By the name of their observed variable."""
        found = {"origins": [self.migration.births, self.migration.stays]} if self.migration else {}
        named = {"recency_tests": self.recency, "quarters": self.dips}
        return found | {name: [part.results] for name, part in named.items() if part}

    @property
    def is_loose(self) -> bool:
        """Migration and overdispersion leave the counts so much play that the posterior is nearly normal."""
        return bool(self.migration) and self.options.overdispersion and not self.options.delay

    @property
    def spreads(self) -> list[float]:
        return [spread for effects in self.effects.values() for spread in effects.spreads]

    def counts(self, name: str) -> np.ndarray:
        return np.concatenate([table.counts for table in self.tables[name]])

    def split(self, values: Any) -> dict[str, Any]:
        """All `effects` in a row (..., effects), by name."""
        ends = np.cumsum([0, *(len(effects.names) for effects in self.effects.values())])
        return {name: values[..., ends[k] : ends[k + 1]] for k, name in enumerate(self.effects)}

    def with_dips(self, rates: Any, effects: Mapping[str, Any], algebra: Algebra = ARRAYS) -> Any:
        """Each year's diagnosis rates, with any dips of a quarter in it."""
        return (
            rates * self.dips.factors(effects["dip_effects"], algebra).mean(axis=-2) if self.dips else rates
        )

    def expect(
        self, entries: Any, rates: Any, history: Any, effects: Mapping[str, Any], algebra: Algebra = ARRAYS
    ) -> Expected:
        """`entries` are the infections, and with migration those who arrive undiagnosed too."""
        xp, constant, tables = algebra.xp, algebra.constant, {}
        if self.migration:
            streams = self.migration.streams(entries, rates, history, effects["migration_effects"], algebra)
            infections, flows = streams.home + streams.after, streams.flows[0] + streams.flows[1]
            tables["origins"] = self.migration.means(streams, history, algebra)
        else:
            inputs = xp.concatenate([entries[..., None], rates], axis=-1)
            states = algebra.yearly(equations.YEARLY, history, inputs, len(self.data.years))
            infections, flows = entries, equations.yearly_flows(states)
        if self.recency:
            tables["recency_tests"] = self.recency.means(
                infections, rates, history, flows, effects["recency_effects"], algebra
            )
        if self.dips:
            tables["quarters"] = self.dips.means(rates, flows, effects["dip_effects"], algebra)
        year = constant(self.cells.year)
        means = cell_means(xp.take(flows, year, axis=-2), *map(constant, self.cells.weights))
        if "reporting_effects" in effects:
            means = means * self.reporting_error(effects["reporting_effects"], algebra)[..., year]
        return Expected(infections, flows, {"counts": means} | tables)

    def reporting_error(self, effects: Any, algebra: Algebra = ARRAYS) -> Any:
        """Each year's reported share over its estimate, which the cells' weights already hold."""
        power = algebra.xp.expm1(self.effects["reporting_effects"].terms(effects, algebra))
        return algebra.xp.exp(power * algebra.constant(np.log(self.data.reporting.share.to_numpy())))
