"""Sites, surveys, demography and treatment, checked and sorted into the groups that are fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.national.epp import probit
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.samples import measured, measured_samples, modelled_years, refuse
from hivbayes.ode.hiv_stages import stage_rate
from hivbayes.results.inputs import Inputs, read_inputs
from hivbayes.tables import Column, Table
from hivbayes.tables.vocabulary import key

MOST_GROUPS = 30
DEFAULT_GROWTH, EXIT_RATE, LEAST_ENTRY = 0.02, 0.025, 0.01
DEFAULT_START = {"r-spline": 1975, "classic": 1970}

_GROUP = Column("group", "text", required=False)
_YEAR = Column("year", "integer", minimum=1960, maximum=2100)
_PREVALENCE = Column("prevalence_pct", minimum=0, maximum=100, missing_ok=True)
_USED = Column("used", "flag", required=False)
SITES = (Column("site", "text"), _YEAR, _PREVALENCE, Column("n", "count", missing_ok=True), _GROUP, _USED)
SURVEYS = (
    _YEAR,
    _PREVALENCE,
    Column("se_pct", required=False, minimum=0, maximum=50, missing_ok=True),
    Column("n", "count", required=False, missing_ok=True),
    _GROUP,
    _USED,
)
DEMOGRAPHY = (
    Column("population", required=False, minimum=1, maximum=1e10, missing_ok=True),
    Column("entry_rate", required=False, minimum=0, maximum=1, missing_ok=True),
    Column("year", "integer", required=False, minimum=1900, maximum=2200),
    _GROUP,
)
ART = (_YEAR, Column("art_pct", minimum=0, maximum=100, missing_ok=True), _GROUP)


@dataclass(frozen=True, eq=False)
class Group:
    """One population. `years` are mid-years; `entry` and `coverage` hold between each and the next.

    `sites` and `surveys` have the columns year, prevalence_pct, probit and variance, and `sites` also site
    and n. Without `sized`, `population` is an index that gives only its growth.
    """

    name: str
    sites: pd.DataFrame
    surveys: pd.DataFrame
    years: np.ndarray
    population: np.ndarray
    sized: bool
    entry: np.ndarray
    coverage: np.ndarray
    stage_rate: float
    bias: float
    bias_sd: float

    @property
    def data_years(self) -> np.ndarray:
        return np.union1d(self.sites["year"], self.surveys["year"]).astype(int)

    @property
    def span(self) -> int:
        """The number of years from the start to this group's last data."""
        return int(self.data_years[-1] - self.years[0])


@dataclass(frozen=True, eq=False)
class Surveillance:
    groups: tuple[Group, ...]
    warnings: tuple[str, ...]


def read(source: Any, options: EppOptions, extra: Sequence[Column] = ()) -> Inputs:
    others = {
        "surveys": (options.surveys, SURVEYS),
        "demography": (options.demography, DEMOGRAPHY),
        "art": (options.art, ART),
    }
    return read_inputs(source, SITES, others, options, extra)


def prepare(inputs: Inputs, options: EppOptions) -> Surveillance:
    warnings: list[str] = []
    table = inputs.main
    sites = _sites(table, warnings)
    names = list(dict.fromkeys(sites["group"]))
    if len(names) > MOST_GROUPS:
        raise table.error(f"{len(names)} groups are more than {MOST_GROUPS}. Fit them with --by group.")
    for name in options.representative:
        if name not in names and "group" in table:
            raise unknown_name("group in --representative", name, names)
    if options.representative and names == [""]:
        raise InputError("--representative names groups, but the sites have none. Give --bias 0 instead.")

    surveys = dict.fromkeys(names, sites.iloc[:0])
    if other := inputs.others.get("surveys"):
        surveys = _by_group(other, _surveys(other, warnings), names, warnings, shared=False)
    observed = pd.concat([sites, *surveys.values()])["year"]
    years = modelled_years(observed, options.start, DEFAULT_START[options.curve], options.forecast)
    demography = _demography(inputs.others.get("demography"), names, years, warnings)
    coverage = _coverage(inputs.others.get("art"), names, years, warnings)
    groups = []
    for name in names:
        own = sites[sites["group"] == name]
        group = Group(
            name,
            own,
            surveys[name],
            years,
            *demography[name],
            coverage[name],
            stage_rate(options.survival_years),
            bias=0.0 if name in options.representative else options.bias,
            bias_sd=options.bias_sd or (1.0 if len(surveys[name]) else 0.15),
        )
        whose = f"group {name!r}" if name else "the file"
        if len(group.data_years) < 2:
            raise table.error(f"{whose} has data for one year, and a trend needs two or more. Add years.")
        if not (own["prevalence_pct"].any() or surveys[name]["prevalence_pct"].any()):
            raise table.error(f"nobody in {whose} tested positive: there is no epidemic to fit. Remove it.")
        groups.append(group)
    return Surveillance(tuple(groups), tuple(warnings))


def _sites(table: Table, warnings: list[str]) -> pd.DataFrame:
    rows = measured_samples(table, warnings)
    value, variance = probit.from_sample(rows["prevalence_pct"].to_numpy() / 100, rows["n"].to_numpy())
    return rows.assign(group=rows.get("group", ""), probit=value, variance=variance)


