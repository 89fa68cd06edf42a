"""Rows of `estimates.csv`, and numbers as they read in a sentence."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

LABELS = ["quantity", "method", "group", "time"]
NUMBERS = ["estimate", "lower", "upper"]


def point_estimates(
    quantity: str,
    method: str,
    estimate: ArrayLike,
    *,
    time: Any = "",
    group: Any = "",
    lower: ArrayLike = np.nan,
    upper: ArrayLike = np.nan,
) -> pd.DataFrame:
    """Rows for one quantity by one method. Each argument is one value, or one for each row."""
    labels = [np.asarray(value, dtype=object) for value in (quantity, method, group, time)]
    numbers = [np.asarray(value, dtype=float) for value in (estimate, lower, upper)]
    columns = [column.ravel() for column in np.broadcast_arrays(*labels, *numbers)]
    return pd.DataFrame(dict(zip(LABELS + NUMBERS, columns, strict=True))).astype(dict.fromkeys(LABELS, str))


def summarise(
    draws: xr.DataArray, level: float, *, quantity: str | None = None, method: str = "posterior"
) -> pd.DataFrame:
    """Rows with the median and the central interval of `draws`.

    Besides chain and draw, a dimension whose name ends in `time` fills the time column, and one
    further dimension fills the group column. Cells that are undefined (NaN) give no row.
    """
    rest = [str(dim) for dim in draws.dims if dim not in ("chain", "draw")]
    times = [dim for dim in rest if dim.endswith("time")]
    groups = [dim for dim in rest if dim not in times]
    if len(times) > 1 or len(groups) > 1:
        raise ValueError(f"{draws.name} has more dimensions than a time and a group: {rest}")
    values = draws.transpose("chain", "draw", *groups, *times).to_numpy()
    time = draws[times[0]].to_numpy() if times else np.array([""])
    group = draws[groups[0]].to_numpy() if groups else np.array([""])
    values = values.reshape(-1, len(group), len(time)).astype(float, copy=False)
    median, lower, upper = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    name = quantity or str(draws.name)
    rows = point_estimates(name, method, median, time=time, group=group[:, None], lower=lower, upper=upper)
    return rows.dropna(subset="estimate").reset_index(drop=True)


def join(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table of estimates, in the contract's column order."""
    empty = point_estimates("", "", [])
    return pd.concat([empty, *parts], ignore_index=True)[LABELS + NUMBERS]


def rows_of(estimates: pd.DataFrame, quantity: str, method: str = "posterior") -> pd.DataFrame:
    """The rows of one quantity by one method, indexed by their group."""
    rows = estimates[(estimates["quantity"] == quantity) & (estimates["method"] == method)]
    return rows.set_axis(rows["group"].to_numpy())


def rounded(value: float, digits: int = 3) -> str:
    """A number for a sentence: 516,000 or 0.0324."""
    if not np.isfinite(value):
        return "not defined" if np.isnan(value) else "unbounded"
    short = float(f"{value:.{digits}g}")
    return f"{short:,.0f}" if abs(short) >= 10 ** (digits - 1) else f"{short:g}"


def interval(estimate: float, lower: float, upper: float, level: float, unit: str = "") -> str:
    """`516,000 (95% interval 480,000 to 560,000)`. A `unit`, such as `%`, follows each number."""
    median, low, high = (rounded(value) + unit for value in (estimate, lower, upper))
    return f"{median} ({100 * level:g}% interval {low} to {high})"


def describe(draws: ArrayLike, level: float, unit: str = "") -> str:
    """Draws of one number, as their median and central interval."""
    median, lower, upper = np.quantile(
        np.asarray(draws, dtype=float), [0.5, (1 - level) / 2, (1 + level) / 2]
    )
    return interval(median, lower, upper, level, unit)
