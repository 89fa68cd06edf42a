"""The five tables of demography, natural history and ART, as the engine's adult inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hivbayes.national.pjnz.adults import ART_MORTALITY, CD4_LIMITS, eligible_from
from hivbayes.national.spectrum.grids import (
    OLDEST,
    SEXES,
    age_groups,
    grid,
    shares,
    spread_over_ages,
    with_ages,
    with_sexes,
    yearly_column,
)
from hivbayes.national.spectrum.options import SpectrumOptions
from hivbayes.national.spectrum.schema import STEPS
from hivbayes.tables import Column, Table

FERTILITY = tuple(f"fertility_pct_{age}_{age + 4}" for age in range(15, 50, 5))
_SEX, _YEAR, _AGE_GROUP = Column("sex", "text"), Column("year", "integer"), Column("age_group", "text")
COLUMNS = {
    "population": (
        _SEX,
        Column("age", "text"),
        Column("population", minimum=0),
        Column("year", "integer", required=False),
    ),
    "survival": (
        _SEX,
        Column("age", "text"),
        _YEAR,
        Column("survival", minimum=0.01, maximum=1),
    ),
    "yearly": (
        _YEAR,
        Column("tfr", minimum=0.1, maximum=15),
        *(Column(name, minimum=0, maximum=100) for name in FERTILITY),
        Column("males_per_100_female_births", required=False, minimum=50, maximum=200),
        Column("incidence_ratio_female_male", minimum=0, maximum=100),
        *(Column(f"net_migrants_{sex}", required=False) for sex in SEXES),
        *(Column(f"art_{sex}", minimum=0) for sex in SEXES),
        *(Column(f"art_{sex}_is_pct", "flag", required=False) for sex in SEXES),
        Column("art_cd4_threshold", required=False, minimum=200),
        Column("art_dropout_pct", required=False, minimum=0, maximum=99),
    ),
    "age_patterns": (
        _SEX,
        _AGE_GROUP,
        Column("year", "integer", required=False),
        Column("incidence_rate_ratio", minimum=0),
        Column("net_migrants_pct", required=False),
        Column("fertility_ratio", required=False, minimum=0, maximum=5, missing_ok=True),
    ),
    "natural_history": (
        _SEX,
        _AGE_GROUP,
        Column("cd4_lower_limit", "integer"),
        Column("new_infections_pct", minimum=0, maximum=100),
        *(
            Column(name, minimum=0, maximum=STEPS / 2)
            for name in ("progression_rate", "mortality_no_art", *ART_MORTALITY)
        ),
    ),
}


def adult_inputs(
    tables: Mapping[str, Table], years: Sequence[int], options: SpectrumOptions
) -> dict[str, Any]:
    yearly, patterns = tables["yearly"], with_sexes(tables["age_patterns"])
    tfr = grid(yearly, "tfr", year=years)
    timing = shares(
        yearly, np.array([grid(yearly, name, year=years) for name in FERTILITY]), "each year's fertility_pct"
    )
    boys = yearly_column(yearly, "males_per_100_female_births", years, 105)
    ratios, edges = _by_age(patterns, "incidence_rate_ratio", years)
    return {
        "projection_start_year": years[0],
        "projection_period": options.period,
        "basepop": _population(with_ages(with_sexes(tables["population"])), years[0]),
        "Sx": _survival(with_ages(with_sexes(tables["survival"])), years),
        "netmigr_adj": _migrants(yearly, patterns, years, options.period == "midyear"),
        "tfr": tfr,
        "asfr": np.repeat(timing * tfr / 5, 5, axis=0),
        "births_sex_prop": np.array([boys, np.full(len(years), 100)]) / (boys + 100),
        "incrr_sex": grid(yearly, "incidence_ratio_female_male", year=years),
        "incrr_age": incidence_by_age(ratios, edges),
        "scale_cd4_mort": options.scale_mortality,
        "art_alloc_mxweight": options.art_priority,
        **_fertility_with_hiv(patterns, years),
        **_natural_history(with_sexes(tables["natural_history"])),
        **_treatment(yearly, years),
        **not_used(len(years)),
    }


def incidence_by_age(ratios: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return spread_over_ages(ratios * np.diff(edges)[:, None, None], edges)[15:].clip(0)


def _population(table: Table, year: int) -> np.ndarray:
    if "year" in table and (table.frame["year"] != year).any():
        raise table.error(
            f"the projection starts in {year}, the first year of --yearly. Give that year's people alone.",
            row=(table.frame["year"] != year).idxmax(),
            column="year",
        )
    people = grid(table, "population", age=range(max(OLDEST, table.frame["age"].max()) + 1), sex=SEXES)
    people = np.vstack([people[:OLDEST], people[OLDEST:].sum(axis=0)])
    if not people.all():
        raise table.error(
            f"nobody is aged {np.argmin(people.min(axis=1))}. The engine needs some at every age."
        )
    return people


def _survival(table: Table, years: Sequence[int]) -> np.ndarray:
    """The row of age 80 serves for those already over 80 as well, unless they have their own, of age 81."""
    if (older := table.frame["age"] > OLDEST + 1).any():
        raise table.error(
            f"give one survival for all over {OLDEST}, as age {OLDEST + 1}.", row=older.idxmax()
        )
    ages = range(max(OLDEST, table.frame["age"].max()) + 1)
    survival = grid(table, "survival", age=ages, sex=SEXES, year=years)
    if survival[15:50].min() < 0.8:
        raise table.error(
            "adults' survival is below 0.8. Give the chance of living one year, not that since birth."
        )
    return survival[[*range(OLDEST + 1), -1]]


def _by_age(table: Table, column: str, years: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Age groups x sexes x years, and the groups' edges."""
    labels, edges = age_groups(table, 0, OLDEST)
    if "year" in table:
        return grid(table, column, age_group=labels, sex=SEXES, year=years), edges
    return grid(table, column, age_group=labels, sex=SEXES)[..., None].repeat(len(years), axis=2), edges


