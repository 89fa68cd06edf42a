"""The files of a transmission analysis, and the observations in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.errors import unknown_name
from hivbayes.tables import Column, Table, read_table
from hivbayes.transmission.group_table import GROUP_COLUMNS
from hivbayes.transmission.observations import DEPENDENCE, HIV_SERIES, VENUE, observation_rows
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.venue.data import SAMPLE_COLUMNS, is_high

# A prevalence without a sample size is taken as a count among this many, whose sampling error is negligible.
_UNSAMPLED = 1e7
_YEAR = Column("year", "integer", minimum=1900, maximum=2200)
_ALIASES = {
    "living_with_hiv": ("plhiv", "people living with hiv", "живущие с вич", "лжв"),
    "new_cases": (
        "cases",
        "new infections",
        "infections",
        "hiv",
        "hiv cases",
        "hiv diagnoses",
        "новые случаи",
    ),
    "deaths": ("aids deaths", "hiv deaths"),
}
_STAGES = ("susceptible", "acute", "chronic")
_STATES = {name: (name,) for name in _STAGES} | {"negative": _STAGES[:2], "infected": _STAGES[1:]}


@dataclass(frozen=True, eq=False)
class Inputs:
    """The series, with the venue samples and the table of groups if there are any."""

    series: Table
    venue: Table | None
    groups: Table | None

    @property
    def name(self) -> str:
        return self.series.name

    @property
    def checksum(self) -> str:
        return self.series.checksum

    @property
    def notes(self) -> tuple[str, ...]:
        return self.series.notes

    def split(self, column: str) -> dict[str, "Inputs"]:
        """Each region has its own venue samples, or none, and its own table of groups."""
        series = self.series.split(column)
        venue, groups = (table.split(column) if table else {} for table in (self.venue, self.groups))
        if self.venue and (strays := venue.keys() - series.keys()):
            raise self.venue.error(str(unknown_name(column, min(strays), series)), column=column)
        if self.groups and (lacking := series.keys() - groups.keys()):
            raise self.groups.error(f"there are no groups for {min(lacking)!r}. Add them.", column=column)
        return {name: Inputs(table, venue.get(name), groups.get(name)) for name, table in series.items()}


def read(source: Any, options: TransmissionOptions, extra: Sequence[Column]) -> Inputs:
    known = {"maladaptation": (*HIV_SERIES, *DEPENDENCE), "sub-model": tuple(DEPENDENCE)}.get(
        options.model, HIV_SERIES
    )
    for name in options.series:
        if name not in known:
            raise unknown_name(f"series for --model {options.model}", name, known)
    most = {"prevalence_pct": 100} | dict.fromkeys(DEPENDENCE, 100_000)
    columns = [
        Column(
            name,
            "number" if name in most else "count",
            bool(options.series),
            _ALIASES.get(name, ()),
            0,
            most.get(name),
            True,
        )
        for name in options.series or known
    ]
    columns += [
        Column("group", "text", required=False, missing_ok=True),
        Column("n", "count", required=False, minimum=1, missing_ok=True),
        Column("population", "count", required=False, minimum=100, maximum=1e10, missing_ok=True),
    ]
    series = read_table(source, [_YEAR, *columns, *extra], options)
    if not any(name in series for name in known):
        raise series.error(
            f"there is no column to fit. Give one of {', '.join(known)}, or name yours as in --column "
            f"{known[0]}=HEADER."
        )
    return Inputs(
        series,
        read_table(options.venue, [_YEAR, *SAMPLE_COLUMNS, *extra]) if options.venue else None,
        read_table(options.groups, [*GROUP_COLUMNS, *extra], keep_others=True) if options.groups else None,
    )


def series_rows(table: Table, groups: Sequence[str], population: float) -> pd.DataFrame:
    """One observation for each cell that holds a number. An empty `group` is the whole population."""
    table.require_unique("year", "group")
    frame = table.frame.assign(
        **{name: blank for name, blank in (("group", ""), ("n", np.nan)) if name not in table}
    )
    spellings = {"": "", "all": ""} | {name.casefold(): name for name in groups if len(groups) > 1}
    for row, label in zip(frame.index, frame["group"], strict=True):
        if label.casefold() not in spellings:
            fault = f"{unknown_name('risk group', label, groups)} For separate regions, give --by group."
            raise table.error(fault, row=row, column="group")
    frame["group"] = [spellings[label.casefold()] for label in frame["group"]]
    if frame.duplicated(["year", "group"]).any():
        row = frame.index[frame.duplicated(["year", "group"])][0]
        raise table.error("an earlier row has the same year and group. Remove one.", row=row, column="group")

    parts = []
    for name in filter(table.__contains__, (*HIV_SERIES, *DEPENDENCE)):
        given = frame[frame[name].notna()]
        scale: Any = population / 1e5 if name in DEPENDENCE else 1.0
        if name == "prevalence_pct":
            scale = given["n"].fillna(_UNSAMPLED) / 100
        elif name not in DEPENDENCE and given[name].max() > population:
            raise table.error(
                f"{given[name].max():,.0f} is more than the population of {population:,.0f}. Check both.",
                row=given[name].idxmax(),
                column=name,
            )
        parts.append(observation_rows(name, given["year"], given[name], given["group"], scale=scale))
    return pd.concat(parts, ignore_index=True)


def venue_rows(table: Table) -> pd.DataFrame:
    """Each year's sample as shares. Where a sample has no acute cases, they count as susceptible."""
    frame = table.frame.assign(
        risk=np.where(is_high(table), "high", "low"), state=table.frame["state"].str.lower()
    )
    for row, state in zip(frame.index, frame["state"], strict=True):
        if state not in _STATES:
            raise table.error(str(unknown_name("state", state, _STATES)), row=row, column="state")
    parts = []
    for year, sample in frame.groupby("year"):
        if set(sample["state"]) == {"susceptible", "chronic"}:
            sample = sample.replace({"state": {"susceptible": "negative"}})
        stages = [_STATES[state] for state in sample["state"]]
        covered = [(risk, stage) for risk, held in zip(sample["risk"], stages, strict=True) for stage in held]
        total = sample["count"].sum()
        if not len(covered) == len(set(covered)) == 6 or not total:
            raise table.error(
                f"the sample of {year} must hold some people, and give each state once at high and once at "
                "low risk: susceptible, acute and chronic; or negative and chronic; or susceptible and "
                "infected.",
                row=sample.index[0],
            )
        labels = ["+".join(held) for held in stages]
        parts.append(
            observation_rows(VENUE, year, sample["count"] / total, sample["risk"], scale=total, stages=labels)
        )
    return pd.concat(parts, ignore_index=True)
