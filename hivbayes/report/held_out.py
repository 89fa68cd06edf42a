"""The section that sets a refit's forecast against the observations that it did not see."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from hivbayes.plotting import POSTERIOR, decimal_years, legend, observations, panel_grid, year_axis
from hivbayes.report.tables import with_interval
from hivbayes.results import Plot, Result, Section

_MOST_PANELS = 12
_TEXT = (
    "The model was fitted again without the last periods, and made to forecast them. The continuous ranked "
    "probability score (CRPS) is the forecast's typical error, in the units of the data, with a penalty for "
    "being too sure or too vague. Lower is better. Taken on the logarithm of one plus each value, it is "
    "roughly a relative error."
)


def held_out_sections(result: Result) -> Iterator[Section]:
    if (rows := result.tables.get("held_out")) is None:
        return
    label = f"Forecast ({100 * result.level:g}% interval)"
    table = pd.DataFrame(
        {
            "Series": rows["series"],
            "Period": rows["time"],
            "Observed": rows["observed"],
            label: [with_interval(*row) for row in rows[["forecast", "lower", "upper"]].to_numpy()],
            "Inside": rows["inside"],
            "CRPS": rows["crps"],
        }
    )
    caption = "Observations that the refit did not see, against its forecast."
    if rows["series"].nunique() > _MOST_PANELS:
        caption += f" The first {_MOST_PANELS} series are drawn."
    plot = Plot("held-out", caption, partial(_figure, rows, label))
    yield Section(
        "Would it have forecast the last periods?", [_TEXT], [plot], {"Held-out observations": table}
    )


def _figure(rows: pd.DataFrame, label: str) -> Figure:
    series = list(rows.groupby("series", sort=False))[:_MOST_PANELS]
    figure, panels = panel_grid([""] * len(series))
    for axes, (name, own) in zip(panels, series, strict=True):
        years = decimal_years(own["time"])
        axes.vlines(years, own["lower"], own["upper"], color=POSTERIOR, linewidth=5, alpha=0.3)
        axes.plot(years, own["forecast"], "_", color=POSTERIOR, markersize=9, label=label)
        observations(axes, own["time"], own["observed"], "Held out")
        year_axis(axes, str(name)[:1].upper() + str(name)[1:])
        axes.set(xlim=(years.min() // 1 - 0.3, -(-years.max() // 1) + 0.3), ylim=(0, None))
    legend(figure)
    return figure
