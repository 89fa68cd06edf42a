"""How the respondents were sampled: their weights, strata and clusters."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hivbayes.behaviour.data import Survey
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.sheet import survey_columns

_UNDRAWN = 1e-9
"""The weight of a cluster that a replicate leaves out, so that no arm or wave is ever empty."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Each answer's weight and cluster, and each cluster's stratum. Without clusters, a person is one.

    `given` names the columns that say so. `merged` counts the strata that held a single cluster, and
    so were joined to another.
    """

    weights: np.ndarray
    clusters: np.ndarray
    strata: np.ndarray
    clustered: bool
    merged: int
    given: tuple[str, ...]

    @classmethod
    def of(cls, survey: Survey, options: BehaviourOptions) -> Self:
        frame = survey_columns(survey.table, options)[survey.used]
        weights = frame["weight"].to_numpy(float) if "weight" in frame else np.ones(len(frame))
        strata = pd.factorize(frame["stratum"])[0] if "stratum" in frame else np.zeros(len(frame), int)
        units = frame["psu"] if "psu" in frame else survey.column("respondent")
        clusters = pd.MultiIndex.from_arrays([strata, np.asarray(units)]).factorize()[0]
        strata = strata[np.unique(clusters, return_index=True)[1]]
        sizes = np.bincount(strata)
        lonely = sizes[strata] == 1
        if lonely.any():
            strata[lonely] = np.argsort(sizes, kind="stable")[min(1, len(sizes) - 1)]
        clustered = "psu" in frame and clusters.max() < survey.codes("respondent").max()
        if len(strata) < 2 and clustered:
            raise survey.table.error(
                "one cluster cannot show how clusters differ. To describe it alone, give --column psu=.",
                column="psu",
            )
        given = tuple(name for name in ("weight", "stratum", "psu") if name in frame)
        return cls(weights / weights.mean(), clusters, strata, bool(clustered), int(lonely.sum()), given)

    @property
    def freedom(self) -> int:
        """The design's degrees of freedom: clusters less strata."""
        return len(self.strata) - len(set(self.strata))

    @property
    def simple(self) -> bool:
        return not self.clustered and len(set(self.strata)) == 1

    def replicate(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Rows of weights for the answers, which vary as they would if the sample were drawn again.

        A simple sample gets the Bayesian bootstrap. Otherwise n - 1 of each stratum's n clusters are drawn
        with replacement (Rao and Wu's bootstrap), which has the design's variance even where n is 2.
        """
        if self.simple:
            return random.standard_exponential((count, len(self.strata)))[:, self.clusters] * self.weights
        factors = np.empty((count, len(self.strata)))
        for stratum in np.unique(self.strata):
            size = (members := self.strata == stratum).sum()
            drawn = random.multinomial(size - 1, np.full(size, 1 / size), count)
            factors[:, members] = drawn * size / (size - 1) + _UNDRAWN
        return factors[:, self.clusters] * self.weights
