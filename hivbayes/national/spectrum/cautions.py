"""What to know before quoting a Spectrum result."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.spectrum import children
from hivbayes.national.spectrum.data import COLUMNS
from hivbayes.national.spectrum.engine import Engine
from hivbayes.national.spectrum.grids import SEXES
from hivbayes.national.spectrum.incidence import Incidence
from hivbayes.tables import Table
from hivbayes.tables.columns import listed

_TREAT_ALL_YEAR, _ART_TOLERANCE = 2015, 0.05
_COMPARED = {"living_with_hiv": "living with HIV", "on_art": "on ART", "deaths": "dying of AIDS"}
_STORED_TOLERANCE, _NOTABLE = 0.1, 0.25


def cautions(engine: Engine, incidence: Incidence) -> Iterator[str]:
    yield from incidence.warnings
    if len(incidence.curves) == 1:
        yield "The incidence has no bounds or draws, so the projection has no intervals."
    if not engine.children:
        yield (
            "Without the child inputs, HIV is given for ages 15 and over only. It leaves out "
            "those infected as "
            "children, and the population leaves out children's AIDS deaths."
        )


def assumptions(tables: Mapping[str, Table]) -> Iterator[str]:
    """Warnings of what an absent column was taken to mean."""
    if not tables:
        return
    for name, table in tables.items():
        known = {column.name for column in COLUMNS[name]}
        if unused := [c for c in table.frame.columns if c not in known and not c.startswith("incidence")]:
            yield f"{table.name}: {listed(unused)} went unused. If that is an input, correct its header."
    yearly = tables["yearly"]
    for art in (f"art_{sex}" for sex in SEXES):
        if f"{art}_is_pct" not in yearly and 0 < yearly.frame[art].max() <= 100:
            yield f"{yearly.name}: {art} is read as people. If it is a percentage, add {art}_is_pct."
    early = yearly.frame.loc[yearly.frame["year"] < _TREAT_ALL_YEAR, ["art_male", "art_female"]]
    if "art_cd4_threshold" not in yearly and early.to_numpy().any():
        yield f"{yearly.name} has no art_cd4_threshold, so all are eligible for ART from its first year."
    if "net_migrants_male" not in tables["yearly"]:
        yield f"{tables['yearly'].name} has no net_migrants_male or net_migrants_female, so nobody migrates."
    if services := tables.get("child_yearly"):
        if "fertility_ratio" not in tables["age_patterns"]:
            yield (
                f"{tables['age_patterns'].name} has no fertility_ratio, so women with HIV are as fertile as "
                "others. If they are less so, children's infections are overstated."
            )
        if not any(f"{regimen}_pct" in services for regimen in children.REGIMENS):
            yield (
                f"{services.name} has no regimen's coverage, so no mother gets prophylaxis or "
                "ART in pregnancy."
            )


def stored_mismatches(stored: Sequence[pd.DataFrame], projected: xr.Dataset) -> Iterator[str]:
    """Where a file's own incidence does not give its own results, in the years when those are large."""
    for rows in stored:
        adults = rows[rows["group"] == "15+"]
        if (name := adults["quantity"].iloc[0]) not in _COMPARED or not adults["estimate"].any():
            continue
        theirs, ours = adults["estimate"].to_numpy(), projected[name].sel(group="15+").to_numpy()[0, 0]
        gaps = np.abs(ours - theirs) / np.where(theirs > _NOTABLE * theirs.max(), theirs, np.inf)
        if gaps[worst := np.argmax(gaps)] > _STORED_TOLERANCE:
            yield (
                f"Adults {_COMPARED[name]} differ from the file's stored results by up to {gaps[worst]:.0%}: "
                f"{ours[worst]:,.0f} for {theirs[worst]:,.0f} in {adults['time'].iloc[worst]}. The file has "
                "inputs that are not modelled, or was changed after it was last projected."
            )


def art_mismatches(engine: Engine, projected: xr.Dataset) -> Iterator[str]:
    """The engine treats nobody who is not eligible, and takes nobody off ART to meet a falling number."""
    years = projected["time"].to_numpy()
    for number, sex in enumerate(SEXES):
        given = engine.inputs["art15plus_num"][number, : len(years)]
        wanted = np.where(engine.inputs["art15plus_isperc"][number, : len(years)] == 1, np.nan, given)
        if engine.period == "midyear":
            wanted = np.append(0, (wanted[1:] + wanted[:-1]) / 2)
        treated = np.median(projected["on_art"].sel(group=f"{sex} 15+").to_numpy()[0], axis=0)
        gaps = np.nan_to_num(np.abs(treated - wanted) - _ART_TOLERANCE * wanted - 1)
        if engine.inputs["art_entry_option"] == 0 and (gaps > 0).any():
            worst = np.argmax(gaps)
            cause = (
                "Too few are eligible: incidence may be too low, or people above the CD4 "
                "threshold were treated."
                if treated[worst] < wanted[worst]
                else "The given number falls faster than people die or drop out."
            )
            yield (
                f"The {sex} adults on ART miss the given number by over {_ART_TOLERANCE:.0%} in "
                f"{(gaps > 0).sum()} "
                f"of the years, most in {years[worst]}: {treated[worst]:,.0f} for "
                f"{wanted[worst]:,.0f}. {cause}"
            )
