"""Recency tests. Those found soon after infection are the year's infections times an early diagnosis rate.

The window in which a test says "recent" is not taken from the assay, because people test soon after an
exposure, and because not all are offered the test. It is fitted, and may drift. So the tests show how
infections changed in the years that have them, and say little of their level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.effects import Algebra, Effects, Shares, ramps
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.distributions.priors import lognormal

WINDOW = lognormal(0.6, 0.8)  # years
STEP_YEARS, STEP_SD = 2, 0.08  # of the window's logarithm
FALSE_RECENT_SD = 0.32  # of its logit
YEAR_BEFORE = 0.25  # the share of a year's recent diagnoses that were infected in the year before


def recency_table(data: Surveillance) -> np.ndarray:
    """Recent and other results (years, 2), where both are known."""
    recent, tested = (data.counts[name].to_numpy() for name in ("recent", "recency_tested"))
    table = np.column_stack([recent, np.maximum(tested - recent, 0)])
    return np.where((np.isfinite(table).all(axis=1) & (data.years >= data.testing_start))[:, None], table, 0)


@dataclass(frozen=True)
class Recency:
    data: Surveillance
    options: DiagnosesOptions

    @cached_property
    def results(self) -> Shares:
        return Shares(recency_table(self.data), self.data.labels, ("recent", "not recent"))

    @cached_property
    def effects(self) -> Effects:
        """The terms are the logarithm of each year's window, and then the logit of the false-recent rate."""
        years = self.data.years
        window = np.append(np.ones(len(years)), 0)
        effects = {"window": (window, WINDOW.second), "false recent": (1 - window, FALSE_RECENT_SD)}
        for end, ramp in ramps(years, self.results.table.any(axis=1), STEP_YEARS).items():
            effects[f"window to {end}"] = (np.append(ramp, 0), STEP_SD)
        return Effects.of(np.where(window, np.log(WINDOW.first), logit(self.options.false_recent)), effects)

    def means(
        self, infections: Any, rates: Any, history: Any, flows: Any, effects: Any, algebra: Algebra
    ) -> Any:
        xp, terms = algebra.xp, self.effects.terms(effects, algebra)
        before = infections[..., algebra.constant((np.arange(len(self.data.years)) - 1).clip(0))]
        lately = (1 - YEAR_BEFORE) * infections + YEAR_BEFORE * before
        early = lately * xp.exp(terms[..., :-1]) * (rates * history[..., None, :4]).sum(axis=-1)
        truly = xp.tanh(early / (flows[..., :5].sum(axis=-1) + 1e-12))  # the ratio itself, kept below 1
        recent = truly + algebra.share(terms[..., -1, None]) * (1 - truly)
        return self.results.means(xp.stack([recent, 1 - recent], axis=-1), algebra)
