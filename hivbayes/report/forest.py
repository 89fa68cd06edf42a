"""Estimates that have no time axis, as points and intervals, one row each."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hivbayes.plotting import COLOURS, legend, new_figure
from hivbayes.plotting.marks import tick_number

_MARKERS = "osD^vPX*"
_LOG_SCALE_RATIO = 200


def forest(rows: pd.DataFrame, label: str) -> Figure:
    """`rows` has the columns row, series, estimate, lower and upper."""
    names, series = list(dict.fromkeys(rows["row"])), list(dict.fromkeys(rows["series"]))
    pitch = min(max(0.16, 0.11 * len(series), 0.9 / len(names)), 8.5 / len(names))
    figure, (axes,) = new_figure(height=0.9 + pitch * len(names))
    for number, name in enumerate(series):
        own = rows[rows["series"] == name]
        shift = (number - (len(series) - 1) / 2) * 0.7 / len(series) if len(rows) > len(names) else 0
        places = [names.index(row) + shift for row in own["row"]]
        colour = COLOURS[number % len(COLOURS)]
        axes.hlines(places, own["lower"], own["upper"], color=colour)
        axes.plot(own["estimate"], places, _MARKERS[number % len(_MARKERS)], color=colour, label=name)
    values = rows[["estimate", "lower"]].min(axis=1)
    if values.min() > 0 and rows["estimate"].max() > _LOG_SCALE_RATIO * rows["estimate"].min():
        axes.set_xscale("log")
        label += " (logarithmic scale)"
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(tick_number))
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)
    if series != names:
        legend(figure)
    return figure
