"""A figure with one panel for each group."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.plotting import bands, baseline, legend, panel_grid, shade_from, year_axis
from hivbayes.results import Result


def panels(
    result: Result,
    series: Sequence[tuple[str, str, str]],
    label: str,
    *,
    marks: Callable[[Axes, str], None] | None = None,
) -> Figure:
    """Each of `series` is a title, a quantity and a group. `marks` adds a group's data to its panel."""
    figure, grid = panel_grid([title for title, _, _ in series], label)
    for axes, (_, quantity, group) in zip(grid, series, strict=True):
        classical = result.select(quantity, "least_squares", group)
        if result.posterior is not None:
            draws = result.draws(quantity)
            bands(axes, draws.sel(group=group) if "group" in draws.dims else draws, result.level)
        baseline(axes, classical, "Least squares")
        if len(stored := result.select(quantity, "stored", group)):
            baseline(axes, stored, "EPP's fit, stored in the file", 1)
        if marks:
            marks(axes, group)
        axes.set_ylim(bottom=0)
        axes.margins(x=0)
        if str(result.details["last_year"]) != classical.index[-1]:
            shade_from(axes, result.details["last_year"], "Projection")
        year_axis(axes)
    legend(figure)
    return figure
