"""Tidy tables as arrays, with a message for every row that is missing or repeated."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from hivbayes.tables import Table
from hivbayes.tables.periods import plain

SEXES = ("male", "female")
OLDEST = 80  # stands for 80 and over
_SEX_NAMES = {
    name: sex
    for sex, names in zip(
        SEXES, ("male males m men м муж мужчины 男", "female females f women ж жен женщины 女"), strict=True
    )
    for name in names.split()
}


def with_sexes(table: Table) -> Table:
    sexes = table.frame["sex"].map(lambda name: _SEX_NAMES.get(plain(name)))
    if sexes.isna().any():
        raise table.error("write male or female.", row=sexes.isna().idxmax(), column="sex")
    return replace(table, frame=table.frame.assign(sex=sexes))


def with_ages(table: Table) -> Table:
    """Single ages as numbers. The oldest may be written as 80+."""
    ages = table.frame["age"].map(plain).str.extract(r"^(\d{1,2}|1[0-2]\d)(?:[.,]0+| ?\+)?$")[0]
    if ages.isna().any():
        raise table.error("write a single age, such as 37 or 80+.", row=ages.isna().idxmax(), column="age")
    return replace(table, frame=table.frame.assign(age=ages.astype(int)))


def grid(table: Table, column: str, **axes: Sequence[Any]) -> np.ndarray:
    """`column` over the product of `axes`, which give other columns' wanted values."""
    table.require_unique(*axes)
    wanted = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    index = pd.MultiIndex.from_frame(table.frame[list(axes)])
    values = pd.Series(table.frame[column].to_numpy(dtype=float), index=index).reindex(wanted)
    if values.isna().any():
        place = ", ".join(
            f"{name} {value}" for name, value in zip(axes, wanted[values.isna()][0], strict=True)
        )
        raise table.error(f"there is no value for {place}. Add it.", column=column)
    return values.to_numpy().reshape([len(labels) for labels in axes.values()])


def age_groups(table: Table, first: int, last: int) -> tuple[list[str], np.ndarray]:
    """The labels that cover the ages `first` to `last` once each, youngest first, and their edges."""
    spans = {}
    for row, label in table.frame["age_group"].drop_duplicates().items():
        match = re.fullmatch(r"(\d{1,3}) ?(?:(\+)|- ?(\d{1,3}))?", plain(label))
        if not match:
            raise table.error("write ages as 15-24, 45+ or 3.", row=row, column="age_group")
        spans[label] = int(match[1]), last + 1 if match[2] else int(match[3] or match[1]) + 1
    labels, edges = sorted(spans, key=lambda label: spans[label]), [first]
    for label in labels:
        if spans[label][0] != edges[-1] or spans[label][1] <= edges[-1]:
            break
        edges.append(spans[label][1])
    if len(edges) <= len(labels) or edges[-1] != last + 1:
        oldest = f"{OLDEST}+" if last == OLDEST else last
        raise table.error(
            f"the groups must cover the ages {first} to {oldest} once each, and go wrong at age "
            f"{min(edges[-1], last)}. Correct them.",
            column="age_group",
        )
    return labels, np.array(edges)


def spread_over_ages(totals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Each group's total (first axis) shared smoothly among its single ages, keeping its sum and its sign."""
    cumulative = np.concatenate([np.zeros_like(totals[:1]), totals.cumsum(axis=0)])
    return np.diff(PchipInterpolator(edges, cumulative)(np.arange(edges[0], edges[-1] + 1)), axis=0)


def shares(table: Table, percentages: np.ndarray, what: str) -> np.ndarray:
    """Percentages that add up to 100 along the first axis, apart from rounding, as exact fractions."""
    sums = np.atleast_1d(percentages.sum(axis=0))
    if (wrong := np.abs(sums - 100) > 2).any():
        raise table.error(f"{what} must add up to 100, not {sums[wrong][0]:.4g}. Correct them.")
    return percentages / percentages.sum(axis=0)


def yearly_column(table: Table, column: str, years: Sequence[int], default: float = 0.0) -> np.ndarray:
    """A value for each year, or `default` throughout where the table has no such column."""
    return grid(table, column, year=years) if column in table else np.full(len(years), default)
