"""The report of a risk index."""

from functools import partial

from matplotlib.figure import Figure

from hivbayes.plotting import COLOURS, forest, legend, panel_grid
from hivbayes.results import Plot, Result, Section
from hivbayes.results.estimates import NUMBERS, rows_of
from hivbayes.transmission.risk_index.formulas import CLASSES

_HIGHEST = 25
_TITLES = {
    "posterior": "Bayesian regression",
    "stepwise": "Stepwise regression",
    "printed": "Printed index",
    "refit_class": "Class formulas, refitted",
}


def sections(result: Result) -> list[Section]:
    regions = result.tables["regions"].set_axis(
        ["Region", "New cases", "Force per 100,000 a year", "Class", "Class from the file"], axis=1
    )
    formulas = result.tables["formulas"].rename(columns=lambda name: name.replace("_", " ").capitalize())
    plots = [
        Plot(
            "index",
            "Each index against the observed force. They agree on the dotted line.",
            partial(index_figure, result),
        )
    ]
    if not result.options["baseline_only"]:
        caption = (
            f"Coefficients with {100 * result.level:g}% intervals. That of a logarithm is the per cent "
            "change in the force for one per cent."
        )
        plots.append(Plot("coefficients", caption, partial(coefficient_figure, result)))
    text = "Correlations and errors are measured on the regions that were fitted, which flatters every refit."
    force = Plot("force", "The regions with the highest force of infection.", partial(force_figure, result))
    return [
        Section("The index", [text], plots, {"The classical formulas": formulas}),
        Section("The regions", plots=[force], tables={"Force of infection and class": regions}),
    ]


def index_figure(result: Result) -> Figure:
    regions = result.tables["regions"].set_index("region")
    observed = regions["force_per_100k"] / (1e5 * result.details["overall_force"])
    found = {title: rows_of(result.estimates, "risk_index", m)["estimate"] for m, title in _TITLES.items()}
    found = {title: values for title, values in found.items() if len(values)}
    figure, panels = panel_grid(
        list(found), "Observed force, relative", height=5.6 if len(found) == 4 else 3.2
    )
    for axes, values in zip(panels, found.values(), strict=True):
        for name, colour, marker in zip((*CLASSES, ""), COLOURS, "os^D.", strict=False):
            members = values.index[regions["class"][values.index] == name]
            if len(members):
                axes.plot(
                    values[members],
                    observed[members],
                    marker,
                    color=colour,
                    markersize=3.5,
                    label=name or "No class",
                )
        axes.axline((0, 0), slope=1, color="0.5", linestyle=":")
        axes.set_xlabel("Index")
    legend(figure, 5)
    return figure


def coefficient_figure(result: Result) -> Figure:
    rows = rows_of(result.estimates, "coefficient")
    return forest({"": rows}, "Change in the logarithm of the force", reference=0)


def force_figure(result: Result) -> Figure:
    methods = ["observed"] if result.options["baseline_only"] else ["posterior", "observed"]
    found = {m: 1e5 * rows_of(result.estimates, "force_of_infection", m)[NUMBERS] for m in methods}
    highest = found[methods[0]]["estimate"].nlargest(_HIGHEST).index
    series = {method.capitalize(): rows.reindex(highest) for method, rows in found.items()}
    figure = forest(series, "Infections a year per 100,000 people without HIV")
    figure.axes[0].set_xlim(left=0)
    return figure
