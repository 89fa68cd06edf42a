"""The report of a risk index."""

from functools import partial

from matplotlib.figure import Figure

from hivbayes.plotting import BASELINES, COLOURS, POSTERIOR, legend, new_figure
from hivbayes.results import Plot, Result, Section
from hivbayes.transmission.figures import ranges, rows_of
from hivbayes.transmission.risk_index.formulas import CLASSES

_HIGHEST = 25
_TITLES = {
    "posterior": "Bayesian regression",
    "stepwise": "Stepwise regression",
    "printed": "Printed index",
    "refit_class": "Class formulas, refitted",
}


def report_sections(result: Result) -> list[Section]:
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
    found = {
        method: rows_of(result, "risk_index", method).set_index("group")["estimate"] for method in _TITLES
    }
    found = {method: values for method, values in found.items() if len(values)}
    figure, panels = new_figure(
        *((2, 2) if len(found) == 4 else (1, len(found))), height=5.6 if len(found) == 4 else 3.2
    )
    for axes, (method, values) in zip(panels, found.items(), strict=True):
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
        axes.set(title=_TITLES[method], xlabel="Index", ylabel="Observed force, relative")
    legend(figure, 5)
    return figure


def coefficient_figure(result: Result) -> Figure:
    rows = rows_of(result, "coefficient")
    figure, (axes,) = new_figure(height=1.0 + 0.3 * len(rows))
    ranges(axes, rows, "", POSTERIOR)
    axes.axvline(0, color="0.6", linewidth=0.6)
    axes.set_xlabel("Change in the logarithm of the force")
    return figure


def force_figure(result: Result) -> Figure:
    methods = ["observed"] if result.options["baseline_only"] else ["posterior", "observed"]
    found = [
        rows_of(result, "force_of_infection", method).set_index("group")[["estimate", "lower", "upper"]]
        for method in methods
    ]
    highest = found[0]["estimate"].nlargest(_HIGHEST).index
    figure, (axes,) = new_figure(height=1.2 + 0.2 * len(highest))
    for method, rows in zip(methods, found, strict=True):
        colour, shift = (POSTERIOR, -0.15) if method == "posterior" else (BASELINES[0], 0.15)
        ranges(axes, (1e5 * rows.reindex(highest)).reset_index(), method.capitalize(), colour, shift)
    axes.set(xlabel="Infections a year per 100,000 people without HIV", xlim=(0, None))
    legend(figure)
    return figure
