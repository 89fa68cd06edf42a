"""The three tables on children and mother-to-child transmission, as the engine's child inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hivbayes.errors import unknown_name
from hivbayes.national.spectrum.adults import ART_MORTALITY
from hivbayes.national.spectrum.grids import age_groups, grid, shares, yearly_column
from hivbayes.national.spectrum.schema import CHILD, YEARS
from hivbayes.tables import Column, Table

# In the engine's order.
REGIMENS = (
    "option_a",
    "option_b",
    "nevirapine",
    "dual_arv",
    "art_before_pregnancy",
    "art_during_pregnancy",
    "art_late_pregnancy",
)
UNTREATED = ("none_cd4_over_350", "none_cd4_200_350", "none_cd4_under_200", "new_infection")
BREASTFED_MORTALITY = tuple(f"mortality_no_art_infected_{when}" for when in ("0_6m", "7_12m", "over_12m"))
_UNTREATED_BY_STAGE = [0, 0, 1, 1, 2, 2, 2, 3]
# Spectrum's defaults: the fall in mortality without ART, in the first year of ART, and later.
_COTRIMOXAZOLE_EFFECT = (0.33, 0.33, 0.0)


def _percent(name: str, required: bool = True) -> Column:
    return Column(name, required=required, minimum=0, maximum=100)


COLUMNS = {
    "child_yearly": (
        Column("year", "integer"),
        _percent("breastfeeding_pct"),
        Column("breastfeeding_months", minimum=0, maximum=36),
        _percent("child_art_pct"),
        _percent("cotrimoxazole_pct", required=False),
        Column("monthly_dropout_pct", required=False, minimum=0, maximum=50),
        *(_percent(f"{regimen}_pct", required=False) for regimen in REGIMENS),
    ),
    "child_natural_history": (
        Column("age_group", "text"),
        Column("cd4_stage", "integer", minimum=1, maximum=7),
        Column("new_infections_pct", minimum=0, maximum=100, missing_ok=True),
        *(
            Column(name, minimum=0, maximum=1)
            for name in ("progression_rate", "mortality_no_art", *ART_MORTALITY)
        ),
        *(Column(name, required=False, minimum=0, maximum=1) for name in BREASTFED_MORTALITY),
    ),
    "mother_to_child": (Column("regimen", "text"), _percent("perinatal_pct"), _percent("breastfeeding_pct")),
}


def child_inputs(tables: Mapping[str, Table], years: Sequence[int], fertility: np.ndarray) -> dict[str, Any]:
    """Whatever the tables do not hold is 0: no infections in hospital, no PrEP, no loss from child ART."""
    nothing = {
        name: np.zeros([len(years) if size == YEARS else size for size in kind.shape])
        for name, kind in CHILD.items()
    }
    services = _services(tables["child_yearly"], years)
    return {
        **nothing,
        **services,
        **_transmission(tables["mother_to_child"], services["PMTCT"].any(axis=1)),
        **_natural_history(tables["child_natural_history"]),
        "hc_age_specific_fertility_rate": fertility,
    }


def _services(table: Table, years: Sequence[int]) -> dict[str, Any]:
    coverage = np.array([yearly_column(table, f"{regimen}_pct", years) for regimen in REGIMENS])
    if (over := coverage.sum(axis=0) > 100.01).any():
        raise table.error(
            f"the regimens cover over 100% of mothers in {years[int(np.argmax(over))]}. Correct them."
        )
    months = grid(table, "breastfeeding_months", year=years)
    # For each two months of a child's first three years, the share of that time in which it is not breastfed.
    weaned = 1 - grid(table, "breastfeeding_pct", year=years) / 100 * (
        months / 2 - np.arange(18)[:, None]
    ).clip(0, 1)
    dropout = np.ones((len(REGIMENS), 3, len(years)))  # kept until delivery; then lost each month
    dropout[:, 1:] = yearly_column(table, "monthly_dropout_pct", years) / 100
    treated, always = grid(table, "child_art_pct", year=years) / 100, np.ones(len(years))
    return {
        "PMTCT": coverage,
        "PMTCT_input_is_percent": always,
        "PMTCT_dropout": dropout,
        "breastfeeding_duration_art": weaned,
        "breastfeeding_duration_no_art": weaned,
        "cotrim_val": yearly_column(table, "cotrimoxazole_pct", years) / 100,
        "cotrim_val_is_percent": always,
        "cotrim_effect": np.array(_COTRIMOXAZOLE_EFFECT),
        "hc_art_val_total": treated,
        "hc_art_isperc": always,
        "hc_art_start": max(1, int(np.argmax(treated > 0))) if treated.any() else len(years),
        "hc_art_elig_age": 15 * always,
        "hc_art_init_dist": np.ones((15, len(years))),
        "hc_art_mort_rr": np.ones((3, 15, len(years))),
    }


def _transmission(table: Table, in_use: np.ndarray) -> dict[str, np.ndarray]:
    for row, name in table.frame["regimen"].items():
        if name not in (*UNTREATED, *REGIMENS):
            raise table.error(str(unknown_name("regimen", name, (*UNTREATED, *REGIMENS))), row=row)

    def risks(regimens: Sequence[str]) -> np.ndarray:
        return (
            np.transpose(
                [grid(table, name, regimen=regimens) for name in ("perinatal_pct", "breastfeeding_pct")]
            )
            / 100
        )

    untreated, treated = risks(UNTREATED), np.zeros((len(REGIMENS), 2))
    if in_use.any():
        treated[in_use] = risks(np.array(REGIMENS)[in_use].tolist())
    if max(untreated[:-1, 1].max(), treated[:, 1].max()) > 0.03:
        raise table.error(
            "a risk is above 3% a month. Give it for each month of breastfeeding.", column="breastfeeding_pct"
        )
    return {
        "vertical_transmission_rate": untreated[_UNTREATED_BY_STAGE],
        "PMTCT_transmission_rate": np.broadcast_to(treated, (7, *treated.shape)),
    }


def _natural_history(table: Table) -> dict[str, np.ndarray]:
    """Under 5 the engine has seven stages of CD4 percentage (hc1), and from 5 six of CD4 count (hc2)."""
    labels, edges = age_groups(table, 0, 14)
    if 5 not in edges:
        raise table.error("CD4 stages change at age 5. Start a group there.", column="age_group")
    of_age = np.repeat(labels, np.diff(edges)).tolist()
    at_infection = grid(table, "new_infections_pct", cd4_stage=range(1, 8), age_group=labels[:1])[:, 0]
    inputs = {"hc1_cd4_dist": shares(table, at_infection, "the youngest group's new_infections_pct")}
    untreated = [
        name if name in table else "mortality_no_art" for name in ("mortality_no_art", *BREASTFED_MORTALITY)
    ]
    for part, stages, ages, bands in (("hc1", 7, of_age[:5], [3]), ("hc2", 6, of_age[5:], [])):
        values = {
            name: grid(table, name, cd4_stage=range(1, stages + 1), age_group=ages)
            for name in ("progression_rate", *untreated, *ART_MORTALITY)
        }
        banded = [band.mean(axis=1) for band in np.split(values["progression_rate"], bands, axis=1)]
        inputs[f"{part}_cd4_prog"] = np.stack(banded, axis=1)[..., None].repeat(2, axis=2)
        inputs[f"{part}_cd4_mort"] = np.stack([values[name] for name in untreated], axis=1)
        inputs[f"{part}_art_mort"] = np.stack([values[name] for name in ART_MORTALITY], axis=1)
    return inputs
