"""The figures of a transmission fit, drawn from its estimates and tables."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.plotting import (
    BASELINES,
    COLOURS,
    POSTERIOR,
    baseline,
    intervals,
    legend,
    new_figure,
    observations,
    shade_from,
    year_axis,
)
from hivbayes.results import Result
from hivbayes.transmission.baseline import METHOD
from hivbayes.transmission.outputs import PHASES
from hivbayes.transmission.sensitivity import OUTCOMES

LABELS = {
    "living_with_hiv": "People living with HIV",
    "prevalence_pct": "Prevalence, %",
    "infections": "Infections a year",
    "new_cases": "New cases a year",
    "deaths": "HIV deaths a year",
    "venue_share": "Share of the venue sample",
    "alcoholism_per_100k": "New alcoholism per 100,000",
    "drug_addiction_per_100k": "New drug addiction per 100,000",
    "group_size": "People",
}
_LEADING = 10


def main_method(result: Result) -> str:
    return METHOD if result.options["baseline_only"] else "posterior"


def rows_of(result: Result, quantity: str, method: str | None = None) -> pd.DataFrame:
    rows = result.estimates
    return rows[(rows["quantity"] == quantity) & (rows["method"] == (method or main_method(result)))]


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = count if count < 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure, panels = new_figure(rows, columns, height=3.4 if rows == 1 else 0.7 + 2.0 * rows)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def _finish(result: Result, axes: Axes, label: str) -> None:
    year_axis(axes, label)
    axes.set_ylim(bottom=0)
    if result.details["horizon"] > result.details["end"]:
        shade_from(axes, result.details["end"], "Forecast")


def fit_figure(result: Result) -> Figure:
    series = list(result.tables["comparison"].groupby(["quantity", "group"], sort=False))
    figure, panels = _panels(len(series))
    for axes, ((quantity, group), rows) in zip(panels, series, strict=True):
        rows = rows.set_index("year")
        if "estimate" in rows:
            intervals(axes, rows, f"Median and {100 * result.level:g}% interval of an observation")
        baseline(axes, rows.assign(estimate=rows["baseline"]), "Least squares")
        seen, held = rows[~rows["held_out"]], rows[rows["held_out"]]
        observations(axes, seen.index, seen["value"])
        if len(held):
            axes.plot(
                held.index,
                held["value"],
                "D",
                color="black",
                markerfacecolor="white",
                markersize=4,
                label="Held out",
                zorder=5,
            )
        axes.set_title(str(group))
        _finish(result, axes, LABELS[str(quantity)])
    legend(figure)
    return figure


def trajectory_figure(result: Result, cells: list[tuple[str, str]]) -> Figure:
    """A panel for each pair of quantity and group."""
    figure, panels = _panels(len(cells))
    for axes, (quantity, group) in zip(panels, cells, strict=True):
        if not result.options["baseline_only"]:
            intervals(
                axes,
                result.select(quantity, group=group),
                f"Posterior median and {100 * result.level:g}% interval",
            )
        baseline(axes, result.select(quantity, METHOD, group), "Least squares")
        axes.set_title(group)
        _finish(result, axes, LABELS[quantity])
    legend(figure)
    return figure


def shares_figure(result: Result) -> Figure:
    sources = rows_of(result, "share_transmitted")
    groups = list(rows_of(result, "share_acquired")["group"].unique())
    views = {
        "Passed on by each group": sources[sources["group"].isin(groups)],
        "Acquired by each group": rows_of(result, "share_acquired"),
        "Passed on in each stage": sources[sources["group"].isin({"acute", "chronic"} - set(groups))],
    }
    views = {title: rows for title, rows in views.items() if len(rows)}
    order = list(pd.concat(views.values())["group"].unique())
    figure, panels = _panels(len(views))
    for axes, (title, rows) in zip(panels, views.items(), strict=True):
        for name, series in rows.groupby("group", sort=False):
            intervals(
                axes, series.set_index("time"), str(name), colour=COLOURS[order.index(name) % len(COLOURS)]
            )
        axes.set(title=title, ylim=(0, 1))
        _finish(result, axes, "Share of the year's infections")
    legend(figure, 5)
    return figure


def phase_figure(result: Result) -> Figure:
    table = rows_of(result, "phase_probability").pivot(index="time", columns="group", values="estimate")
    figure, (axes,) = new_figure(height=2.6)
    chances = table[list(PHASES)].to_numpy().T
    axes.stackplot(
        table.index.astype(int), chances, labels=PHASES, colors=(COLOURS[5], COLOURS[4], COLOURS[1])
    )
    year_axis(axes, "Probability")
    axes.margins(0)
    legend(figure)
    return figure


def ranges(axes: Axes, rows: pd.DataFrame, label: str, colour: str, shift: float = 0.0) -> None:
    """A dot and an interval for each row, from the top down, beside the row's `group`."""
    places = np.arange(len(rows))
    axes.hlines(places + shift, rows["lower"], rows["upper"], color=colour)
    axes.plot(rows["estimate"], places + shift, "o", color=colour, markersize=4, label=label)
    axes.set_yticks(places, rows["group"])
    axes.set_ylim(len(rows) - 0.4, -0.6)


def scenario_figure(result: Result) -> Figure:
    figure, panels = new_figure(1, 2, height=1.3 + 0.35 * len(result.details["scenarios"]), sharey=True)
    for axes, name in zip(panels, ("infections", "deaths"), strict=True):
        rows = rows_of(result, f"{name}_averted")
        ranges(axes, rows[rows["time"] == str(result.details["horizon"])], "", POSTERIOR)
        axes.axvline(0, color="0.6", linewidth=0.6)
        axes.set_xlabel(f"{name.capitalize()} averted")
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params(axis="x", nbins=4)
    return figure


def sensitivity_figure(result: Result) -> Figure:
    figure, panels = new_figure(1, 2, height=4.2)
    titles = ("Prevalence in {horizon}", "HIV deaths up to {horizon}")
    for axes, outcome, title in zip(panels, OUTCOMES, titles, strict=True):
        adjoint, regression = (
            rows_of(result, f"sensitivity_{outcome}", m).set_index("group") for m in ("adjoint", "regression")
        )
        leading = adjoint["estimate"].abs().nlargest(_LEADING).index
        ranges(axes, adjoint.loc[leading].reset_index(), "Adjoint equations", POSTERIOR, -0.15)
        ranges(axes, regression.loc[leading].reset_index(), "Regression", BASELINES[0], 0.15)
        axes.axvline(0, color="0.6", linewidth=0.6)
        axes.set(title=title.format(**result.details), xlabel="% change for +1%")
    legend(figure)
    return figure


def parameter_figure(result: Result) -> Figure:
    rows = result.tables["parameters"].dropna(subset="distance").sort_values("distance", ascending=False)
    figure, (axes,) = new_figure(height=1.3 + 0.3 * len(rows))
    for prefix, label, colour, shift in (
        ("prior_", "Prior", COLOURS[-1], -0.15),
        ("", "Posterior", POSTERIOR, 0.15),
    ):
        columns = {
            "estimate": "prior_median" if prefix else "estimate",
            "lower": f"{prefix}lower",
            "upper": f"{prefix}upper",
        }
        relative = pd.DataFrame(
            {name: rows[column] / rows["prior_median"] for name, column in columns.items()}
        )
        ranges(axes, relative.assign(group=rows["parameter"]), label, colour, shift)
    axes.set(xscale="log", xlabel="Value over its prior median")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    legend(figure)
    return figure
