"""Incidence from a saved result, a table or a set of engine inputs, on the projection's years."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from hivbayes.distributions.priors import two_sided
from hivbayes.errors import InputError, unknown_name
from hivbayes.national.spectrum.engine import Engine
from hivbayes.national.spectrum.grids import grid
from hivbayes.national.spectrum.options import SpectrumOptions
from hivbayes.results import InputFile, Result, open_result
from hivbayes.sampling import Check
from hivbayes.tables import Column, Table

_BOUNDS = ("incidence_low_pct", "incidence_high_pct")
COLUMNS = (
    Column("year", "integer"),
    Column("incidence_pct", aliases=("incidence_15_49_pct",), minimum=0, maximum=100),
    *(Column(name, required=False, minimum=0, maximum=100) for name in _BOUNDS),
    Column("draw", "integer", required=False),
)
_NEGLIGIBLE = 0.001  # of all the incidence, which may fall before the projection's start
_LATE_START = 0.1  # of the peak: a first value above this shows that earlier years are missing
_FEW_DRAWS = 200


@dataclass(frozen=True)
class Incidence:
    """Percent a year, over consecutive `years`. Row 0 of `curves` is the central one, and the rest are draws.

    `period` and `ages` (the number of single ages from 15) are None where they are the engine's own.
    `origin` ends the sentence "Incidence was ...". `prevalence` is that of the fit behind it, by year.
    """

    file: InputFile
    years: np.ndarray
    curves: np.ndarray
    origin: str
    period: str | None = None
    ages: int | None = None
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    prevalence: Mapping[int, float] = field(default_factory=dict)


def from_engine(engine: Engine, file: InputFile) -> Incidence:
    curve = 100 * engine.inputs["incidinput"]
    ages = engine.inputs["pAG_INCIDPOP"]
    return Incidence(file, engine.years, curve[None], f"that of {file.name}", engine.period, ages)


def from_result(source: str | Path | Result, options: SpectrumOptions) -> Incidence:
    saved, file = open_result(source)
    if saved.command != "epp":
        raise InputError(
            f"{file.name} is a result of {saved.command}. Give one of epp, or a table of incidence_pct."
        )
    if saved.posterior is None:
        raise InputError(
            f"{file.name} holds no draws. Run epp without --baseline-only; after --by, give a group's folder."
        )
    draws = saved.draws("incidence_pct")
    groups = [str(name) for name in draws["group"].to_numpy()]
    group = options.group if options.group is not None else groups[0] if len(groups) == 1 else ""
    if group not in groups and options.group is not None:
        raise unknown_name("group", group, filter(None, groups))
    if group not in groups:
        raise InputError(
            f"{file.name} has no national sum of {', '.join(groups)}. Run epp with --demography to get one, "
            "or project one group on its own demography with --group."
        )
    values = (
        draws.sel(group=group).transpose("chain", "draw", "time").to_numpy().reshape(-1, draws.sizes["time"])
    )
    curves = _with_median(values, options)
    origin = (
        f"the posterior of an EPP model{f' for {group}' if group else ''}, in {len(curves) - 1} "
        "evenly spaced draws"
    )
    warnings = (*(f"From the EPP fit: {text}" for text in saved.warnings), *_too_few(curves))
    prevalence = saved.select("prevalence_pct", group=group)["estimate"].rename(index=int).to_dict()
    years, simulated = draws["time"].to_numpy().astype(int), bool(saved.options["simulated"])
    return Incidence(
        file, years, curves, origin, "midyear", 35, saved.checks, warnings, simulated, prevalence
    )


def from_table(table: Table, options: SpectrumOptions) -> Incidence:
    years = list(range(table.frame["year"].min(), table.frame["year"].max() + 1))
    file, bounds = InputFile(table.name, table.checksum), [name for name in _BOUNDS if name in table]
    if len(bounds) == 1 or (bounds and "draw" in table):
        raise table.error(f"give both {' and '.join(_BOUNDS)}, or a column draw, or neither.")
    if "draw" in table:
        draws = grid(table, "incidence_pct", draw=list(table.frame["draw"].unique()), year=years)
        curves = _with_median(draws, options)
        origin = f"{len(curves) - 1} draws from a table"
        return Incidence(file, np.array(years), curves, origin, warnings=tuple(_too_few(curves)))
    central = grid(table, "incidence_pct", year=years)
    if not bounds:
        return Incidence(file, np.array(years), central[None], "a table of single values")
    frame = table.frame
    if (outside := ~frame["incidence_pct"].between(frame[bounds[0]], frame[bounds[1]])).any():
        raise table.error(
            "incidence lies outside its own low and high. Correct one of them.", row=outside.idxmax()
        )
    low, high = (grid(table, name, year=years) for name in bounds)
    edge = 0.25 / options.projections
    deviates = ndtri(np.linspace(0, 1, options.projections).clip(edge, 1 - edge))[:, None]
    draws = two_sided(deviates, *np.sqrt([low, central, high])).clip(0, 10) ** 2
    origin = (
        f"a table with 95% bounds, spanned by {options.projections} curves that each keep "
        "one quantile in all "
        "years, normal on either side of the centre on the square-root scale"
    )
    return Incidence(file, np.array(years), np.vstack([central, draws]), origin)


def _with_median(draws: np.ndarray, options: SpectrumOptions) -> np.ndarray:
    kept = min(options.projections, len(draws))
    return np.vstack([np.median(draws, axis=0), draws[np.arange(kept) * len(draws) // kept]])


def _too_few(curves: np.ndarray) -> Iterator[str]:
    if len(curves) - 1 < _FEW_DRAWS:
        yield (
            f"The ends of an interval are rough with {len(curves) - 1} draws. Project {_FEW_DRAWS} "
            "or more to publish."
        )


def aligned(incidence: Incidence, engine: Engine, end: int | None) -> Incidence:
    """The incidence from the engine's first year to the last that both cover, or to `end`."""
    name, years, curves, warnings = (
        incidence.file.name,
        incidence.years,
        incidence.curves,
        [*incidence.warnings],
    )
    if incidence.ages not in (None, engine.inputs["pAG_INCIDPOP"]):
        raise InputError(
            f"{name} and {engine.name} give incidence for different ages. Set pAG_INCIDPOP to match."
        )
    if not (np.isfinite(curves) & (curves >= 0)).all():
        raise InputError(f"{name} holds negative or undefined incidence. Make it again.")
    prevalence = incidence.prevalence
    if incidence.period not in (None, engine.period):
        # A calendar year is the second half of one mid-year year and the first half of the next.
        years = years[:-1] if engine.period == "calendar" else years[1:]
        curves = (curves[:, 1:] + curves[:, :-1]) / 2
        prevalence = {
            y: (value + prevalence[y + 1]) / 2 for y, value in prevalence.items() if y + 1 in prevalence
        }
        warnings.append(
            f"Incidence was moved by half a year, to the {engine.period} years of the projection."
        )
    first, covered = int(engine.years[0]), int(min(years[-1], engine.years[-1]))
    last, central = end or covered, curves[0]
    if not first < last <= covered or last < years[0]:
        raise InputError(
            f"The demography covers {first} to {engine.years[-1]}, and {name} {years[0]} to "
            f"{years[-1]}, so the "
            f"projection cannot end in {last}. Extend them, or change --end."
        )
    if central[years <= first].sum() > _NEGLIGIBLE * central.sum():
        raise InputError(
            f"{name} has infections in or before {first}, when the projection starts without HIV. "
            "Start the demography before the epidemic."
        )
    if years[0] > first + 1 and central[0] > _LATE_START * central.max():
        raise InputError(
            f"{name} begins in {years[0]} at {central[0]:.3g}%, and earlier infections would be missed. Give "
            f"incidence from the epidemic's start; if it did start then, add a 0 for {years[0] - 1}."
        )
    if not central[years <= last].any():
        raise InputError(f"{name} has no incidence above 0 by {last}, so there is no epidemic to project.")
    if years[0] > first + 1 and central[0] > 0:
        warnings.append(f"Incidence is taken as 0 before {years[0]}.")
    kept = (years > first) & (years <= last)
    placed = np.zeros((len(curves), last - first + 1))
    placed[:, years[kept] - first] = curves[:, kept]
    return replace(
        incidence,
        years=np.arange(first, last + 1),
        curves=placed,
        prevalence=prevalence,
        warnings=tuple(warnings),
    )
