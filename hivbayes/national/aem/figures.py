"""The report of `aem`, drawn from a result alone."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.national.aem.priors import PRIORS
from hivbayes.national.aem.wording import LABELS
from hivbayes.national.panels import panels
from hivbayes.plotting import COLOURS, intervals, legend, new_figure, observations, shade_from, year_axis
from hivbayes.results import Plot, Result, Section

_NUMBERS = {
    "Adults living with HIV": "living_with_hiv",
    "New infections in adults": "infections",
    "HIV deaths in adults": "deaths",
    "New infections in children": "child_infections",
}


def sections(result: Result) -> list[Section]:
    def by_group(quantity: str) -> list[tuple[str, str, str]]:
        return [(LABELS[group], quantity, group) for group in _groups(result, quantity) if group]

    numbers = [(title, quantity, "") for title, quantity in _NUMBERS.items()]
    epidemic = [
        Plot(
            "numbers",
            "The epidemic at ages 15-49, and in children.",
            partial(panels, result, numbers, "People"),
        ),
        Plot("routes", "New infections in adults by route.", partial(_routes, result)),
        Plot(
            "infections",
            "New infections by group.",
            partial(panels, result, by_group("infections"), "Infections"),
        ),
    ]
    calibration = Plot(
        "prevalence",
        "Each group's prevalence at mid-year, and the measurements to which the model was calibrated.",
        partial(
            panels, result, by_group("prevalence_pct"), "Prevalence (%)", marks=partial(_samples, result)
        ),
    )
    rows = result.estimates
    parameters = rows[rows["quantity"].isin(PRIORS)].drop(columns=["group", "time"])
    parameters = parameters.replace({"quantity": {name: prior.meaning for name, prior in PRIORS.items()}})
    found = [
        Section("The epidemic", (), epidemic),
        Section("Calibration", (), [calibration], {"Parameters": parameters.rename(columns=str.capitalize)}),
    ]
    if _groups(result, "infections_averted"):
        caption = "New infections in adults under each scenario, and the running total that it averts."
        table = {"Infections averted over all years, by route": _averted(result)}
        found.insert(
            1, Section("Scenarios", (), [Plot("scenarios", caption, partial(_scenarios, result))], table)
        )
    return found


def _method(result: Result) -> str:
    return "least_squares" if result.posterior is None else "posterior"


def _groups(result: Result, quantity: str) -> list[str]:
    return list(dict.fromkeys(result.estimates.loc[result.estimates["quantity"] == quantity, "group"]))


def _samples(result: Result, axes: Axes, group: str) -> None:
    rows = result.tables["samples"].query("group == @group")
    observations(axes, rows["year"], rows["prevalence_pct"], "Measured")


def _routes(result: Result) -> Figure:
    figure, (axes,) = new_figure()
    for route, colour in zip(_groups(result, "route_infections"), COLOURS, strict=False):
        rows = result.select("route_infections", _method(result), route)
        intervals(axes, rows, LABELS[route], colour=colour)
    axes.set_ylim(bottom=0)
    axes.margins(x=0)
    if result.options["forecast"]:
        shade_from(axes, result.details["last_year"], "Projection")
    year_axis(axes, "New infections")
    _finish(result, figure)
    return figure


def _scenarios(result: Result) -> Figure:
    figure, (yearly, total) = new_figure(1, 2)
    method, rows = _method(result), result.estimates
    differs = rows.loc[(rows["quantity"] == "infections_averted") & (rows["estimate"] != 0), "time"]
    first = str(int(min(differs, default=result.details["last_year"])) - 5)
    intervals(yearly, result.select("infections", method).loc[first:], "No change", colour="0.3")
    for number, name in enumerate(_groups(result, "infections_averted")):
        colour = COLOURS[number % len(COLOURS)]
        intervals(yearly, result.select("scenario_infections", method, name).loc[first:], name, colour=colour)
        intervals(total, result.select("infections_averted", method, name).loc[first:], name, colour=colour)
    yearly.set_ylim(bottom=0)
    year_axis(yearly, "New infections")
    year_axis(total, "Infections averted so far")
    _finish(result, figure)
    return figure


def _finish(result: Result, figure: Figure) -> None:
    if result.posterior is not None:
        figure.axes[0].fill_between(
            [], [], color="0.5", alpha=0.2, linewidth=0, label=f"{100 * result.level:g}% interval"
        )
    legend(figure)


def _averted(result: Result) -> pd.DataFrame:
    rows = result.estimates
    rows = rows[(rows["quantity"] == "route_infections_averted") & (rows["method"] == _method(result))]
    names = rows["group"].str.rsplit("/", n=1, expand=True)
    table = rows.assign(scenario=names[0], route=names[1].map(LABELS))
    return table[["scenario", "route", "estimate", "lower", "upper"]].rename(columns=str.capitalize)
