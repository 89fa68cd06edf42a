"""What counts by quarter add to yearly ones: a last part-year, and dips in testing that lasted a quarter.

The model still steps by years. A part-year is fitted as a share of its year's diagnoses, and that share is
what the same quarters held in earlier years, so it allows for the seasons and for a steady trend.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hivbayes.diagnoses import register
from hivbayes.diagnoses.hidden import bounded_years
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.records import Records, by_period
from hivbayes.diagnoses.reporting import Reporting, falls_steeply, reporting
from hivbayes.tables import Period
from hivbayes.tables.people import SLACK, period_of

QUARTERS = np.arange(1, 5)
SEASON_YEARS = 5  # from which the quarters' usual shares are taken
SEASON_SD = 0.05  # of the logarithm of one quarter's share, from year to year
_EVEN_COUNT = 5  # added to each quarter, which draws the shares of small counts towards a fourth


@dataclass(frozen=True)
class PartYear:
    """Counts to the end of the quarter `last`: a `share` of the year's, with `doubt` as in `Reporting`."""

    last: Period
    share: float
    doubt: float

    def within(self, reported: Reporting) -> Reporting:
        share, doubt = reported.share.copy(), reported.doubt.copy()
        share[self.last.year], doubt[self.last.year] = self.share, self.doubt
        return replace(reported, share=share, doubt=doubt)


@dataclass(frozen=True)
class QuarterDips:
    """The quarters in which testing may be out of line, and their years' `counts` (years, 4), else 0."""

    quarters: tuple[Period, ...]
    counts: np.ndarray


def by_quarter(records: Records, options: DiagnosesOptions) -> pd.DataFrame:
    """New diagnoses (years, QUARTERS), NaN where unknown. Of a list, those whose date shows the quarter."""
    if records.people is not None:
        new = records.people[records.people["series"] != "previously_diagnosed"]
        dated = new[
            (new["whole"] | new["in_part_year"]) & (new["diagnosis_date" + SLACK] <= register.QUARTER_SLACK)
        ]
        counts = pd.Series(period_of(dated["diagnosis_date"], 4)).value_counts()
        years = np.unique(counts.index // 4)
        values = counts.reindex((4 * years[:, None] + QUARTERS - 1).ravel(), fill_value=0).to_numpy(float)
        return pd.DataFrame(values.reshape(-1, 4), years, QUARTERS)
    if records.frequency == 1:
        return pd.DataFrame(columns=QUARTERS, dtype=float)
    sums, parts = by_period(records, records.frame), records.frequency // 4
    counts = sums["hiv"] + (sums["aids"] if options.hiv_excludes_aids else 0)
    years, periods = (counts.index.get_level_values(level) for level in (0, 1))
    return (
        counts.groupby([years, (periods - 1) // parts + 1])
        .sum(min_count=parts)
        .unstack()
        .reindex(columns=QUARTERS)
    )


def with_part_year(
    records: Records, options: DiagnosesOptions, warnings: list[str]
) -> tuple[Records, PartYear | None]:
    """The records with the whole quarters of their last year among the counts, if those can be used."""
    counts = by_quarter(records, options) if options.part_year else pd.DataFrame()
    last = records.part_year if records.people is not None else _last_quarter(counts)
    hidden = records.people is None and last is not None and last.year in bounded_years(records, None).index
    if last is None or hidden or last.year > (options.end or records.settings.end or last.year):
        return records, None
    year, covered = last.year, last.index % 4 + 1
    counts = counts.reindex(range(min([year - 1, *counts.index]), year + 1))
    reported = reporting(records, counts.index, options.reporting_delay, [])
    opening = f"{year} is counted only to the end of {last}"
    if reported.quarters is None:
        warnings.append(f"{opening}, and is left out: the dates are too rough to show what is still to come.")
        return records, None

    dips = [Period.parse(dip).year for dip in options.dips]
    earlier = (counts / reported.quarters).iloc[:-1].dropna()
    usual = earlier[~earlier.index.isin(dips)].tail(SEASON_YEARS).sum() + _EVEN_COUNT
    season, notified = usual[:covered].sum() / usual.sum(), reported.quarters[-1, :covered].mean()
    error = np.sqrt(
        (1 - season) / usual[:covered].sum()
        + SEASON_SD**2 * (4 - covered) / (3 * covered)
        + (reported.doubt[year] * np.log(notified)) ** 2
    )
    part = PartYear(last, season * notified, error / -np.log(season * notified))
    before, found = (counts / reported.quarters).loc[year - 1].sum(), counts.loc[year, :covered].sum()
    # A stated share is taken at its word, and a dip is expected.
    trusted = reported.source == "reported_share" or year in dips
    if not trusted and falls_steeply(before, found, part.share, error if reported.source else 0):
        cure = (
            f"even with the usual late reports added. If testing fell, add {year} to --dips."
            if reported.source
            else "as they would with reports still to come. To use it, give a column `reported_share` or a "
            "list's `notification_date`."
        )
        fall = 1 - found / part.share / before
        warnings.append(
            f"{opening}, and is left out: its diagnoses run {fall:.0%} below {year - 1}'s, {cure}"
        )
        return records, None
    warnings.append(
        f"{opening}, which is taken to be {part.share:.0%} of its diagnoses. Its estimates are projections "
        f"for the whole year, and people living with HIV end with {year - 1}. --no-part-year leaves it out."
    )
    return _joined(records, last), part


def _last_quarter(counts: pd.DataFrame) -> Period | None:
    """Of a table whose last year has its first quarters alone, after a whole year."""
    counts = counts.dropna(how="all")
    if len(counts) < 2 or counts.reindex([counts.index[-1] - 1]).isna().any(axis=None):
        return None
    covered = int(counts.iloc[-1].notna().cumprod().sum())
    return Period(4, 4 * counts.index[-1] + covered - 1) if 0 < covered < 4 else None


def _joined(records: Records, last: Period) -> Records:
    if records.people is None:
        return replace(records, part_year=last)
    # These go by their own dates, which may lie after the last whole quarter.
    later = ["aids", "deaths", "emigrated"]
    row = register.count(records.people, [last.year]).drop(columns=later, errors="ignore").reset_index()
    return replace(records, frame=pd.concat([records.frame, row.set_axis(records.frame.index[-1:])]))


def quarter_dips(
    records: Records,
    options: DiagnosesOptions,
    fitted: pd.Series,
    reported: Reporting,
    quarters: list[Period],
) -> QuarterDips | None:
    """`fitted` says of each year whether its diagnoses are."""
    if not quarters:
        return None
    counts = by_quarter(records, options).reindex(fitted.index)
    known = fitted & (counts.sum(axis=1, skipna=False) > 0) & (reported.quarters is not None)
    for quarter in quarters:
        if not known[quarter.year]:
            raise records.error(
                f"--dips {quarter} needs the diagnoses of {quarter.year} by quarter: a list with dates, or a "
                f"column `quarter` or `month`. For the whole year, give --dips {quarter.year}."
            )
    own = counts.index.isin([quarter.year for quarter in quarters])
    return QuarterDips(tuple(quarters), np.where(own[:, None], counts, 0))