def _migrants(yearly: Table, patterns: Table, years: Sequence[int], midyear: bool) -> np.ndarray:
    if ("net_migrants_male" in yearly) != ("net_migrants_female" in yearly):
        raise yearly.error("give both net_migrants_male and net_migrants_female, or neither.")
    totals = np.array([yearly_column(yearly, f"net_migrants_{sex}", years) for sex in SEXES])
    if not totals.any():
        return np.zeros((OLDEST + 1, *totals.shape))
    if "net_migrants_pct" not in patterns:
        raise patterns.error(
            f"{yearly.name} has migrants, so their ages are needed. Add the column net_migrants_pct."
        )
    percentages, edges = _by_age(patterns, "net_migrants_pct", years)
    percentages = np.where(totals == 0, 100 / len(percentages), percentages)
    migrants = spread_over_ages(
        totals * shares(patterns, percentages, "each sex's and year's net_migrants_pct"), edges
    )
    return counted(migrants, midyear=midyear)


def counted(migrants: np.ndarray, *, midyear: bool) -> np.ndarray:
    """Migrants by their age when counted, from those by their age when they move."""
    migrants = migrants.copy()
    if midyear:  # half of them have a birthday between moving and being counted
        older = migrants[:-1] / 2
        migrants[:-1] -= older
        migrants[1:] += older
    return migrants


def _fertility_with_hiv(patterns: Table, years: Sequence[int]) -> dict[str, Any]:
    ratios = np.ones((35, len(years)))
    if "fertility_ratio" in patterns:
        labels, edges = age_groups(patterns, 0, OLDEST)
        of_age = np.repeat(labels, np.diff(edges))[15:50].tolist()
        by_year: dict[str, Sequence[Any]] = {"year": years} if "year" in patterns else {}
        ratios *= grid(patterns, "fertility_ratio", age_group=of_age, sex=["female"], **by_year).reshape(
            35, -1
        )
    return equal_fertility(ratios)


