"""The sections of a `--by` run: their total, and every group at a glance."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.plotting import (
    POSTERIOR,
    baseline,
    forest,
    intervals,
    legend,
    new_figure,
    panel_grid,
    shade_from,
    year_axis,
)
from hivbayes.report.tables import in_words, with_interval
from hivbayes.results import Plot, Result, Section
from hivbayes.results.shelf import without_draws

_PANELS_PER_FIGURE = 32
_MOST_PANELS = 3 * _PANELS_PER_FIGURE
_ROWS_PER_FIGURE = 50
WHOLE = ("", "total")  # how a result labels the sum over its own groups


def overview_sections(result: Result, quantity: str) -> list[Section]:
    parts = {
        name: _main_rows(group.estimates, quantity) for name, group in without_draws(result.groups).items()
    }
    table = {f"{in_words(quantity)} in each group, and its fit": _status(result, parts)}
    drawn = {name: rows for name, rows in parts.items() if not rows.empty}
    unseen = {
        name: group.details.get("unseen_from", "") for name, group in without_draws(result.groups).items()
    }
    sections = [Section("Groups", (), list(_plots(drawn, quantity, result.level, unseen)), table)]
    rows = result.estimates
    total = _main_rows(rows[rows["group"].isin(result.details.get("total_groups", ()))], quantity)
    if total["time"].nunique() > 1:
        draw = partial(_small_multiples, {"": total}, quantity, result.level, {"": min(unseen.values())})
        caption = "The sum over the fitted groups, taken draw by draw, in the periods that they all cover."
        if "sum_of_groups" in set(total["method"]):
            caption = "The total, from a fit to the summed counts, and the median of the groups' own sum."
        sections.insert(0, Section("Total", (), [Plot("total", caption, draw)]))
    return sections


def _main_rows(estimates: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """The rows for a result as a whole, or for all its inner groups where it has no such rows."""
    rows = estimates[estimates["quantity"] == quantity]
    if (rows["time"] != "").any():
        rows = rows[rows["time"] != ""]
    whole = next((name for name in WHOLE if name in set(rows["group"])), None)
    return rows if whole is None else rows[rows["group"] == whole].assign(group="")


def _leading(rows: pd.DataFrame) -> pd.DataFrame:
    """The posterior's rows, or failing that those of the first classical estimate."""
    methods = list(rows["method"])
    return rows[rows["method"] == ("posterior" if "posterior" in methods or not methods else methods[0])]


