"""The sections of a Delphi report."""

import textwrap
from collections.abc import Sequence
from functools import partial

from matplotlib.figure import Figure

from hivbayes.plotting import BASELINES, POSTERIOR, legend, panel_grid
from hivbayes.results import Plot, Result, Section

_PANELS = 12
_HEADERS = {
    "response_pct": "Response, %",
    "variation": "Coefficient of variation",
    "kendall_w": "Kendall's W",
    "p_value": "p",
}


def sections(result: Result) -> list[Section]:
    items = list(result.details["scales"])
    caption = "The weighted median and quartiles in each round, and the opinion pooled from the last."
    plots = [
        Plot(
            f"rounds-{number}" if first else "rounds",
            caption,
            partial(rounds_figure, result, items[first:][:_PANELS]),
        )
        for number, first in enumerate(range(0, len(items), _PANELS), 1)
    ]
    tables = {
        name: table.rename(columns=lambda column: _HEADERS.get(column, column.replace("_", " ").capitalize()))
        for name, table in result.tables.items()
    }
    panel = {"Response and authority": tables["rounds"].dropna(axis=1, how="all")}
    text = []
    if len(tables["agreement"]):
        panel["Agreement on the order of the items"] = tables["agreement"]
        text.append(
            "Kendall's W runs from 0 to 1. It compares orders only, so it is high whenever the items differ "
            "greatly in size. For agreement on one item, read its coefficient of variation."
        )
    return [
        Section("Opinion by round", plots=plots, tables={"Each item in each round": tables["items"]}),
        Section("The panel", text, tables=panel),
    ]


def rounds_figure(result: Result, items: Sequence[str]) -> Figure:
    figure, panels = panel_grid([textwrap.shorten(item, 60) for item in items])
    for axes, item in zip(panels, items, strict=True):
        rounds = result.tables["items"][result.tables["items"]["item"] == item]
        places, labels = range(len(rounds)), [str(number) for number in rounds["round"]]
        axes.vlines(places, rounds["lower_quartile"], rounds["upper_quartile"], color=BASELINES[0])
        axes.plot(
            places, rounds["median"], "s--", color=BASELINES[0], markersize=4, label="Median and quartiles"
        )
        if len(pooled := result.select("opinion", group=item)):
            label = f"Pooled opinion and {100 * result.level:g}% interval"
            axes.vlines(len(labels), pooled["lower"], pooled["upper"], color=POSTERIOR)
            axes.plot(len(labels), pooled["estimate"], "o", color=POSTERIOR, markersize=4, label=label)
            labels.append("pooled")
        axes.set_xticks(range(len(labels)), labels)
        axes.set(xlabel="Round", xlim=(-0.5, len(labels) - 0.5))
        axes.yaxis.set_major_formatter("{x:,.10g}")
    legend(figure, 2)
    return figure
