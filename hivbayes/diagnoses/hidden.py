"""Diagnoses that a table gives only within bounds, as in "<100", and years that it gives only in part."""

import numpy as np
import pandas as pd

from hivbayes.diagnoses.records import MOVES, RECENCY, Records

WIDEST = 2000  # the likelihood adds up the chance of every count within the bounds


def bounded_years(records: Records, end: int | None) -> pd.DataFrame:
    """The `low` and `high` of each whole year whose diagnoses are not exact, if they lie close enough."""
    low, high = records.bounds("hiv")
    frame = pd.DataFrame({"low": low, "high": high}, records.frame["year"].to_numpy())
    sums = frame.groupby(level=0).sum(min_count=records.frequency).loc[:end]
    sums = sums[~frame["low"].isna().groupby(level=0).any().loc[:end]]
    sums = sums[(sums["high"] - sums["low"]).between(1, WIDEST)]
    return pd.DataFrame({"low": np.ceil(sums["low"]), "high": np.floor(sums["high"])})


def usable_bounds(
    records: Records, counts: pd.DataFrame, fitted: pd.DataFrame, first: int, end: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """The bounds that join the likelihood, from the year `first` on, and warnings of what does not."""
    bounds = bounded_years(records, end)
    # Diagnoses with AIDS that are fitted on their own must not be counted again within the bounds.
    apart = fitted.index[fitted["hiv_with_aids"]]
    unfitted = counts.index[counts["hiv"].notna() & ~fitted["hiv"]]
    incomplete = unfitted[unfitted < fitted["hiv"].idxmax()]
    bounds = bounds[(bounds.index >= max([first, *incomplete])) & ~bounds.index.isin(apart)]
    warnings, years = [], records.frame["year"]
    for name in counts.columns.drop([*RECENCY, *(name for name in MOVES if counts[name].isna().all())]):
        given = (
            years[~np.isnan(records.bounds(name)[0]) & (years <= (end or years.max()))]
            if name in records
            else ()
        )
        taken = {*counts[name].dropna().index, *(bounds.index if name == "hiv" else ())}
        if lost := sorted(
            year for year in set(given) - taken if first <= year and (name == "hiv" or year in counts.index)
        ):
            warnings.append(
                f"`{name}` is not used in {', '.join(map(str, lost))}, where the file gives only bounds or "
                "part of the year."
            )
    return bounds, warnings
