"""A dip in testing that lasts a quarter. The year's rate is the mean of its quarters' rates.

The year's diagnoses by quarter show how deep the dip was. Those who were missed in it are still undiagnosed
in the later quarters, which therefore find a few more.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hivbayes.diagnoses import testing
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.effects import Algebra, Effects, Shares
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.quarters import QUARTERS, QuarterDips
from hivbayes.diagnoses.stages import BANDS

DEPTH = 2  # a quarter's dip has this many times the SD of a year's


@dataclass(frozen=True)
class Dips:
    data: Surveillance
    given: QuarterDips
    options: DiagnosesOptions

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """Of each dip's year among the years, and of its quarter in that year."""
        return [(quarter.year - self.data.years[0], quarter.index % 4) for quarter in self.given.quarters]

    @cached_property
    def graded_sd(self) -> float:
        return 0 if self.options.delay else DEPTH * testing.VARIATIONS[self.options.testing].graded_dip

    @cached_property
    def effects(self) -> Effects:
        """The terms (years, QUARTERS, BANDS) are the logarithms of factors on the diagnosis rates."""
        nothing, effects = np.zeros((len(self.data.years), len(QUARTERS), len(BANDS))), {}
        for quarter, place in zip(self.given.quarters, self.places, strict=True):
            pattern = nothing.copy()
            pattern[place] = 1
            effects[f"dip {quarter}"] = (pattern, DEPTH * testing.DIP_SD)
            if self.graded_sd:
                effects[f"graded dip {quarter}"] = (pattern * testing.GRADES, self.graded_sd)
        return Effects.of(nothing, effects)

    @cached_property
    def results(self) -> Shares:
        return Shares(self.given.counts, self.data.labels, [f"Q{number}" for number in QUARTERS])

    def factors(self, effects: Any, algebra: Algebra) -> Any:
        """On the diagnosis rates (..., years, QUARTERS, BANDS)."""
        places = np.arange(self.effects.mean.size).reshape(self.effects.mean.shape)
        return algebra.xp.exp(self.effects.terms(effects, algebra))[..., algebra.constant(places)]

    def means(self, rates: Any, flows: Any, effects: Any, algebra: Algebra) -> Any:
        """Of the counts by quarter, from the years' rates and flows."""
        xp, factors = algebra.xp, self.factors(effects, algebra)
        usual = rates / factors.mean(axis=-2)
        ahead = usual[..., None, :] * (factors - 1) / len(QUARTERS)
        found = factors * xp.exp(ahead / 2 - xp.cumsum(ahead, axis=-2))
        in_bands = (flows[..., None, :4] * found / found.mean(axis=-2, keepdims=True)).sum(axis=-1)
        reported = algebra.constant(self.data.reporting.quarters)
        return self.results.means((in_bands + flows[..., 4:5]) * reported, algebra)
