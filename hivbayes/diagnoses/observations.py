"""From the model's diagnoses to the counts that surveillance reports.

A year's diagnoses are cut into cells that do not overlap: the four CD4 bands, the rest, and those with AIDS.
The pool that the bands and the rest share is the diagnoses without AIDS, or all diagnoses where those with
AIDS are not counted apart. The share of the pool with a CD4 count is taken from the data, which is exact for
Poisson counts if CD4 counts are missing at random.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.equations import Course
from hivbayes.diagnoses.stages import BANDS, survival

CELLS = (*BANDS, "without_cd4", "hiv_with_aids", "aids")
REST = CELLS.index("without_cd4")


@dataclass(frozen=True)
class Observations:
    """The fitted cells: the index of each one's year, its place in CELLS, and its count.

    `weights` (3, cells, flows) make three sums of the year's flows. A cell's mean is the first, times the
    second over the third: for a band, the pool with a CD4 count times that band's part of the known bands.
    """

    year: np.ndarray
    kind: np.ndarray
    counts: np.ndarray
    weights: np.ndarray

    def labels(self, data: Surveillance) -> list[str]:
        return [f"{CELLS[kind]} {data.years[year]}" for year, kind in zip(self.year, self.kind, strict=True)]

    def means(self, course: Course) -> np.ndarray:
        return cell_means(course.flows[..., self.year, :], *self.weights)


def cell_means(flows: Any, whole: Any, part: Any, parts: Any) -> Any:
    """The cells' means from the flows (..., cells, flows) of their years. Arrays or tensors."""
    tiny = 1e-12  # leaves a ratio of one where a cell has no parts
    whole, part, parts = ((flows * weights).sum(axis=-1) for weights in (whole, part, parts))
    return whole * (part + tiny) / (parts + tiny)


def observe(data: Surveillance, *, as_tool: bool = False) -> Observations:
    """The cells of the likelihood.

    The ECDC tool's own likelihood (`as_tool`) leaves out diagnoses without a CD4 count in years with CD4
    counts, and in other years fits all diagnoses, even if it also fits those with AIDS.
    """
    hiv, late, aids = (data.counts[name].to_numpy() for name in ("hiv", "hiv_with_aids", "aids"))
    fitted = {name: data.fitted[name].to_numpy() for name in data.fitted}
    pooled = np.isnan(late) | (fitted["cd4"] & data.cd4_includes_aids) | (as_tool & ~fitted["cd4"])
    pooled |= ~fitted["cd4"] & ~fitted["hiv_with_aids"]
    bands = np.where(fitted["cd4"][:, None], data.counts[list(BANDS)].to_numpy(), np.nan)
    with_cd4 = np.nansum(bands, axis=1)
    pool = np.maximum(hiv - np.where(pooled, 0, late), with_cd4)
    share = np.divide(with_cd4, pool, out=np.zeros(len(pool)), where=with_cd4 > 0)
    rest = fitted["hiv"] & (share < 1 - 1e-9)
    if as_tool:
        rest &= ~fitted["cd4"]
    others = np.where([rest, fitted["hiv_with_aids"], fitted["aids"]], [pool - with_cd4, late, aids], np.nan)
    counts = np.column_stack([bands, *others])
    weights = _weights(data, pooled, share, np.isfinite(bands))
    year, kind = np.nonzero(np.isfinite(counts))
    return Observations(year, kind, counts[year, kind], weights[:, year, kind])


def bounded_means(flows: Any, data: Surveillance) -> Any:
    """All diagnoses in the years of `data.bounds`, from the flows (..., years, flows). Arrays or tensors."""
    years = data.bounds.index.to_numpy() - data.years[0]
    registered = survival(data.years, data.survivors_until) * data.reporting.share.to_numpy()[:, None]
    return (flows[..., years, :5] * registered[years]).sum(axis=-1)


def _weights(data: Surveillance, pooled: np.ndarray, share: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The three sets of weights, each (years, cells, flows)."""
    weights = np.zeros((3, len(share), len(CELLS), 6))
    whole, part, parts = weights
    pool = np.array([1, 1, 1, 1, 0, 0]) + np.outer(pooled, [0, 0, 0, 0, 1, 0])
    whole[:, :REST] = (share[:, None] * pool)[:, None]
    whole[:, REST] = (1 - share[:, None]) * pool
    whole[:, REST + 1 :, 4:] = np.eye(2)
    part[:, :REST, :4] = np.eye(4)
    part[:, REST - 1, 4] = data.cd4_includes_aids
    parts[:, :REST] = (known[..., None] * part[:, :REST]).sum(axis=1, keepdims=True)
    weights[..., :5] *= survival(data.years, data.survivors_until)[:, None]
    whole *= data.reporting.share.to_numpy()[:, None, None]
    return weights
