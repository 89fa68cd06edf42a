"""Sites, surveys, demography and treatment, checked and sorted into the groups that are fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.national.epp import country, probit, treatment
from hivbayes.national.epp.columns import OTHERS, SITES
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.pjnz.archive import is_pjnz, naming, open_pjnz
from hivbayes.national.samples import measured, measured_samples, modelled_years, refuse
from hivbayes.results.inputs import Inputs, read_inputs, read_others
from hivbayes.tables import Column, Table, read_table
from hivbayes.tables.vocabulary import key

MOST_GROUPS = 30
DEFAULT_GROWTH, EXIT_RATE, LEAST_ENTRY = 0.02, 0.025, 0.01
DEFAULT_START = {"r-hybrid": 1975, "r-spline": 1975, "classic": 1970}
DEFAULT_SURVIVAL, KNOT_YEARS = 11.0, 4
TESTING = ("sentinel", "routine", "census")
_SD_WITH_SURVEY, _SD_WITHOUT = 1.0, 0.15


@dataclass(frozen=True, eq=False)
class Group:
    """One population. `years` are mid-years, and `entry` and `ageing` hold between each and the next.

    `sites` and `surveys` have the columns year, prevalence_pct, probit and variance; `sites` also site, n and
    testing, and `surveys` incidence_pct and incidence_se_pct. Without `sized`, `population` is an index that
    gives only its growth. `pregnant_ratio` is the group's prevalence over that of the people seen at sites.
    `art` has a row for the end of each year. Without a `history` by CD4 stage, there are four equal stages.
    The r-hybrid curve runs `lag` years later than EPP's.
    """

    name: str
    sites: pd.DataFrame
    surveys: pd.DataFrame
    years: np.ndarray
    population: np.ndarray
    sized: bool
    entry: np.ndarray
    pregnant_ratio: np.ndarray
    ageing: pd.DataFrame
    art: pd.DataFrame
    history: treatment.NaturalHistory | None
    survival_years: float
    splines: int
    bias: float
    bias_sd: float
    lag: int = 0

    @property
    def offset_sd(self) -> float:
        """Of the offsets of routine testing. They are wide only where other data fix the level."""
        compared = len(self.surveys) or (self.sites["testing"] == "sentinel").any()
        return _SD_WITH_SURVEY if compared else _SD_WITHOUT

    def tested(self, testing: str) -> np.ndarray:
        """1 for the rows of `sites` that are of this kind, and 0 for the others."""
        return (self.sites["testing"] == testing).to_numpy(float)

    @property
    def is_area(self) -> np.ndarray:
        """For each site, 1 if it stands for routine testing in the whole area."""
        return (self.sites.groupby("site", sort=False)["testing"].first() == "census").to_numpy(float)

    @property
    def measured_incidence(self) -> pd.DataFrame:
        return self.surveys.dropna(subset="incidence_pct")

    @property
    def treats(self) -> bool:
        return bool(self.art[["coverage", "treated"]].to_numpy().any())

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
    """A table that an option names takes the place of the PJNZ file's own."""
    layouts = {name: (getattr(options, name), columns) for name, columns in OTHERS.items()}
    if not is_pjnz(source):
        return read_inputs(source, SITES, layouts, options, extra)
    file, given = open_pjnz(source), read_others(layouts, options, extra)
    with naming(file.name):
        frames, notes = country.tables(file, replaced=list(given))
        sites = read_table(frames.pop("sites"), [*SITES, *extra], options)
    main = replace(sites, name=file.name, checksum=file.checksum, notes=notes)
    own = {name: Table(frame, file.name, file.checksum) for name, frame in frames.items()}
    return Inputs(main, own | given)


