"""Figures, and the marks that mean the same in all of them."""

import io
import math
import re
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from hivbayes.tables import Period

# Okabe and Ito's palette, with a dark wine for their pink, which red-green blind readers see as the grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#882255", "#E69F00", "#56B4E9", "#000000", "#999999")
POSTERIOR = COLOURS[0]
BASELINES = COLOURS[1:]
_MARGIN_INCHES = 0.5
_DASHES = ("--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
WIDTHS_MM = {"double": 180, "single": 85}
chosen_width: ContextVar[str] = ContextVar("chosen_width", default="double")


class JournalFigure(Figure):
    """A figure that is saved under the `settings` it was drawn with, and shows itself in a notebook."""

    settings: Any = None

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(self.settings):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=200)
        return buffer.getvalue(), {"width": round(100 * self.get_figwidth())}


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.6, count: int | None = None, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the report asks, and its axes, or the first `count`, as a flat list.

    The grid and the `height` in inches are those for a double column. For a single column, a row
    of panels is stacked, and a larger grid is cut to two panels a row unless its rows share an axis.
    """
    count, width = count or rows * columns, chosen_width.get()
    if width == "single":
        panel = (height - _MARGIN_INCHES) / rows
        if rows == 1 and columns > 1:
            rows, columns = columns, 1
            sharing = {
                name: value in (True, "row", "all") for name, value in sharing.items() if "share" in name
            }
            sharing["sharex"] = False
            panel = panel if height > 4 else min(panel, 1.7)
        elif columns > 2 and all(isinstance(value, bool) for value in sharing.values()):
            rows, columns, panel = math.ceil(count / 2), 2, min(panel, 1.5)
        elif columns == 2:
            panel = min(panel, 1.5)
        elif columns == 1 and height <= 4:
            panel *= 0.75 if rows == 1 else 1
        height = _MARGIN_INCHES + rows * panel
    figure = JournalFigure(figsize=(WIDTHS_MM[width] / 25.4, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for number, spare in enumerate(panels[count:], count):
        spare.remove()
        panels[number - columns].tick_params(labelbottom=True)
    return figure, panels[:count]


def tick_number(value: float, _position: Any = None) -> str:
    """A number on an axis: 12,000 or 0.005."""
    return f"{value + 0.0:,.10g}".replace("-", "−")


def decimal_years(times: Iterable[Any]) -> np.ndarray:
    """Where labels such as 1987 or 1987Q3 go on a time axis: at the period's start."""
    return np.array([Period.parse(str(time)).start for time in times])


def year_axis(axes: Axes, label: str = "") -> None:
    """Whole years along x, and numbers with thousands marks along y under `label`."""
    narrow = axes.get_window_extent().width < 2 * axes.figure.dpi
    axes.xaxis.set_major_locator(MaxNLocator(4 if narrow else "auto", integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.yaxis.set_major_formatter(FuncFormatter(tick_number))
    axes.set_ylabel(label)


def bands(
    axes: Axes, draws: xr.DataArray, level: float, *, label: str | None = None, colour: str = POSTERIOR
) -> None:
    """Median, 50% and `level` bands of draws over time. With a `label`, the legend has that entry alone."""
    (time,) = (dim for dim in draws.dims if dim not in ("chain", "draw"))
    years = decimal_years(draws[time].to_numpy())
    values = draws.transpose(..., time).to_numpy().reshape(-1, len(years))
    axes.plot(years, np.median(values, axis=0), color=colour, label=label or "Posterior median", zorder=3)
    for width, opacity in ((0.5, 0.3), (level, 0.17)):
        lower, upper = np.quantile(values, [(1 - width) / 2, (1 + width) / 2], axis=0)
        name = None if label else f"{100 * width:g}% interval"
        axes.fill_between(years, lower, upper, color=colour, alpha=opacity, linewidth=0, label=name)


def intervals(axes: Axes, rows: pd.DataFrame, label: str | None, *, colour: str = POSTERIOR) -> None:
    """The line and band of rows from `Result.select`."""
    years = decimal_years(rows.index)
    if len(years) == 1:
        axes.vlines(years, rows["lower"], rows["upper"], color=colour)
    axes.plot(years, rows["estimate"], color=colour, label=label, marker="o" if len(years) == 1 else "")
    axes.fill_between(years, rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)


def baseline(axes: Axes, rows: pd.DataFrame, label: str, number: int = 0) -> None:
    """A classical estimate from `Result.select`, as the `number`-th kind of dashed line."""
    colour, dashes = BASELINES[number % len(BASELINES)], _DASHES[number % len(_DASHES)]
    axes.plot(
        decimal_years(rows.index), rows["estimate"], color=colour, linestyle=dashes, label=label, zorder=4
    )


def observations(axes: Axes, times: Iterable[Any], values: ArrayLike, label: str = "Observed") -> None:
    axes.plot(decimal_years(times), values, "o", color="black", markersize=3, label=label, zorder=5)


def shade_from(axes: Axes, time: Any, label: str) -> None:
    """Hatch everything from `time` on. Call it after the data are drawn."""
    left, right = axes.get_xlim()
    start = decimal_years([time])[0]
    axes.axvspan(
        start, right, facecolor="none", edgecolor="0.8", hatch="///", linewidth=0, label=label, zorder=0
    )
    axes.set_xlim(left, right)


def legend(figure: Figure, columns: int = 3) -> None:
    """One legend below all the axes, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        # Matplotlib hides a label that starts with an underscore, but a user's label may.
        lines = {str(line.get_label()): line for line in axes.lines}
        entries |= {name: line for name, line in lines.items() if re.match("_(?!child|nolegend|_|$)", name)}
    if entries:
        place: Any = "outside lower center"
        shared = figure.legend(entries.values(), entries.keys(), loc=place, ncols=columns, frameon=False)
        shared.set_gid("shared")
