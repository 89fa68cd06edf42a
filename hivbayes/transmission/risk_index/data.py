"""Regional counts and social figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.errors import unknown_name
from hivbayes.tables import Column, Table, read_table
from hivbayes.transmission.risk_index.formulas import CLASSES, ECONOMY, RATES, classify, force_of_infection
from hivbayes.transmission.risk_index.options import RiskIndexOptions

FEWEST_REGIONS, MOST_REGIONS, MOST_PREDICTORS = 8, 1000, 40
_COLUMNS = (
    Column("region", "text"),
    Column(
        "new_cases", "count", aliases=("cases", "hiv cases", "hiv diagnoses", "новые случаи"), missing_ok=True
    ),
    Column("population", "count", minimum=1, maximum=1e10),
    Column("living_with_hiv", "count", aliases=("infected", "plhiv", "живущие с вич")),
    Column("year", "integer", required=False),
    Column("class", "text", required=False, missing_ok=True),
    *(Column(f"{name}_per_100k", required=False, aliases=(name,), minimum=0, maximum=1e5) for name in RATES),
    Column("spending_ratio", required=False, minimum=0, maximum=100),
    Column("subsistence_ratio", required=False, minimum=0, maximum=100),
    Column("student_share", required=False, minimum=0, maximum=1),
)


@dataclass(frozen=True, eq=False)
class Regions:
    """Series and frames by region, with each region's years pooled.

    `cases` is NaN where a region has no count. `exposure` is in person-years without HIV. In `factors`
    the three rates are relative to their population-weighted means. `classes` is empty where unknown.
    """

    cases: pd.Series
    exposure: pd.Series
    force: pd.Series
    factors: pd.DataFrame
    classes: pd.Series
    class_given: pd.Series

    @property
    def overall(self) -> float:
        """The force of infection in all the regions that have counts, taken together."""
        return float(self.cases.sum() / self.exposure[self.cases.notna()].sum())


def read(source: Any, options: RiskIndexOptions, extra: Sequence[Column]) -> Table:
    known = {name for column in _COLUMNS for name in (column.name, *column.aliases)}
    further = [Column(name) for name in options.predictors if name not in known]
    return read_table(source, [*_COLUMNS, *further, *extra], options)


def prepare(table: Table, options: RiskIndexOptions) -> Regions:
    table.require_unique("region", "year")
    frame = table.frame.rename(columns={f"{name}_per_100k": name for name in RATES})
    frame["susceptible"] = frame["population"] - frame["living_with_hiv"]
    for row in frame.index[(frame["susceptible"] <= 0) | (frame["new_cases"] > frame["susceptible"])]:
        raise table.error(
            "the infected outnumber the population. Give all three as numbers of people.",
            row=row,
            column="population",
        )
    for name in {"region", "new_cases", "class", "susceptible", "intercept", "economy"} & set(
        options.predictors
    ):
        raise table.error(
            f"the name {name!r} is taken, and cannot be that of a predictor. Change --predictors."
        )
    names = [name for name in dict.fromkeys([*RATES, *ECONOMY, *options.predictors]) if name in frame]
    if not 0 < len(names) <= MOST_PREDICTORS:
        raise table.error(
            f"an index needs from 1 to {MOST_PREDICTORS} predictors. Give columns such as "
            f"{', '.join(f'{name}_per_100k' for name in RATES)}, or name others with --predictors."
        )

    # A year without a count adds no exposure, unless the region has no count at all.
    counted = frame["new_cases"].notna()
    regions = frame[counted | ~counted.groupby(frame["region"].to_numpy()).transform("any")].groupby(
        "region", sort=False
    )
    totals = regions[["new_cases", "population", "living_with_hiv", "susceptible"]].sum(min_count=1)
    if (
        not FEWEST_REGIONS <= totals["new_cases"].count() <= len(totals) <= MOST_REGIONS
        or not totals["new_cases"].sum()
    ):
        raise table.error(
            f"{totals['new_cases'].count()} of {len(totals)} regions have counts. An index needs from "
            f"{FEWEST_REGIONS} to {MOST_REGIONS} regions, and some cases."
        )
    factors = regions[names].mean()
    for name in names:
        if factors[name][totals["new_cases"].notna()].nunique() < 2:
            header = f"{name}_per_100k" if name in RATES else name
            raise table.error(
                "every region has the same value, which explains nothing. Remove the column.", column=header
            )
        if name in RATES:
            factors[name] /= np.average(factors[name], weights=regions["population"].mean())

    given = _given_classes(table).reindex(totals.index, fill_value="")
    ruled: Any = (
        classify(totals["living_with_hiv"] / totals["population"], factors)
        if {"sti", "alcoholism"} <= set(names)
        else ""
    )
    force = force_of_infection(totals["new_cases"], totals["population"], totals["living_with_hiv"])
    return Regions(
        totals["new_cases"],
        totals["susceptible"],
        force,
        factors,
        given.where(given != "", ruled),
        given != "",
    )


def standardised(regions: Regions) -> tuple[pd.DataFrame, pd.Series]:
    """Predictors with mean 0 and variance 1, and what each was divided by.

    The paper's predictors, and others that are above zero, go in as logarithms, so that its products and
    ratios are linear. A zero among the paper's counts as half the least value above it.
    """
    columns = {}
    for name, values in regions.factors.items():
        if name in RATES + ECONOMY or (values > 0).all():
            columns[f"log {name}"] = np.log(values.clip(lower=values[values > 0].min() / 2))
        else:
            columns[str(name)] = values
    frame = pd.DataFrame(columns)
    return (frame - frame.mean()) / frame.std(), frame.std()


def _given_classes(table: Table) -> pd.Series:
    found: dict[str, str] = {}
    spellings = {name.casefold(): name for name in CLASSES}
    frame = (
        table.frame[table.frame["class"] != ""]
        if "class" in table
        else table.frame[:0].assign(**{"class": ""})
    )
    for row, region, label in zip(frame.index, frame["region"], frame["class"], strict=True):
        if label.casefold() not in spellings:
            raise table.error(str(unknown_name("class", label, CLASSES)), row=row, column="class")
        if found.setdefault(region, spellings[label.casefold()]) != spellings[label.casefold()]:
            raise table.error(
                f"{region!r} has another class in an earlier row. Keep one.", row=row, column="class"
            )
    return pd.Series(found, dtype=str)