def prepare(inputs: Inputs, options: EppOptions) -> Surveillance:
    warnings: list[str] = []
    table = inputs.main
    sites = _until(_sites(table, warnings), options.end)
    if sites.empty:
        raise table.error(f"no site has data by {options.end}. Give a later --end.")
    names = list(dict.fromkeys(sites["group"]))
    if len(names) > MOST_GROUPS:
        raise table.error(f"{len(names)} groups are more than {MOST_GROUPS}. Fit them with --by group.")
    for name in options.representative:
        if name not in names and "group" in table:
            raise unknown_name("group in --representative", name, names)
    if options.representative and names == [""]:
        raise InputError("--representative names groups, but the sites have none. Give --bias 0 instead.")

    surveys = dict.fromkeys(names, sites.iloc[:0].assign(incidence_pct=np.nan, incidence_se_pct=np.nan))
    if other := inputs.others.get("surveys"):
        surveys = _by_group(
            other, _until(_surveys(other, warnings), options.end), names, warnings, shared=False
        )
    observed = pd.concat([sites, *surveys.values()])["year"]
    usual_start, representative = DEFAULT_START[options.curve], set(options.representative)
    if stated := inputs.others.get("groups"):
        usual_start = usual_start if options.curve == "classic" else int(stated.frame["start"].min())
        keyed = stated.frame[stated.frame["representative"]]
        representative |= set(keyed.get("group", [""] * len(keyed)))
    years = modelled_years(observed, options.start, usual_start, options.forecast)
    demography = _demography(inputs.others.get("demography"), names, years, warnings)
    sizes = {name: parts[0] for name, parts in demography.items()}
    art = _art(inputs.others.get("art"), sizes, demography[names[0]][1], sites, surveys, warnings)
    history = treatment.natural_history(other) if (other := inputs.others.get("natural_history")) else None
    if history is None and any("cd4_threshold" in rows for rows in art.values()):
        warnings.append("cd4_threshold goes unused without CD4 stages. Give them with --natural-history.")
    groups = []
    for name in names:
        own = sites[sites["group"] == name]
        group = Group(
            name,
            own,
            surveys[name],
            years,
            *demography[name],
            _ageing(inputs.others.get("ageing"), years),
            treatment.yearly_treatment(art[name], years, sizes[name]),
            None if options.curve == "classic" else history,
            options.survival_years or (history.median if history else DEFAULT_SURVIVAL),
            options.splines or _spline_count(int(observed.max() - years[0])),
            bias=0.0 if name in representative else options.bias,
            bias_sd=options.bias_sd or (_SD_WITH_SURVEY if len(surveys[name]) else _SD_WITHOUT),
        )
        whose = f"group {name!r}" if name else "the file"
        if len(group.data_years) < 2:
            raise table.error(f"{whose} has data for one year, and a trend needs two or more. Add years.")
        if not (own["prevalence_pct"].any() or surveys[name]["prevalence_pct"].any()):
            raise table.error(f"nobody in {whose} tested positive: there is no epidemic to fit. Remove it.")
        groups.append(group)
    return Surveillance(tuple(groups), tuple(dict.fromkeys(warnings)))


def _spline_count(span: int) -> int:
    """Knots that lie further apart cannot follow the fall of r, and flatten the peak of incidence."""
    return int(np.clip(3 + round(span / KNOT_YEARS), 7, 20))


def _until(rows: pd.DataFrame, end: int | None) -> pd.DataFrame:
    return rows if end is None else rows[rows["year"] <= end]


