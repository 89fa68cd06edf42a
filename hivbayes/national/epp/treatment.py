"""ART and the course of infection by CD4 stage, from their tables to the equations' arguments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.optimize import brentq

from hivbayes.national.pjnz.adults import ART_MORTALITY, CD4_LIMITS, eligible_from
from hivbayes.ode.hiv_stages import ART_INFECTIOUSNESS
from hivbayes.tables import Table

PRIORITY = 0.5
_SURVIVAL_RANGE = 5, 20
# What a table of ART may leave out. Only a PJNZ file gives those after the first.
_DEFAULTS = {
    "cd4_threshold": 999,
    "special_pct": 0,
    "dropout_pct": 0,
    "first_year_trend": 1,
    "later_trend": 1,
    "infectiousness": ART_INFECTIOUSNESS,
    "priority": PRIORITY,
}


@dataclass(frozen=True, eq=False)
class NaturalHistory:
    """By CD4 stage: the shares of new infections, and yearly rates. `median` is untreated survival."""

    first: np.ndarray
    progression: np.ndarray
    mortality: np.ndarray
    first_year_mortality: np.ndarray
    later_mortality: np.ndarray
    median: float


def natural_history(table: Table) -> NaturalHistory:
    """Rows of one stage are averaged. Of age groups, only those that hold the ages 30 and 40 count."""
    rows = table.frame
    if "age_group" in table:
        ages = rows["age_group"].str.extract(r"^\s*(\d+)\D*(\d*)").replace("", "99").astype(float)
        rows = rows[((ages[0] <= 30) & (ages[1] >= 30)) | ((ages[0] <= 40) & (ages[1] >= 40))]
    if set(rows["cd4_lower_limit"]) != set(CD4_LIMITS):
        limits = ", ".join(map(str, CD4_LIMITS))
        raise table.error(f"give the CD4 stages that start at {limits}, for adults aged 25-44.")
    rates = rows.groupby("cd4_lower_limit").mean(numeric_only=True).loc[list(CD4_LIMITS)]
    first, progression, mortality = (
        rates[name].to_numpy() for name in ("new_infections_pct", "progression_rate", "mortality_no_art")
    )
    if abs(first.sum() - 100) > 2 or (rates < 0).any(axis=None):
        raise table.error("new_infections_pct must add up to 100 over the stages, and no rate be negative.")
    first, progression = first / first.sum(), progression[:-1]
    moves = np.diag(progression, 1) - np.diag(np.append(progression, 0) + mortality)

    def excess(years: float) -> float:
        return float((first @ expm(moves * years)).sum() - 0.5)

    if not excess(_SURVIVAL_RANGE[0]) > 0 > excess(_SURVIVAL_RANGE[1]):
        raise table.error(
            "its rates give a median survival outside {} to {} years. Give rates per year.".format(
                *_SURVIVAL_RANGE
            )
        )
    early, middle, late = (rates[name].to_numpy() for name in ART_MORTALITY)
    median = brentq(excess, *_SURVIVAL_RANGE)
    return NaturalHistory(first, progression, mortality, (early + middle) / 2, late, median)


def shares_of_treatment(
    sizes: Mapping[str, np.ndarray], sites: pd.DataFrame, surveys: pd.DataFrame
) -> dict[str, np.ndarray]:
    """As in EPP, by population times mean prevalence: that of the surveys, or else that of the sites."""
    at_sites, surveyed = (rows.groupby("group")["prevalence_pct"].mean() for rows in (sites, surveys))
    level = surveyed.combine_first(at_sites).fillna(0)
    living = {name: size * level.get(name, 0) for name, size in sizes.items()}
    return {name: own / (np.sum(list(living.values()), axis=0) + 1e-100) for name, own in living.items()}


def yearly_treatment(rows: pd.DataFrame, years: np.ndarray, population: np.ndarray) -> pd.DataFrame:
    """For 31 December of each year: `treated` per head, `coverage`, the `eligible_` shares and the settings.

    The number on ART is `treated` plus `coverage` of those with HIV, or if `of_eligible` of the eligible.
    Where a row has a percentage and a number, the percentage counts.
    """
    known = rows.reindex(columns=["year", "art_pct", "eligible_pct", "on_art", *_DEFAULTS]).astype(float)
    known = known.sort_values("year").set_index("year")
    known["on_art"] = known["on_art"].mask(known["art_pct"].notna())
    known["art_pct"] = known["art_pct"].fillna(known["eligible_pct"])
    amounts = known[["art_pct", "on_art"]].dropna(how="all").fillna(0)
    coverage, number = (
        np.interp(years, amounts.index, amounts[name], left=0) if len(amounts) else 0.0 * years
        for name in amounts
    )
    year_end = np.sqrt(population * np.append(population[1:], population[-1]))
    yearly = known[list(_DEFAULTS)].reindex(np.union1d(known.index, years)).ffill().bfill()
    yearly = yearly.fillna(_DEFAULTS).loc[years].reset_index(drop=True)
    first = eligible_from(yearly["cd4_threshold"].to_numpy())
    return yearly.assign(
        coverage=coverage / 100,
        treated=number / year_end,
        of_eligible=float("eligible_pct" in rows),
        dropout=-np.log1p(-yearly["dropout_pct"].clip(upper=50) / 100),
        **{f"eligible_{j}": np.where(j >= first, 1, yearly["special_pct"] / 100) for j in range(3)},
    )
