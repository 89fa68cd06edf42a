"""What EPP keeps in a PJNZ file: each group's surveillance and population, and its fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.national.pjnz.beans import SAVE_AGAIN, Beans

_FIRST_DATA_YEAR, _UNSET_SURVEY_YEAR, _MOST_GROUPS, _MOST_CELLS = 1985, 2009, 100, 500_000
_SITE_FIELDS = {"sentinel": ("survData", "survSampleSizes"), "routine": ("PMTCTData", "PMTCTSiteSampleSizes")}
_SURVEY_ARRAYS = {
    "year": "surveyYears",
    "prevalence_pct": "surveyHIV",
    "se_pct": "surveyStandardError",
    "n": "surveySampleSize",
    "incidence_pct": "inputInc",
    "incidence_se_pct": "inputIncSE",
    "used": "surveyIsUsed",
}
_SURVEY_FIELDS = {
    "year": "year",
    "prevalence_pct": "surveyHIV",
    "se_pct": "surveyStandardError",
    "incidence_pct": "incidence",
    "incidence_se_pct": "standardError",
    "used": "used",
}
_KEY_POPULATIONS = slice(1, 8)  # of `specSubPop`, between people at low risk and pregnant women


@dataclass(frozen=True, eq=False)
class Subpopulation:
    """`sites` and `surveys` hold what the file marks as used, and `people` population and entrants by year.

    People stay for `duration` years, which is infinite without turnover. `conditions` says whether the file
    bounds prevalence in some year, and `survey_objects` whether its surveys have the newer layout.
    """

    name: str
    sites: pd.DataFrame
    surveys: pd.DataFrame
    people: pd.DataFrame
    start: int
    duration: float
    key_population: bool
    conditions: bool
    survey_objects: bool


@dataclass(frozen=True, eq=False)
class Workset:
    """`pregnant_ratio` is adult prevalence over that of pregnant women, by year; empty if it is not used."""

    groups: tuple[Subpopulation, ...]
    pregnant_ratio: pd.Series


def read_workset(content: bytes) -> Workset:
    beans = Beans(content)
    sets, worksets = beans.objects("ProjectionSet"), beans.objects("Workset")
    if not (sets and worksets):
        raise InputError(f"its XML file holds no population of EPP. {SAVE_AGAIN}")
    if len(sets) > _MOST_GROUPS:
        raise InputError(f"it has {len(sets)} populations, and the limit is {_MOST_GROUPS}. Split the file.")
    try:
        groups = tuple(_group(beans, bean, int(beans.get(worksets[0], "worksetStartYear"))) for bean in sets)
        ratio = pd.Series(beans.get(worksets[0], "ancAdjSpectrum", []), dtype=float)
        used = (ratio > 0) & (not beans.get(worksets[0], "noANCAdjust"))
    except (ValueError, TypeError, IndexError, OverflowError):
        raise InputError(f"EPP's XML file has a layout that is not known. {SAVE_AGAIN}") from None
    if len({group.name for group in groups}) < len(groups):
        raise InputError("two of its populations have one name. Rename one in EPP.")
    return Workset(groups, ratio.set_axis(_FIRST_DATA_YEAR + ratio.index)[used.to_numpy()])


def _group(beans: Beans, bean: Element, first_year: int) -> Subpopulation:
    people = pd.DataFrame(
        {"population": beans.get(bean, "pop15to49", []), "entrants": beans.get(bean, "pop15", [])},
        dtype=float,
    )
    limits = [
        float(node.text or "") for node in bean.iterfind("void[@property='prevConditionValue']//double")
    ]
    objects = bean.find("void[@property='surveyData']")
    return Subpopulation(
        str(beans.get(bean, "name", "")).strip(),
        pd.concat(_sites(beans, bean), ignore_index=True),
        _surveys(beans, bean, objects),
        people.set_axis(first_year + people.index),
        int(beans.get(bean, "priorT0vr", 1975)),
        float(beans.get(bean, "duration")) if beans.get(bean, "turnedOver") else np.inf,
        any(beans.get(bean, "specSubPop", [])[_KEY_POPULATIONS]),
        any(0 < limit < 100 for limit in limits),
        objects is not None,
    )


def _samples(names: Sequence[str], testing: str, prevalence: Any, tested: Any) -> pd.DataFrame:
    """From arrays of sites x years, in which -1 means missing."""
    prevalence, tested = np.array(prevalence, dtype=float, ndmin=2), np.array(tested, dtype=float, ndmin=2)
    site, year = np.nonzero(prevalence >= 0)
    columns = {"site": np.array(names, dtype=object)[site], "year": _FIRST_DATA_YEAR + year}
    return pd.DataFrame(
        columns | {"prevalence_pct": prevalence[site, year], "n": tested[site, year], "testing": testing}
    )


def _sites(beans: Beans, bean: Element) -> Iterator[pd.DataFrame]:
    """Sites of one name are told apart by a number."""
    if sum(int(node.get("length", 0)) for node in bean.iterfind("void/array/void/array")) > _MOST_CELLS:
        raise ValueError("the arrays are too large")
    given = pd.Series(
        [str(name).strip() or "Site" for name in beans.get(bean, "siteNames", [])], dtype=object
    )
    counts = given.groupby(given).cumcount()
    names = [f"{name} ({count + 1})" if count else name for name, count in zip(given, counts, strict=True)]
    unused = [name for name, used in zip(names, beans.get(bean, "siteSelected", []), strict=True) if not used]
    antenatal = beans.get(bean, "dataInputMode") == "ANC"
    for testing, fields in list(_SITE_FIELDS.items())[: 1 + antenatal]:
        rows = _samples(names, testing, *(beans.get(bean, field, []) for field in fields))
        yield rows[~rows["site"].isin(unused)]
    if antenatal:
        census = (beans.get(bean, field, []) for field in ("censusPMTCTSurvData", "censusPMTCTSampleSizes"))
        yield _samples(["All routine testing"], "census", *census)


def _surveys(beans: Beans, bean: Element, objects: Element | None) -> pd.DataFrame:
    """Slots that are not in use look like data, and are told by their flag alone."""
    if objects is None:
        arrays = {name: beans.get(bean, field, []) for name, field in _SURVEY_ARRAYS.items()}
        rows = pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in arrays.items()})
    else:
        found = []
        for survey in beans.objects("SurveyData", objects):
            fields = {"year": _UNSET_SURVEY_YEAR, "used": True} | beans.fields(survey)
            for totals in survey.iterfind("void[@property='aggregateData']"):
                fields |= beans.fields(totals)
            found.append({name: fields.get(field) for name, field in _SURVEY_FIELDS.items()})
        rows = pd.DataFrame(found, columns=list(_SURVEY_ARRAYS), dtype=float)
    rows = rows[rows["used"] == 1].drop(columns="used")
    return rows.where(rows >= 0)


def read_fit(content: bytes, names: Sequence[str]) -> pd.DataFrame:
    """The .SPT file's prevalence and incidence by group and year. The total, its first section, is ""."""
    rows, group, skipping = [], "", False
    for line in content.decode("utf-8-sig", "replace").splitlines():
        cells = line.strip().split(",")
        if cells[0] in ("=", "=="):
            skipping = True
        elif headed := [name for name in names if f"\\{name}:" in line]:
            group, skipping = headed[0], False
        elif not skipping and cells[0].isdecimal():
            try:
                rows.append((group, int(cells[0]), float(cells[1]), float(cells[2])))
            except (ValueError, IndexError):
                raise InputError(f"EPP's .SPT file is damaged in the year {cells[0]}. {SAVE_AGAIN}") from None
    fit = pd.DataFrame(rows, columns=["group", "year", "prevalence_pct", "incidence_pct"])
    return fit.assign(group=names[0]).drop_duplicates("year") if len(names) == 1 else fit
