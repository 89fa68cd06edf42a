"""The sections of a Workbook report."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from hivbayes.national.workbook.data import TOTAL
from hivbayes.plotting import (
    BASELINES,
    POSTERIOR,
    bands,
    baseline,
    decimal_years,
    forest,
    legend,
    new_figure,
    shade_from,
    year_axis,
)
from hivbayes.results import Plot, Result, Section

_MOST_GROUPS = 30


def sections(result: Result) -> list[Section]:
    time = result.details["last_time"]
    when = f" in {time}" if time else ""
    caption = (
        f"People living with HIV{when}, by group (the largest {_MOST_GROUPS} at most). The Workbook's bounds "
        "vary the size alone."
    )
    found = [Section("Groups", plots=[Plot("groups", caption, partial(groups_figure, result))])]
    if len(result.select("living_with_hiv", "workbook", TOTAL)) > 1:
        caption = "Each year's total, from that year's ranges alone, and any curve through the totals."
        found.append(Section("Trend", plots=[Plot("trend", caption, partial(trend_figure, result))]))
    if len(sources := result.tables.get("uncertainty", pd.DataFrame())):
        text = f"A better study of the first of these would narrow the total{when} most."
        table = sources.set_axis(["Group", "Input", "Share of the variance, %"], axis=1)
        found.append(
            Section("Where the uncertainty comes from", [text], tables={"Sources of uncertainty": table})
        )
    return found


def _methods(result: Result) -> list[tuple[str, str, str, str]]:
    posterior = ("posterior", f"Posterior median and {100 * result.level:g}% interval", POSTERIOR, "o")
    return [posterior] * (result.posterior is not None) + [
        ("workbook", "Workbook and its bounds", BASELINES[0], "s")
    ]


def groups_figure(result: Result) -> Figure:
    rows = result.estimates
    rows = rows[(rows["quantity"] == "living_with_hiv") & (rows["time"] == result.details["last_time"])]
    own = rows[rows["method"] == "workbook"].set_index("group")["estimate"]
    sums = own.drop([*result.details["parts"], TOTAL])
    names = [TOTAL, *(sums if len(sums) else own.drop(TOTAL)).nlargest(_MOST_GROUPS).index]
    series = {
        label: rows[rows["method"] == method].set_index("group").loc[names]
        for method, label, _, _ in _methods(result)
    }
    figure = forest(
        series, "People living with HIV", colours=[colour for _, _, colour, _ in _methods(result)]
    )
    figure.axes[0].set_xlim(left=0)
    return figure


def trend_figure(result: Result) -> Figure:
    figure, (axes,) = new_figure()
    curve = result.select("living_with_hiv_curve", "workbook", TOTAL)
    if len(curve):
        if result.posterior is not None:
            draws = result.draws("living_with_hiv_curve").squeeze("curve_group", drop=True)
            bands(axes, draws, result.level, label=f"Posterior curve, 50% and {100 * result.level:g}% bands")
        baseline(axes, curve, "Least-squares curve")
    for shift, (method, label, colour, marker) in zip((-0.08, 0.08), _methods(result), strict=False):
        totals = result.select("living_with_hiv", method, TOTAL)
        years = decimal_years(totals.index) + shift
        axes.vlines(years, totals["lower"], totals["upper"], color=colour, linewidth=1)
        axes.plot(years, totals["estimate"], marker, color=colour, markersize=4, label=label)
    year_axis(axes, "People living with HIV")
    axes.set_ylim(bottom=0)
    if len(curve) and result.options["forecast"]:
        shade_from(axes, int(result.details["last_time"]) + 1, "Projection")
    legend(figure, 2)
    return figure
