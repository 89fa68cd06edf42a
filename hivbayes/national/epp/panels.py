"""A figure with one panel for each group."""

import math
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.plotting import bands, baseline, legend, new_figure, shade_from, year_axis
from hivbayes.results import Result


def panels(
    result: Result,
    series: Sequence[tuple[str, str, str]],
    label: str,
    *,
    marks: Callable[[Axes, str], None] | None = None,
) -> Figure:
    """Each of `series` is a title, a quantity and a group. `marks` adds a group's data to its panel."""
    columns = 1 if len(series) == 1 else 2 if len(series) in (2, 4) else 3
    rows = math.ceil(len(series) / columns)
    figure, grid = new_figure(rows, columns, height=3.6 if len(series) == 1 else 1 + 2 * rows)
    for number, (axes, (title, quantity, group)) in enumerate(zip(grid, series, strict=False)):
        classical = result.select(quantity, "least_squares", group)
        if result.posterior is not None:
            draws = result.draws(quantity)
            bands(axes, draws.sel(group=group) if "group" in draws.dims else draws, result.level)
        baseline(axes, classical, "Least squares")
        if marks:
            marks(axes, group)
        axes.set_ylim(bottom=0)
        axes.margins(x=0)
        if str(result.details["last_year"]) != classical.index[-1]:
            shade_from(axes, result.details["last_year"], "Projection")
        year_axis(axes, "" if number % columns else label)
        axes.set_title(title)
    for axes in grid[len(series) :]:
        axes.remove()
    legend(figure)
    return figure