def _sites(table: Table, warnings: list[str]) -> pd.DataFrame:
    rows = measured_samples(table, warnings, "testing")
    testing = rows.get("testing", pd.Series("", rows.index)).str.strip().str.lower().replace("", TESTING[0])
    refuse(table, ~testing.isin(TESTING), "testing", "write sentinel, routine or census.")
    rows = rows.assign(group=rows.get("group", ""), testing=testing)
    mixed = (testing == "census").groupby([rows["group"], rows["site"]]).transform("nunique") > 1
    refuse(table, mixed, "site", "a census covers the whole area, so give it a name that no site has.")
    value, variance = probit.from_sample(rows["prevalence_pct"].to_numpy() / 100, rows["n"].to_numpy())
    return rows.assign(probit=value, variance=variance)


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
    rate, spread = (rows.get(name, rows["year"] * np.nan) for name in ("incidence_pct", "incidence_se_pct"))
    usable = (rate > 0) & (spread > 0)
    if unusable := int((rate.notna() & ~usable).sum()):
        warnings.append(
            f"{table.name}: incidence was left out where it is 0 or has no incidence_se_pct ({unusable})."
        )
    return rows.assign(
        probit=value, variance=variance, incidence_pct=rate.where(usable), incidence_se_pct=spread
    )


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
        if labels.isna().all() and not table.name.lower().endswith(".pjnz"):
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
) -> dict[str, tuple[np.ndarray, bool, np.ndarray, np.ndarray]]:
    """Each group's population, whether that was given, its entry rate, and its ratio to pregnant women."""
    parts = dict.fromkeys(names, pd.DataFrame())
    if table:
        if not {"population", "entry_rate", "pregnant_ratio"} & set(table.frame):
            raise table.error(
                "no column for 'population', 'entry_rate' or 'pregnant_ratio'. Give one or more."
            )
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
        known, ratios = _series(parts[name], "pregnant_ratio")
        ratio = np.interp(years, known, ratios) if len(known) else np.ones(len(years))
        result[name] = sizes.get(name, index), bool(sizes), entry, ratio
    return result


def _ageing(table: Table | None, years: np.ndarray) -> pd.DataFrame:
    rows = table.frame if table else pd.DataFrame({"year": [0], "entrants": 0.0, "exit": 0.0})
    return pd.DataFrame(
        {name: np.interp(years[:-1], rows["year"], rows[name]) for name in ("entrants", "exit")}
    )


def _art(
    table: Table | None,
    sizes: dict[str, np.ndarray],
    sized: bool,
    sites: pd.DataFrame,
    surveys: dict[str, pd.DataFrame],
    warnings: list[str],
) -> dict[str, pd.DataFrame]:
    """Each group's rows. Numbers on ART that are for all groups together are shared among them."""
    if table is None:
        return dict.fromkeys(sizes, pd.DataFrame({"year": []}))
    table.require_unique("group", "year")
    if "art_pct" not in table and "on_art" not in table:
        raise table.error("no column for 'art_pct' or 'on_art'. Give one.")
    amounts = table.frame.reindex(columns=["art_pct", "on_art"])
    if not sized and (amounts["on_art"].notna() & amounts["art_pct"].isna()).any():
        raise table.error("on_art counts people, so the population is needed. Give it with --demography.")
    if 0 < amounts["art_pct"].max() <= 1:
        warnings.append(f"{table.name}: coverage is never above 1%. Check that it is a percentage.")
    parts = _by_group(table, table.frame, list(sizes), warnings, shared=True)
    for name, rows in parts.items():
        known, coverage = _series(rows, "art_pct")
        counted = _series(rows, "on_art")[0]
        if not len(known) + len(counted):
            given = "art_pct" if "art_pct" in table else "on_art"
            raise table.error(f"no {given} for {name or 'any year'}. Give it, as 0 if nobody is treated.")
        if len(known) and coverage[0] > 5 and not (counted < known[0]).any():
            warnings.append(
                f"{table.name}: coverage begins at {coverage[0]:g}% in {known[0]:.0f}, and is taken as 0 "
                "before. Add the earlier years."
            )
    if "on_art" in table and "group" not in table:
        surveyed = pd.concat(rows.assign(group=name) for name, rows in surveys.items())
        latest = {name: size[-1:] for name, size in sizes.items()}
        shares = treatment.shares_of_treatment(latest, sites, surveyed)
        return {name: rows.assign(on_art=rows["on_art"] * shares[name][0]) for name, rows in parts.items()}
    return parts
