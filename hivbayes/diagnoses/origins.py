"""Each year's new diagnoses by stage and place of birth, and the foreign-born by years since they arrived."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hivbayes.diagnoses import register
from hivbayes.diagnoses.records import Records, by_year
from hivbayes.diagnoses.stages import BANDS
from hivbayes.tables.people import period_of

PLACES, STAGES = ("home", "abroad"), ("early", "late", "unknown")
STAYS = np.array([0, 1, 2, 3, 5, 8])  # where each class of calendar years from arrival to diagnosis begins
LEAST_PEOPLE = 20


@dataclass(frozen=True)
class Origins:
    """`born` is (years, STAGES, PLACES) and `stays` (years, STAGES, STAYS), of those for whom each is known.

    `stages` (years, STAGES, 5) says how much of the diagnoses in each band, and with AIDS, a stage takes.
    """

    born: np.ndarray
    stays: np.ndarray
    stages: np.ndarray

    @property
    def abroad_share(self) -> float:
        return float((self.born[..., 1].sum() + 1) / (self.born.sum() + 2))


def read_origins(
    records: Records, counts: pd.DataFrame, fitted: pd.DataFrame, includes_aids: bool, warnings: list[str]
) -> Origins | None:
    """None if too few people are known to have been born abroad."""
    people, years = records.people, counts.index
    if people is not None and "born" in people:
        tables = [register.count(people[people["born"] == place], years) for place in PLACES]
    elif people is None and "born" in records:
        tables = [by_year(records, records.frame[records.frame["born"] == place]) for place in PLACES]
    else:
        if people is not None and "arrival_date" in people:
            warnings.append(
                f"Without a column `born`, {records.header('arrival_date')!r} only shows who was diagnosed "
                "before arrival. `infections` include those acquired abroad."
            )
        return None
    tables = [table.reindex(index=years, columns=counts.columns).fillna(0) for table in tables]
    banded = fitted["cd4"] & counts[list(BANDS)].notna().all(axis=1)
    apart = counts["hiv_with_aids"].notna() & (fitted["hiv_with_aids"] | banded) & ~(banded & includes_aids)

    def by_stage(table: pd.DataFrame) -> np.ndarray:
        early, late = (table[list(pair)].sum(axis=1) * banded for pair in (BANDS[:2], BANDS[2:]))
        late += table["hiv_with_aids"].fillna(0) * apart
        staged = np.column_stack([early, late, (table["hiv"] - early - late).clip(0)])
        return np.where(fitted["hiv"].to_numpy()[:, None], staged, 0)

    born = np.stack([by_stage(table) for table in tables], axis=-1)
    if born[..., 1].sum() < LEAST_PEOPLE:
        if born[..., 1].any() or not born.any():
            warnings.append(
                f"Fewer than {LEAST_PEOPLE} people are known to be born abroad, so `born` is not used."
            )
        return None
    if (unknown := 1 - born.sum() / by_stage(counts).sum()) > 0.2:
        warnings.append(
            f"The place of birth is unknown in {unknown:.0%} of the diagnoses. They are shared out like "
            "others of their year and stage; if more of them are migrants, `infections` are too high."
        )
    stays = np.zeros((len(years), len(STAGES), len(STAYS)))
    if people is not None and "arrival_date" in people:
        arrived = people[(people["born"] != "home") & people["arrival_date"].notna()]
        kinds = np.digitize(arrived["year"] - period_of(arrived["arrival_date"]), STAYS[1:])
        tables = [register.count(arrived[kinds == kind], years) for kind in range(len(STAYS))]
        stays = np.stack([by_stage(table.reindex(columns=counts.columns)) for table in tables], axis=-1)
    with_cd4 = counts[list(BANDS)].sum(axis=1) * banded
    share = (with_cd4 / (counts["hiv"] - counts["hiv_with_aids"].fillna(0) * apart)).fillna(0).clip(0, 1)
    stages = np.zeros((len(years), len(STAGES), 5))
    stages[:, 0, :2] = stages[:, 1, 2:4] = share.to_numpy()[:, None]
    stages[:, 1, 4] = np.where(apart, 1, share * includes_aids)
    stages[:, 2] = 1 - stages.sum(axis=1)
    return Origins(born, stays, stages)
