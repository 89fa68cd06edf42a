"""Reporting delay: the share of each year's diagnoses that had been notified when the register closed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hivbayes.diagnoses.records import Records
from hivbayes.tables import Period
from hivbayes.tables.people import SLACK, period_of

RECENT_YEARS = 6  # of notifications, from which the delay is fitted
DRIFT_SD = 0.3  # of the logarithm of -ln(share): reporting may have been quicker or slower lately
LEAST_ROWS, LEAST_SHARE = 50, 0.1


@dataclass(frozen=True)
class Reporting:
    """By year. The true share is `share` to the power exp(`doubt` z), with one standard normal z.

    `quarters` (years, 4) has each quarter's share, or is None if the dates are too rough to show it.
    """

    share: pd.Series
    doubt: pd.Series
    quarters: np.ndarray | None
    source: str = ""  # the column that gave it
    closed: str = ""


def delay_law(
    diagnosed: np.ndarray, notified: np.ndarray, closed: int, window: int
) -> tuple[np.ndarray, np.ndarray]:
    """ln F(x), for the share notified within x periods, and its variance by Greenwood's formula.

    It is the product-limit estimate in reversed time (Lagakos et al. 1988). Each delay's hazard comes from
    the people who could have been notified with it in the last `window` periods.
    """
    age, delay = closed - diagnosed, notified - diagnosed
    triangle = np.zeros((age.max() + 1,) * 2)
    np.add.at(triangle, (age, delay), 1)
    since = np.subtract.outer(np.arange(len(triangle)), np.arange(len(triangle)))
    recent = (since >= 0) & (since < window)
    now, by_then = (triangle * recent).sum(axis=0)[1:], (triangle.cumsum(axis=1) * recent).sum(axis=0)[1:]
    earlier = np.maximum(by_then - now, 0.5)
    steps = np.array([-np.log1p(now / earlier), now / (earlier * (earlier + now))])
    logs, variance = np.pad(steps[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return logs, variance


def complete(years: pd.Index) -> Reporting:
    return Reporting(pd.Series(1.0, years), pd.Series(0.0, years), np.ones((len(years), 4)))


def falls_steeply(before: float, found: float, share: float, error: float = 0) -> bool:
    """Whether `found`, a `share` of its year with that log `error`, is far below the year `before`."""
    last = found / share
    return bool(last < min(0.9 * before, (before - 2 * np.sqrt(before + last / share)) * np.exp(-2 * error)))


def from_dates(records: Records, years: pd.Index, warnings: list[str]) -> Reporting:
    assert records.people is not None
    people = records.people[records.people["series"] != "previously_diagnosed"]
    header, dated = records.header("notification_date"), people.dropna(subset="notification_date")
    slack = np.maximum(dated["diagnosis_date" + SLACK], dated["notification_date" + SLACK])
    # The finest periods that nine in ten rows can be placed in.
    frequency, most = next(
        pair for pair in ((12, 16), (4, 46), (1, 183)) if (slack > pair[1]).sum() <= len(slack) / 10
    )
    dated = dated[slack <= most]
    closed, days = int(period_of(np.array([records.closed]), frequency)[0]), dated["notification_date"]
    # A register seldom closes with a period. Periods of notification are therefore taken to end when it did.
    latest = (days + dated["notification_date" + SLACK])[days <= records.closed].max()
    short = (period_of(np.fmax(latest, records.closed) + np.arange(1, 367), frequency) == closed).sum()
    diagnosed, notified = period_of(dated["diagnosis_date"], frequency), period_of(days + short, frequency)
    if (stray := notified > closed).any():
        warnings.append(
            f"The notification in {records.rows(dated.index[stray])} lies months after all others, and does "
            "not set the date on which the register closed. Correct it if it is mistyped."
        )
    usable = (diagnosed <= period_of(days, frequency)) & ~stray
    if usable.sum() < LEAST_ROWS or (days == dated["diagnosis_date"])[usable].all():
        why = "too few rows have one" if usable.sum() < LEAST_ROWS else "it shows no delay at all"
        warnings.append(f"{header!r} is not used, since {why}. The last years may be under-reported.")
        return complete(years)
    if usable.sum() < 0.9 * len(people):
        warnings.append(
            f"The reporting delay comes from {usable.sum():,} of {len(people):,} diagnoses. In the others, "
            f"{header!r} is unknown, too rough or before the diagnosis; their delay is taken to be alike."
        )
    logs, variance = delay_law(diagnosed[usable], notified[usable], closed, RECENT_YEARS * frequency)
    ages = closed - (frequency * years.to_numpy()[:, None] + np.arange(frequency))
    shares = np.exp(logs[ages.clip(0, len(logs) - 1)]) * (ages >= 0)
    share = shares.mean(axis=1)
    if (share == 0).any():
        raise records.error(
            f"there are diagnoses after the last date in {header!r}. Fill it in, or give "
            "--no-reporting-delay."
        )
    error = (shares * np.sqrt(variance[ages.clip(0, len(logs) - 1)])).mean(axis=1) / share
    doubt = np.where(
        share < 1, np.hypot(np.minimum(error / np.maximum(-np.log(share), 1e-12), 1), DRIFT_SD), 0
    )
    quarters = shares.reshape(len(years), 4, -1).mean(axis=2) if frequency > 1 else None
    return Reporting(
        pd.Series(share, years),
        pd.Series(doubt, years),
        quarters,
        "notification_date",
        str(Period(frequency, closed)),
    )


def from_shares(records: Records, years: pd.Index) -> Reporting:
    """A blank means complete, until the first share below 1. A year's rows are weighted by their counts."""
    used = (records.frame["year"].isin(years) & records.frame["hiv"].notna()).to_numpy()
    frame = records.frame[used]
    given = frame["reported_share"]
    blank = given.isna() & (frame["year"] > frame["year"][given < 1].min())
    for wrong, fault in ((blank, "is blank, though an earlier year is incomplete"), (given == 0, "is 0")):
        if wrong.any():
            message = f"the share {fault}. Give a share above 0, or leave the year out with --end."
            raise records.error(message, row=frame.index[wrong][0], column="reported_share")
    counts = frame["hiv"] + 1e-9

    def shares(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        share = counts.groupby(keys).sum() / (counts / given.fillna(1)).groupby(keys).sum()
        return share.reindex(wanted.ravel(), fill_value=1.0).to_numpy().reshape(wanted.shape)

    own, quarter = years.to_numpy(), records.period_index[used] * 4 // records.frequency
    yearly = pd.Series(shares(quarter // 4, own), years)
    return Reporting(yearly, 0 * yearly, shares(quarter, 4 * own[:, None] + np.arange(4)), "reported_share")


def reporting(records: Records, years: pd.Index, used: bool, warnings: list[str]) -> Reporting:
    if used and records.people is not None and "notification_date" in records.people:
        found = from_dates(records, years, warnings)
    elif used and "reported_share" in records:
        found = from_shares(records, years)
    else:
        return complete(years)
    share = found.share.drop([records.part_year.year] if records.part_year else [], errors="ignore")
    if share.min() < LEAST_SHARE:
        warnings.append(
            f"Only {share.min():.0%} of the diagnoses of {share.idxmin()} are taken to have been "
            "reported, so that year says little. Check the reporting delay."
        )
    return found