def _status(result: Result, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for name, group in without_draws(result.groups).items():
        leading = _leading(parts[name])
        period = estimate = ""
        if leading["group"].nunique() == 1:
            last = leading.sort_values("time").iloc[-1]
            period, estimate = last["time"], with_interval(last["estimate"], last["lower"], last["upper"])
        checks = ("passed" if group.converged else "FAILED") if group.checks else ""
        rows.append((name, period, estimate, checks, len(group.warnings)))
    rows += [(name, "", "", "not fitted", 1) for name in result.failures]
    header = f"Estimate ({100 * result.level:g}% interval)" if result.checks else "Classical estimate"
    table = pd.DataFrame(rows, columns=["Group", "Last period", header, "Checks", "Warnings"])
    if len(table) > _MOST_PANELS:  # the page shows only the head of a long table
        table = table.sort_values("Checks", key=lambda checks: checks.isin(["passed", ""]), kind="stable")
    return table.loc[:, (table != "").any()]


def _plots(
    parts: dict[str, pd.DataFrame], quantity: str, level: float, unseen: dict[str, str]
) -> Iterator[Plot]:
    if any(rows["time"].nunique() > 1 for rows in parts.values()):
        panels = {
            "/".join(filter(None, [name, str(inner)])): rows
            for name, part in parts.items()
            for inner, rows in part[part["time"] != ""].groupby("group", sort=False)
        }
        names = list(panels)
        caption = f"{in_words(quantity)} in each group. Each panel has its own vertical scale."
        if len(names) > _MOST_PANELS:
            ranked = _ranked(panels, unseen)
            names = list(ranked.index[:_PANELS_PER_FIGURE])
            when = ranked["time"].iloc[0] if ranked["time"].nunique() == 1 else "each one's last period"
            known = ", before the periods about which the data say little" * any(unseen.values())
            yield Plot(
                "ranking",
                f"{in_words(quantity)} in {when}{known}, in all {len(ranked):,} groups, highest first.",
                partial(_ranking, ranked, in_words(quantity), level),
            )
            caption = (
                f"{in_words(quantity)} in the {len(names)} highest of those groups. Each panel has its own "
                "vertical scale. The other groups' curves are in their own reports."
            )
        size = math.ceil(len(names) / math.ceil(len(names) / _PANELS_PER_FIGURE))
        chunks = [{name: panels[name] for name in names[i : i + size]} for i in range(0, len(names), size)]
        draws = [partial(_small_multiples, chunk, quantity, level, unseen) for chunk in chunks]
    elif parts:
        # A group with many inner groups, such as respondents, shows them in its own report.
        rows = pd.concat(
            part.assign(row=["/".join(filter(None, [name, inner])) for inner in part["group"]])
            for name, part in parts.items()
        )
        rows["series"] = rows["method"].replace({"posterior": _legend_label(level)})
        names = list(dict.fromkeys(rows["row"]))
        starts = range(0, min(len(names), max(len(parts), 2 * _ROWS_PER_FIGURE)), _ROWS_PER_FIGURE)
        shown = [rows[rows["row"].isin(names[i : i + _ROWS_PER_FIGURE])] for i in starts]
        draws = [partial(forest_of_rows, chunk, in_words(quantity)) for chunk in shown]
        caption = f"{in_words(quantity)} in each group."
        if len(names) > len(starts) * _ROWS_PER_FIGURE:
            caption += f" The first {len(starts) * _ROWS_PER_FIGURE} of {len(names):,} are drawn."
    else:
        return
    for number, draw in enumerate(draws, 1):
        yield Plot("overview" if number == 1 else f"overview-{number}", caption, draw)


def _ranked(panels: dict[str, pd.DataFrame], unseen: dict[str, str]) -> pd.DataFrame:
    """Each panel's last estimate on which the data bear, from the highest down."""
    last = {}
    for name, rows in panels.items():
        rows = _leading(rows).sort_values("time")
        seen = rows[rows["time"] < unseen.get(name, "")]
        last[name] = (rows if seen.empty else seen).iloc[-1]
    return pd.DataFrame(last).T.infer_objects().sort_values("estimate", ascending=False, kind="stable")


def _ranking(ranked: pd.DataFrame, label: str, level: float) -> Figure:
    figure, (axes,) = new_figure()
    ranks, sampled = range(1, len(ranked) + 1), ranked["method"].iloc[0] == "posterior"
    axes.vlines(ranks, ranked["lower"], ranked["upper"], color=POSTERIOR, alpha=0.35, linewidth=0.6)
    name = _legend_label(level) if sampled else in_words(ranked["method"].iloc[0])
    axes.plot(ranks, ranked["estimate"], ".", color=POSTERIOR, markersize=2.5, label=name)
    if 0 < 20 * ranked["estimate"].min() < ranked["estimate"].max():
        axes.set_yscale("log")
        axes.set_ylim(bottom=ranked["estimate"].min() / 10)
        label += " (logarithmic scale)"
    axes.set(xlabel="Rank of the group", ylabel=label, xlim=(0, len(ranked) + 1))
    legend(figure)
    return figure


def forest_of_rows(rows: pd.DataFrame, label: str) -> Figure:
    """`rows` are estimates with the further columns `row` and `series`."""
    series = {str(name): own.set_index("row") for name, own in rows.groupby("series", sort=False)}
    return forest(series, label, scale="auto")


def _legend_label(level: float) -> str:
    return f"Posterior median and {100 * level:g}% interval"


def _small_multiples(
    panels: dict[str, pd.DataFrame], quantity: str, level: float, unseen: dict[str, str]
) -> Figure:
    """`unseen` gives, by panel, the period from which the data say little."""
    figure, grid = panel_grid(list(panels), in_words(quantity))
    baselines = list(dict.fromkeys(m for part in panels.values() for m in part["method"] if m != "posterior"))
    for axes, estimates in zip(grid, panels.values(), strict=True):
        _panel(axes, estimates, level, baselines)
    left, right = min(axes.get_xlim()[0] for axes in grid), max(axes.get_xlim()[1] for axes in grid)
    for axes, name in zip(grid, panels, strict=True):
        axes.set_xlim(left, right)
        if unseen.get(name):
            shade_from(axes, unseen[name], "Data say little")
    legend(figure)
    return figure


def _panel(axes: Axes, rows: pd.DataFrame, level: float, baselines: list[str]) -> None:
    for method, series in rows.groupby("method", sort=False):
        if method == "posterior":
            intervals(axes, series.set_index("time"), _legend_label(level))
        else:
            baseline(axes, series.set_index("time"), in_words(str(method)), baselines.index(str(method)))
    year_axis(axes)
    if not (rows[["estimate", "lower"]] < 0).any(axis=None):
        axes.set_ylim(bottom=0)
