"""The sections of a Spectrum report."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hivbayes.national.spectrum.grids import SEXES
from hivbayes.national.spectrum.outputs import BROAD
from hivbayes.plotting import COLOURS, bands, baseline, legend, new_figure, year_axis
from hivbayes.results import Plot, Result, Section

_OVER_TIME = {
    "living_with_hiv": "People living with HIV",
    "infections": "New infections a year",
    "deaths": "AIDS deaths a year",
    "on_art": "People on ART",
}
_BY_AGE = {
    "population": "Population",
    "prevalence_pct": "HIV prevalence, %",
    "infections": "New infections a year",
    "deaths": "AIDS deaths a year",
}


def sections(result: Result) -> list[Section]:
    counted = "at mid-year" if result.details["period"] == "midyear" else "at the end of each year"
    found = []
    for title, group in [("Adults", "15+"), ("Children", "0-14")][: 1 + result.details["children"]]:
        caption = (
            f"{title} aged {group}. People are counted {counted}, and events in the twelve months before."
        )
        found.append(
            Section(title, plots=[Plot(title.lower(), caption, partial(course_figure, result, group))])
        )
    caption = (
        f"Five-year age groups in {result.details['last_year']}, each drawn at its middle, and 80+ at 82.5."
    )
    if result.posterior is not None:
        caption += f" Lines are posterior medians, and bands {100 * result.level:g}% intervals."
    return [
        *found,
        Section("By age and sex", plots=[Plot("ages", caption, partial(age_figure, result, _BY_AGE))]),
    ]


def course_figure(result: Result, group: str) -> Figure:
    figure, panels = new_figure(2, 2, height=5.2, sharex=True)
    for axes, (quantity, label) in zip(panels, _OVER_TIME.items(), strict=True):
        if result.posterior is not None:
            bands(axes, result.draws(quantity).sel(group=group, drop=True), result.level)
        baseline(axes, result.select(quantity, "spectrum", group), "From the central incidence")
        if len(stored := result.select(quantity, "stored", group)):
            baseline(axes, stored, "Stored in the file", 1)
        year_axis(axes, label)
        axes.set_ylim(bottom=0)
    legend(figure, 2)
    return figure


def age_figure(result: Result, quantities: Mapping[str, str]) -> Figure:
    rows = result.estimates
    rows = rows[(rows["time"] == str(result.details["last_year"])) & ~rows["group"].isin(BROAD)]
    rows = rows[rows["method"] == ("spectrum" if result.posterior is None else "posterior")]
    figure, panels = new_figure(2, 2, height=5.2)
    for axes, (quantity, label) in zip(panels, quantities.items(), strict=True):
        for sex, colour, dashes in zip(SEXES, COLOURS, ("-", "--"), strict=False):
            shown = rows[(rows["quantity"] == quantity) & rows["group"].str.startswith(sex)]
            ages = np.array(shown["group"].str.extract(r"(\d+)")[0], dtype=float) + 2.5
            axes.plot(ages, shown["estimate"], color=colour, linestyle=dashes, label=sex.capitalize())
            axes.fill_between(ages, shown["lower"], shown["upper"], color=colour, alpha=0.2, linewidth=0)
        axes.set(xlabel="Age", ylabel=label, ylim=(0, None))
        axes.yaxis.set_major_formatter("{x:,.10g}")
    legend(figure)
    return figure
