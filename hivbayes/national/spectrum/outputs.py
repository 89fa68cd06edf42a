"""The engine's outputs by single age, summed into the reported groups."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.spectrum.engine import Engine
from hivbayes.national.spectrum.grids import OLDEST, SEXES
from hivbayes.results import point_estimates

_BROAD_AGES = {"": (0, OLDEST), "15+": (15, OLDEST), "15-49": (15, 49), "0-14": (0, 14)}
_FIVE_YEARS = {f"{age}-{age + 4}": (age, age + 4) for age in range(0, OLDEST, 5)} | {"80+": (OLDEST, OLDEST)}
_COUNTS = {
    "population": "p_totpop",
    "living_with_hiv": "p_hivpop",
    "infections": "p_infections",
    "deaths": "p_hiv_deaths",
}


def _groups(ages: Mapping[str, tuple[int, int]], sexes: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Each group's label, and which ages x sexes it holds. An empty sex or age stands for all."""
    age = np.arange(OLDEST + 1)[:, None]
    return {
        f"{sex} {label}".strip(): (first <= age) & (age <= last) & [sex in ("", each) for each in SEXES]
        for sex in sexes
        for label, (first, last) in ages.items()
    }


BROAD = _groups(_BROAD_AGES, ("", *SEXES))
GROUPS = BROAD | _groups(_FIVE_YEARS, SEXES)
_MEMBERS = np.array(list(GROUPS.values()), dtype=float).reshape(len(GROUPS), -1)
_HAS_CHILDREN = np.array([members[:15].any() for members in GROUPS.values()])


def _on_art(outputs: Mapping[str, np.ndarray]) -> np.ndarray:
    adults = outputs["h_artpop"].sum(axis=(0, 1))
    if "hc1_artpop" not in outputs:
        return np.concatenate([np.zeros_like(adults[:15]), adults])
    return np.concatenate(
        [outputs["hc1_artpop"].sum(axis=(0, 1)), outputs["hc2_artpop"].sum(axis=(0, 1)), adults]
    )


def _grouped(by_age: Mapping[str, np.ndarray], children: bool) -> dict[str, np.ndarray]:
    values = {name: _MEMBERS @ array.reshape(_MEMBERS.shape[1], -1) for name, array in by_age.items()}
    for name in values.keys() - {"population"}:
        values[name] = values[name].clip(0)
        values[name][_HAS_CHILDREN & (not children)] = np.nan
    if "living_with_hiv" in values:
        with np.errstate(invalid="ignore"):
            values["prevalence_pct"] = 100 * values["living_with_hiv"] / values["population"]
    return values


def stored_rows(by_age: Mapping[str, np.ndarray], years: np.ndarray) -> Iterator[pd.DataFrame]:
    """A file's own results, children's too, in the same groups."""
    groups = np.array(list(GROUPS))[:, None]
    for name, values in _grouped(by_age, children=True).items():
        rows = point_estimates(name, "stored", values[:, : len(years)], time=years, group=groups)
        yield rows.dropna(subset="estimate")


def summed(outputs: Mapping[str, np.ndarray], children: bool) -> dict[str, np.ndarray]:
    """Each quantity as groups x years, or by year alone.

    Without `children`, HIV in a group that holds children is unknown (NaN), and not 0.
    """
    by_age = {name: outputs[key] for name, key in _COUNTS.items()} | {"on_art": _on_art(outputs)}
    values = _grouped(by_age, children)
    if children:
        exposed, infected = outputs["hiv_births"], outputs["infection_by_type"].sum(axis=(0, 1, 2))
        values |= {"births_to_mothers_with_hiv": exposed, "mother_to_child_infections": infected}
    return values


def project(engine: Engine, curves: np.ndarray, years: np.ndarray) -> xr.Dataset:
    """One chain of draws: the projection of each curve of incidence, in percent."""
    draws: dict[str, np.ndarray] = {}
    for number, curve in enumerate(curves):
        for name, values in summed(engine.run(curve / 100), engine.children).items():
            if name not in draws:
                draws[name] = np.empty((1, len(curves), *values.shape))
            draws[name][0, number] = values
    draws["incidence_pct"] = curves[None]
    variables = {
        name: (("chain", "draw", *["group"] * (values.ndim == 4), "time"), values)
        for name, values in draws.items()
    }
    coords = {"chain": [0], "draw": range(len(curves)), "group": list(GROUPS), "time": years.astype(str)}
    return xr.Dataset(variables, coords)
