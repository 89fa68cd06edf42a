"""The sections of a `--by` run: every group at a glance, and their total."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.inference import Plot, Result, Section
from hivbayes.plotting import POSTERIOR, baseline, intervals, legend, new_figure, year_axis

_PANELS_PER_FIGURE = 36
_ROWS_PER_PANEL = 12


def overview_sections(result: Result, quantity: str) -> list[Section]:
    names = list(result.groups)
    plots = []
    for number, first in enumerate(range(0, len(names), _PANELS_PER_FIGURE), 1):
        panels = {name: result.groups[name].estimates for name in names[first : first + _PANELS_PER_FIGURE]}
        caption = "Each group on its own scale."
        draw = partial(_small_multiples, panels, quantity, result.level)
        plots.append(Plot("overview" if number == 1 else f"overview-{number}", caption, draw))
    sections = [Section("Groups", (), plots, {"Each group's fit": _status(result)})]
    rows = result.estimates
    total = rows[rows["group"].isin(result.details["total_groups"]) & (rows["quantity"] == quantity)]
    if not total.empty:
        draw = partial(_small_multiples, {"": total}, quantity, result.level)
        caption = "The sum over the fitted groups, taken draw by draw, in the periods that they all cover."
        sections.insert(0, Section("Total", (), [Plot("total", caption, draw)]))
    return sections


def _status(result: Result) -> pd.DataFrame:
    rows = [
        (
            name,
            "passed" if group.checks and group.converged else "failed" if group.checks else "",
            *group.summary[-1:],
        )
        for name, group in result.groups.items()
    ]
    rows += [(name, "not fitted", reason) for name, reason in result.failures.items()]
    return pd.DataFrame(rows, columns=["group", "checks", "result"])


def _small_multiples(panels: dict[str, pd.DataFrame], quantity: str, level: float) -> Figure:
    columns = min(len(panels), 3 if len(panels) <= 9 else 4)
    rows = math.ceil(len(panels) / columns)
    figure, grid = new_figure(rows, columns, height=3.6 if len(panels) == 1 else 0.8 + 1.3 * rows)
    for axes, (name, estimates) in zip(grid, panels.items(), strict=False):
        _panel(axes, estimates[estimates["quantity"] == quantity], level)
        axes.set_title(name)
        axes.tick_params(labelsize="medium" if len(panels) == 1 else "small")
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.supylabel(quantity.replace("_", " ").capitalize(), fontsize="medium")
    legend(figure)
    return figure


def _panel(axes: Axes, rows: pd.DataFrame, level: float) -> None:
    label = f"Posterior median and {100 * level:g}% interval"
    if rows.empty:
        return
    if (rows["time"] == "").all():
        shown = rows[rows["method"] == rows["method"].iloc[0]].head(_ROWS_PER_PANEL)
        places = np.arange(len(shown))
        axes.hlines(places, shown["lower"], shown["upper"], color=POSTERIOR)
        method = shown["method"].iloc[0]
        axes.plot(
            shown["estimate"], places, "o", color=POSTERIOR, label=label if method == "posterior" else method
        )
        axes.set_yticks(places, shown["group"])
        return
    rows = rows[rows["time"] != ""]
    whole = next((name for name in ("", "total") if name in set(rows["group"])), rows["group"].iloc[0])
    for number, (method, series) in enumerate(rows[rows["group"] == whole].groupby("method", sort=False)):
        if method == "posterior":
            intervals(axes, series.set_index("time"), label)
        else:
            baseline(axes, series.set_index("time"), str(method), max(number - 1, 0))
    year_axis(axes, "")
