"""A PJNZ file as the tables of `epp`, with a few that only such a file gives."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.national.epp.treatment import shares_of_treatment
from hivbayes.national.pjnz import adults
from hivbayes.national.pjnz.archive import Pjnz
from hivbayes.national.pjnz.blocks import NEWEST_VERSION, Projection
from hivbayes.national.pjnz.workset import Subpopulation, Workset, read_fit, read_workset
from hivbayes.tables import Caution
from hivbayes.tables.columns import listed

DESIGN_EFFECT = 2
_UNSET_ERROR = 1.0


def tables(file: Pjnz, replaced: Sequence[str]) -> tuple[dict[str, pd.DataFrame], tuple[str, ...]]:
    """The tables by name, and notes on what was taken. The user has given those that are `replaced`.

    Besides the usual ones there are `groups`, `ageing` and, if the file has a fit, `stored`.
    """
    if ".xml" not in file.members:
        raise InputError(
            "holds no data of EPP, so its incidence came from elsewhere. Project it with hivbayes spectrum, "
            "or give epp a table of sites."
        )
    workset, projection = read_workset(file.members[".xml"]), file.projection
    groups, results = workset.groups, adults.stored_results(projection)
    sites = _joined({group.name: group.sites for group in groups})
    sites = sites[~_is_pseudo(sites) & (sites["n"] >= 1)]
    if sites.empty:
        raise InputError("none of its populations has data from a site in use. Enter them in EPP.")
    surveys = _joined({group.name: _surveys(group.surveys) for group in groups})
    frames = {
        "sites": sites,
        "surveys": surveys,
        "demography": _joined({group.name: _demography(group, workset) for group in groups}),
        "art": _art(projection, results, groups, sites, surveys),
        "natural_history": _natural_history(projection),
        "ageing": _ageing(projection, results),
        "groups": pd.DataFrame(
            [(group.name, group.start, group.key_population) for group in groups],
            columns=["group", "start", "representative"],
        ),
    }
    if ".spt" in file.members:
        frames["stored"] = read_fit(file.members[".spt"], [group.name for group in groups])
    notes = *_taken(projection, workset, frames, replaced), *_doubts(projection, groups, replaced)
    return {name: frame for name, frame in frames.items() if len(frame)}, notes


def _joined(parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(parts, names=["group"]).reset_index("group").reset_index(drop=True)
    if rows["year"].isna().any():
        raise InputError("a survey in use has no year. Enter it in EPP.")
    return rows.astype({"year": int})


def _is_pseudo(sites: pd.DataFrame) -> pd.Series:
    return sites["site"].map(lambda name: "pseudo" in name.lower()).astype(bool)


def _has_no_error(surveys: pd.DataFrame) -> pd.Series:
    return (surveys["se_pct"] == _UNSET_ERROR) & (surveys["n"] >= DESIGN_EFFECT)


def _surveys(rows: pd.DataFrame) -> pd.DataFrame:
    """Older files hold a sample size, and leave the standard error at the value that EPP fills in."""
    if (rows[["prevalence_pct", "incidence_pct"]] > 100).any(axis=None):
        raise InputError("a survey in use gives over 100%. Correct it in EPP.")
    return rows.assign(se_pct=rows["se_pct"].mask(_has_no_error(rows)), n=rows["n"] / DESIGN_EFFECT)


def _demography(group: Subpopulation, workset: Workset) -> pd.DataFrame:
    """Turnover replaces people with others who are free of HIV, as entrants do."""
    people = group.people[group.people["population"] >= 1]
    entry = people["entrants"] / people["population"] + 1 / max(group.duration, 1e-9)
    if people.empty or not entry.between(0, 2).all():
        raise InputError(f"{group.name!r} has no population, or an impossible turnover. Correct it in EPP.")
    ratio = workset.pregnant_ratio.reindex(people.index) if not group.key_population else np.nan
    rows = people[["population"]].assign(entry_rate=entry, pregnant_ratio=ratio)
    return rows.reset_index(names="year")


def _ratio(above: np.ndarray, below: np.ndarray, default: float | np.ndarray = 0.0) -> np.ndarray:
    return np.where(below > 0, above / np.where(below > 0, below, 1), default)


def _art(
    file: Projection,
    results: Mapping[str, np.ndarray],
    groups: Sequence[Subpopulation],
    sites: pd.DataFrame,
    surveys: pd.DataFrame,
) -> pd.DataFrame:
    """The file counts ART at 15 and over. Its stored results give the part that is under 50."""
    art = adults.treatment(file)
    if "living_with_hiv" not in results:
        raise InputError("holds no projected results, which give the ages of people with HIV. Project it.")
    living = results["living_with_hiv"]
    treated = results.get("on_art", living)
    younger = _ratio(
        treated[15:50].sum(0), treated[15:].sum(0), _ratio(living[15:50].sum(0), living[15:].sum(0))
    )
    by_sex = _ratio(living[15:50].sum(0), living[15:50].sum((0, 1)), 0.5)
    national = pd.DataFrame(
        {
            "year": file.years,
            "on_art": (art.on_art * ~art.is_pct * younger).sum(axis=0),
            "eligible_pct": (art.on_art * art.is_pct * by_sex).sum(axis=0),
            "cd4_threshold": art.threshold,
            "special_pct": art.special_pct,
            "dropout_pct": art.dropout_pct,
            "first_year_trend": art.mortality_trend[0],
            "later_trend": art.mortality_trend[2],
            "infectiousness": 1 - file.value("AdultInfectReduc MV", 0.7),
            "priority": art.priority,
        }
    )
    if (national < 0).any(axis=None) or (national[["eligible_pct", "dropout_pct"]] > 100.01).any(axis=None):
        raise InputError("its inputs on adult ART are negative or above 100%. Correct them in Spectrum.")
    sizes = {g.name: np.interp(file.years, g.people.index, g.people["population"]) for g in groups}
    shares = shares_of_treatment(sizes, sites, surveys)
    return _joined({name: national.assign(on_art=national["on_art"] * shares[name]) for name in sizes})


def _natural_history(file: Projection) -> pd.DataFrame:
    """As in EPP, the mean over both sexes at ages 25-34 and 35-44."""
    columns = {name: rates[:, 1:3].mean(axis=(1, 2)) for name, rates in adults.natural_history(file).items()}
    return pd.DataFrame({"cd4_lower_limit": adults.CD4_LIMITS, **columns})


def _ageing(file: Projection, results: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """In the year after each: prevalence in entrants, and how much faster people with HIV reach 50."""
    living, people = (results[name].sum(axis=1) for name in ("living_with_hiv", "population"))
    usual = _ratio(people[49], people[15:50].sum(axis=0))
    faster = _ratio(living[49], living[15:50].sum(axis=0), usual) - usual
    return pd.DataFrame({"year": file.years, "entrants": _ratio(living[14], people[14]), "exit": faster})


def _taken(
    file: Projection, workset: Workset, frames: Mapping[str, pd.DataFrame], replaced: Sequence[str]
) -> Iterator[str]:
    counts, surveys = frames["sites"]["testing"].value_counts(), frames["surveys"]
    yield (
        f"A file of Spectrum {file.version:g}, with the populations "
        f"{listed([group.name for group in workset.groups], 30)}. Of the data that it marks as used, "
        f"{counts.get('sentinel', 0)} site-years are from sentinel surveys, {counts.get('routine', 0)} from "
        f"routine testing at sites, and {counts.get('census', 0)} from routine testing in a whole area."
    )
    parts = {
        "surveys": f"{len(surveys)} survey estimates, {(surveys['incidence_pct'] > 0).sum()} with incidence",
        "demography": "populations, entrants and turnover"
        + ", and adults' prevalence over pregnant women's" * (len(workset.pregnant_ratio) > 0),
        "art": "adults on ART, eligibility, dropout, and infectiousness and the trend in mortality on ART",
        "natural_history": "progression and mortality by CD4 stage",
        "ageing": "the start year; HIV among those who reach 15 and 50, from its projection by age",
        "stored": "EPP's fit, for comparison",
    }
    taken = [text for name, text in parts.items() if name in frames and name not in replaced]
    yield f"Also taken from it: {'; '.join(taken)}."
    if replaced:
        yield f"Given apart, in place of the file's own: {', '.join(replaced).replace('_', ' ')}."
    yield (
        "Not modelled: ages and sexes within 15-49, the median CD4 count at the start of ART, the fall of "
        "untreated mortality as ART spreads, ART coverage in surveys, "
        "infections from outside, and HIV carried from one population to another. EPP's choice of "
        "curve, its priors and its calibration to the last survey are not used."
    )


def _doubts(file: Projection, groups: Sequence[Subpopulation], replaced: Sequence[str]) -> Iterator[str]:
    def named(chosen: Sequence[bool]) -> str:
        return listed([group.name for group, has in zip(groups, chosen, strict=True) if has], 30)

    if names := named([_is_pseudo(group.sites).any() for group in groups]):
        yield Caution(f"The pseudo sites of {names} were left out: their values are modelled, not measured.")
    if names := named([(~(group.sites["n"] >= 1)).any() for group in groups]):
        yield Caution(f"Site-years of {names} that have no number tested were left out.")
    if names := named([group.conditions for group in groups]):
        yield Caution(f"The limits that the file sets on the prevalence of {names} are not applied.")
    if "surveys" not in replaced:
        if names := named([_has_no_error(group.surveys).any() for group in groups]):
            yield Caution(
                f"Surveys of {names} have EPP's placeholder of 1 as their standard error. Their sample sizes "
                f"were used, with a design effect of {DESIGN_EFFECT}. Give --surveys to state the errors."
            )
        if any(group.survey_objects for group in groups):
            yield Caution(
                "Its surveys have a layout that was not checked on a real file, and only their totals are "
                "read. Compare the surveys in the figure of prevalence with EPP's."
            )
    if file.version > NEWEST_VERSION:
        yield Caution(f"Spectrum {file.version:g} is newer than {NEWEST_VERSION}. Check what was read.")
    if file.calendar:
        yield Caution("The file's populations and fit are for 31 December. These estimates are for mid-year.")