def equal_fertility(ratios: np.ndarray) -> dict[str, Any]:
    """The fertility of women with HIV to that of others, by age and year: equal in all stages and on ART."""
    return {"fert_rat": ratios, "frr_art6mos": ratios[:, -1], "cd4fert_rat": np.ones(7), "frr_scalar": 1.0}


def _natural_history(table: Table) -> dict[str, np.ndarray]:
    labels, edges = age_groups(table, 15, OLDEST)
    if (other := ~table.frame["cd4_lower_limit"].isin(CD4_LIMITS)).any():
        limits = ", ".join(map(str, CD4_LIMITS))
        raise table.error(
            f"the engine's CD4 stages start at {limits}.", row=other.idxmax(), column="cd4_lower_limit"
        )

    history = {
        name: grid(table, name, cd4_lower_limit=CD4_LIMITS, age_group=labels, sex=SEXES).repeat(
            np.diff(edges), axis=1
        )
        for name in ("new_infections_pct", "progression_rate", "mortality_no_art", *ART_MORTALITY)
    }
    first = shares(table, history["new_infections_pct"], "each sex's and age's new_infections_pct")
    return course(history, first)


def course(history: Mapping[str, np.ndarray], first_stages: np.ndarray) -> dict[str, np.ndarray]:
    """From arrays of CD4 stages x single ages x sexes."""
    return {
        "cd4_initdist": first_stages,
        # Spectrum turns this rate, and no other, into the chance of moving within one step.
        "cd4_prog": -STEPS * np.expm1(-history["progression_rate"][:-1] / STEPS),
        "cd4_mort": history["mortality_no_art"],
        "art_mort": np.array([history[name] for name in ART_MORTALITY]),
    }


def _treatment(yearly: Table, years: Sequence[int]) -> dict[str, Any]:
    treated = np.array([grid(yearly, f"art_{sex}", year=years) for sex in SEXES])
    percent = np.array([yearly_column(yearly, f"art_{sex}_is_pct", years) > 0 for sex in SEXES])
    threshold = yearly_column(yearly, "art_cd4_threshold", years, 999)
    inputs = treatment(treated, percent, threshold, yearly_column(yearly, "art_dropout_pct", years))
    if (first := inputs["t_ART_start"]) < 2:
        raise yearly.error(f"ART begins in {years[first]}. Start the table at least two years before ART.")
    return inputs


def treatment(
    treated: np.ndarray, percent: np.ndarray, threshold: np.ndarray, dropout_pct: np.ndarray
) -> dict[str, Any]:
    return {
        "t_ART_start": int(np.argmax(treated.any(axis=0))) if treated.any() else len(threshold),
        "art15plus_num": np.where(percent, treated / 100, treated),
        "art15plus_isperc": percent & (treated.cumsum(axis=1) > 0),
        "artcd4elig_idx": eligible_from(threshold),
        "art_dropout_rate": -np.log1p(-dropout_pct.clip(max=99) / 100),
        "art_dropout_recover_cd4": 1,
        "h_art_stage_dur": np.array([0.5, 0.5]),
    }


def not_used(years: int) -> dict[str, Any]:
    """Direct incidence at ages 15-49, with the engine's other mechanisms switched off."""
    return {
        "hts_per_year": STEPS,
        "pIDX_INCIDPOP": 15,
        "pAG_INCIDPOP": 35,
        "incidence_model_choice": 0,
        "incidinput": np.zeros(years),
        "initial_incidence": 0.0,
        "epidemic_start_hts": STEPS * years,
        "relative_infectiousness_art": 0.0,
        "artmx_timerr": np.ones((3, years)),
        "cd4_nonaids_excess_mort": np.zeros((7, 66, 2)),
        "art_nonaids_excess_mort": np.zeros((3, 7, 66, 2)),
        "pwid_hivpos_nonaids_mortality": -1,
        "pwid_prop_hivpop": np.full(years, -1),
        "pwid_sex_ratio": np.full(years, -1),
        "art_initiation_rate": np.zeros((2, years)),
        "art_entry_option": 0,
    }
