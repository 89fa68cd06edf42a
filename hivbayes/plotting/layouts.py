"""Grids of panels, and forest plots."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hivbayes.plotting.marks import COLOURS, legend, new_figure, tick_number

_MARKERS = "osD^vPX*"
_LOG_SCALE_RATIO = 200


def panel_grid(
    titles: Sequence[str], label: str = "", *, height: float | None = None, **sharing: bool
) -> tuple[Figure, list[Axes]]:
    """A figure with one panel for each title, which may be empty, and one `label` for all the y axes.

    The number of panels sets the grid and, unless it is given, the `height` in inches.
    `sharing` is Matplotlib's `sharex` and `sharey`.
    """
    count = len(titles)
    columns = min(count, 2 if count == 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    panel = (2.9 if columns < 3 else 2.2) if rows == 1 else 2.0 if rows == 2 else 1.7 if rows == 3 else 1.05
    figure, panels = new_figure(rows, columns, height=height or 0.6 + rows * panel, count=count, **sharing)
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title)
        if rows > 3:
            axes.yaxis.set_major_locator(MaxNLocator(3))
            axes.tick_params(labelsize="small")
    if label:
        figure.supylabel(label, fontsize="medium")
    return figure, panels


def forest(
    series: Mapping[str, pd.DataFrame],
    label: str,
    *,
    reference: float | None = None,
    scale: Literal["linear", "log", "auto"] = "linear",
    colours: Sequence[str] = COLOURS,
) -> Figure:
    """`draw_forest` in a figure as tall as its rows need, with a legend. Its axes are `figure.axes[0]`."""
    names = _row_names(series)
    count = max(len(names), 1)
    pitch = min(max(0.24, 0.13 * len(series), 0.9 / count), 8.5 / count)
    figure, (axes,) = new_figure(height=0.9 + pitch * count)
    draw_forest(axes, series, label, reference=reference, scale=scale, colours=colours)
    if list(series) != names:
        legend(figure)
    return figure


def draw_forest(
    axes: Axes,
    series: Mapping[str, pd.DataFrame],
    label: str,
    *,
    reference: float | None = None,
    scale: Literal["linear", "log", "auto"] = "linear",
    colours: Sequence[str] = COLOURS,
) -> None:
    """Points and intervals from the top down, along an x axis named `label`, with a line at `reference`.

    `series` maps each legend entry ("" for none) to a table of `estimate`, `lower` and `upper`, whose
    index names the rows. The "auto" scale is logarithmic if the estimates differ hugely.
    """
    names, rows = _row_names(series), pd.concat(series.values())
    for number, ((name, own), colour) in enumerate(zip(series.items(), cycle(colours))):
        shift = (number - (len(series) - 1) / 2) * 0.6 / len(series) if len(rows) > len(names) else 0
        places = [names.index(str(row)) + shift for row in own.index]
        axes.hlines(places, own["lower"], own["upper"], color=colour)
        axes.plot(own["estimate"], places, _MARKERS[number % len(_MARKERS)], color=colour, label=name)
    if reference is not None:
        axes.axvline(reference, color="0.5", linewidth=0.8, linestyle=":")
    huge = rows["estimate"].max() > _LOG_SCALE_RATIO * rows["estimate"].min()
    if scale == "log" or (scale == "auto" and huge and rows[["estimate", "lower"]].min(axis=None) > 0):
        axes.set_xscale("log")
        label += " (logarithmic scale)"
    else:
        narrow = axes.get_window_extent().width < 3.5 * axes.figure.dpi
        axes.xaxis.set_major_locator(MaxNLocator(4 if narrow else 7, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(tick_number))
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=label, ylim=(max(len(names), 1) - 0.5, -0.5), axisbelow=True)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="0.92")


def _row_names(series: Mapping[str, pd.DataFrame]) -> list[str]:
    return list(dict.fromkeys(str(name) for rows in series.values() for name in rows.index))