def _surveys(table: Table, warnings: list[str]) -> pd.DataFrame:
    table.require_unique("group", "year", "used")
    rows = measured(table, warnings)
    error, tested = (rows.get(name, rows["year"] * np.nan) for name in ("se_pct", "n"))
    exact = (error > 0) & rows["prevalence_pct"].between(0, 100, inclusive="neither")
    cure = "a survey needs se_pct above 0, or its effective sample size n (always, at 0% or 100%). Give one."
    refuse(table, ~exact & ~(tested >= 1), "se_pct", cure)
    share = rows["prevalence_pct"].to_numpy() / 100
    with np.errstate(all="ignore"):
        value, variance = np.where(
            exact.to_numpy(),
            probit.from_error(share, error.to_numpy() / 100),
            probit.from_sample(share, tested.to_numpy()),
        )
    return rows.assign(probit=value, variance=variance)


def _by_group(
    table: Table, rows: pd.DataFrame, names: list[str], warnings: list[str], *, shared: bool
) -> dict[str, pd.DataFrame]:
    """Each group's rows of a further table. With `shared`, a table without groups serves them all."""
    if "group" not in table or (names == [""] and rows["group"].nunique() <= 1):
        if len(names) > 1 and not shared:
            raise table.error(
                "the sites are in groups, which are fitted apart. Add a column 'group' here too."
            )
        return dict.fromkeys(names, rows)
    if names == [""]:
        raise table.error(
            "this file has several groups, but the sites have none. Give them a column 'group'."
        )
    spellings = {key(name): name for name in names}
    labels = rows["group"].map(lambda label: label if label in names else spellings.get(key(label)))
    if strays := list(dict.fromkeys(rows["group"][labels.isna()])):
        if labels.isna().all():
            raise table.error(str(unknown_name("group", strays[0], names)), row=rows.index[0], column="group")
        warnings.append(f"{table.name}: {', '.join(strays)} has no sites, and is in no estimate or sum.")
    return {name: rows[labels == name] for name in names}


def _series(rows: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The years, rising, in which a column has a value, and those values."""
    known = rows.reindex(columns=["year", column]).fillna({"year": 0}).dropna().sort_values("year")
    return known["year"].to_numpy(dtype=float), known[column].to_numpy(dtype=float)


def _population(rows: pd.DataFrame, years: np.ndarray) -> np.ndarray | None:
    """Geometric between the years given; beyond them, at the default growth. Constant if it has no year."""
    known, sizes = _series(rows, "population")
    if not len(known):
        return None
    beyond = years - np.clip(years, known[0], known[-1]) if "year" in rows else 0
    return np.exp(np.interp(years, known, np.log(sizes)) + DEFAULT_GROWTH * beyond)


def _demography(
    table: Table | None, names: list[str], years: np.ndarray, warnings: list[str]
) -> dict[str, tuple[np.ndarray, bool, np.ndarray]]:
    """Each group's population, whether that was given, and its entry rate."""
    parts = dict.fromkeys(names, pd.DataFrame())
    if table:
        if "population" not in table and "entry_rate" not in table:
            raise table.error("no column for 'population' or 'entry_rate'. Give one or both.")
        if "group" not in table and "year" not in table and len(table.frame) > 1:
            raise table.error("several rows, but no column 'year' or 'group' to tell them apart. Add one.")
        table.require_unique("group", "year")
        parts = _by_group(table, table.frame, names, warnings, shared="population" not in table)
    sizes = {name: size for name in names if (size := _population(parts[name], years)) is not None}
    if table and sizes and (unsized := [name for name in names if name not in sizes]):
        raise table.error(f"no population for {', '.join(map(repr, unsized))}. Give one for every group.")
    index = np.exp(DEFAULT_GROWTH * (years - years[0]))
    # The growth of the whole, since moving from one group to another makes nobody an uninfected entrant.
    whole = np.sum(list(sizes.values()), axis=0) if table and sizes and "year" in table else index
    implied = np.clip(np.diff(np.log(whole)) + EXIT_RATE, LEAST_ENTRY, 1)
    result = {}
    for name in names:
        known, rates = _series(parts[name], "entry_rate")
        entry = np.interp(years[1:] - 0.5, known, rates) if len(known) else implied
        result[name] = sizes.get(name, index), bool(sizes), entry
    return result


def _coverage(
    table: Table | None, names: list[str], years: np.ndarray, warnings: list[str]
) -> dict[str, np.ndarray]:
    """Coverage is that at the year's end: half-way between two mid-years."""
    result = {name: np.zeros(len(years) - 1) for name in names}
    if table is None:
        return result
    table.require_unique("group", "year")
    if 0 < table.frame["art_pct"].max() <= 1:
        warnings.append(f"{table.name}: coverage is never above 1%. Check that it is a percentage.")
    for name, rows in _by_group(table, table.frame, names, warnings, shared=True).items():
        known, coverage = _series(rows, "art_pct")
        if not len(known):
            raise table.error(f"no art_pct for {name or 'any year'}. Give it, as 0 if nobody is treated.")
        if coverage[0] > 5:
            warnings.append(
                f"{table.name}: coverage begins at {coverage[0]:g}% in {known[0]:.0f}, and is taken as 0 "
                "before. Add the earlier years."
            )
        result[name] = np.interp(years[:-1], known, coverage / 100, left=0)
    return result
