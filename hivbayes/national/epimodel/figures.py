"""The sections of an Epimodel report."""

from functools import partial

from matplotlib.figure import Figure

from hivbayes.plotting import bands, baseline, legend, new_figure, observations, shade_from, year_axis
from hivbayes.results import Plot, Result, Section

_PANELS = {
    "infections": "New infections a year",
    "living_with_hiv": "People living with HIV",
    "cases": "AIDS cases a year",
    "deaths": "AIDS deaths a year",
}


def sections(result: Result) -> list[Section]:
    caption = (
        "The gamma curve of infections, and what follows from it. People are counted at each year's end."
    )
    return [Section("The epidemic", plots=[Plot("epidemic", caption, partial(epidemic_figure, result))])]


def epidemic_figure(result: Result) -> Figure:
    figure, panels = new_figure(2, 2, height=5.2, sharex=True)
    for axes, (quantity, label) in zip(panels, _PANELS.items(), strict=True):
        if result.posterior is not None:
            bands(axes, result.draws(quantity), result.level)
        baseline(axes, result.select(quantity, "epimodel"), "Epimodel")
        if quantity == "living_with_hiv":
            observations(axes, [result.details["year"]], [result.details[quantity]], "The given estimate")
        year_axis(axes, label)
        axes.set_ylim(bottom=0)
    for axes in panels if result.options["forecast"] else ():
        shade_from(axes, result.details["year"] + 1, "Projection")
    legend(figure)
    return figure
