"""The sections that ages add to a back-calculation's report."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hivbayes import plotting
from hivbayes.backcalc import figures as series
from hivbayes.backcalc.baseline import figures as classical
from hivbayes.backcalc.baseline.methods import label
from hivbayes.backcalc.cohorts.truth import ALL
from hivbayes.plotting.marks import tick_number
from hivbayes.results import Plot, Result, Section

_LABEL_BOX = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}


def sections(result: Result) -> list[Section]:
    """Those of a series, which show the sums over cohorts, with the ages and cohorts after the first two."""
    shared = series.sections(result)
    if "cohort_criterion" in result.tables:
        curves = pd.concat([result.tables.get("criterion"), result.tables["cohort_criterion"]])
        (whole,) = classical.baseline_sections(replace(result, tables={"criterion": curves}))
        shared = [
            replace(part, tables=whole.tables) if part.title == whole.title else part for part in shared
        ]
    which = "posterior median" if result.posterior is not None else "Tikhonov estimate"
    ages = [
        Plot(
            "lexis",
            f"Infections by year and age: the {which}. A birth cohort moves along a dotted diagonal.",
            partial(lexis, result),
        ),
        Plot("ages", "Infections by age at infection.", partial(age_groups, result)),
        Plot("not-yet-ill", "People infected, alive and not yet ill.", partial(not_yet_ill, result)),
    ]
    if result.posterior is not None:
        caption = "Reported cases by age at diagnosis, against what the model predicts for them."
        ages.append(Plot("cases-by-age", caption, partial(cases_by_age, result)))
    return [*shared[:2], Section("Ages", plots=ages), _cohort_section(result), *shared[2:]]


def _cohort_section(result: Result) -> Section:
    plots = [
        Plot("cohorts", "Cumulative infections of each birth cohort.", partial(cohort_sizes, result)),
        Plot("cohort-cases", "AIDS cases in single cohorts, against the fit.", partial(cohort_cases, result)),
        *(
            Plot(f"cohort-{name}", f"Infections of those born in {name}.", partial(cohort, result, name))
            for name in result.options["show_cohorts"]
        ),
    ]
    first, curves = result.options["show_cohorts"][0], result.tables.get("cohort_criterion")
    if curves is not None and len(own := curves[curves["cohort"] == first]):
        caption = (
            f"The score by which the smoothing of the {first} cohort was chosen. A dot marks the choice."
        )
        alone = replace(result, tables={"criterion": own})
        plots.append(Plot("cohort-criterion", caption, partial(classical.scores, alone)))
    tables = {}
    if "errors" in result.tables:
        rows = result.tables["errors"]
        wide = rows.pivot_table("error", "cohort", "method", sort=False).round(3).rename(columns=_name)
        if result.posterior is not None:
            covered = rows[rows["method"] == "posterior"].set_index("cohort")["covered"]
            wide[f"Years in the {100 * result.level:g}% band (%)"] = (100 * covered).round()
        wide = wide.rename(index={ALL: "All"}).rename_axis(index="Cohort", columns=None)
        tables["Relative L2 error against the simulated truth"] = wide.reset_index()
    text = "A cohort is named by its year of birth, taken as the year of an event minus the age at it."
    return Section("Birth cohorts", [text], plots, tables)


def lexis(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure(height=4.6)
    rows = _rows(result, "infections_by_age", _methods(result)[0]).astype({"group": int, "time": int})
    grid = rows.pivot(index="group", columns="time", values="estimate")
    years, ages = grid.columns.to_numpy(), grid.index.to_numpy()
    most, negative = np.abs(grid.to_numpy()).max(), (grid.to_numpy() < 0).any()
    colours = {"cmap": "RdBu", "vmin": -most} if negative else {"cmap": "Blues", "vmin": 0}
    mesh = axes.pcolormesh(years, ages, grid, vmax=most, rasterized=True, **colours)  # type: ignore[arg-type]
    figure.colorbar(mesh, label="Infections per year and year of age", format=FuncFormatter(tick_number))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), xlabel="Year of infection")
    for born in range((years[0] - ages[-1]) // 10 * 10, years[-1] - ages[0], 10):
        axes.axline((born, 0), slope=1, color="0.55", linewidth=0.9, linestyle=":")
        if years[0] - born >= ages[0] and years[0] + 2 - born < ages[-1]:
            axes.text(
                years[0] - 0.3, years[0] - born + 0.7, f"born {born}", fontsize="small", bbox=_LABEL_BOX
            )
    unseen = int(result.details["unseen_from"]) - 0.5
    hatching = {"facecolor": "none", "edgecolor": "0.7", "hatch": "//", "linewidth": 0}
    axes.axvspan(unseen, years[-1] + 0.5, label="Data say little", **hatching)  # type: ignore[arg-type]
    axes.grid(False)
    plotting.year_axis(axes, "Age at infection")
    plotting.legend(figure)
    return figure


def age_groups(result: Result) -> Figure:
    groups = list(_rows(result, "infections_by_age_group", "tikhonov")["group"].unique())
    figure, panels = _grid(groups, "Infections per year", sharey=True)
    for axes, group in zip(panels, groups, strict=True):
        _estimates(axes, result, "infections_by_age_group", group, _methods(result)[:1])
    plotting.legend(figure)
    return figure


def not_yet_ill(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure(height=3.0)
    _estimates(axes, result, "not_yet_ill", "", _methods(result)[:2])
    plotting.year_axis(axes, "People, at the end of the year")
    plotting.shade_from(axes, result.details["unseen_from"], "Data say little")
    plotting.legend(figure)
    return figure


def cases_by_age(result: Result) -> Figure:
    assert result.posterior is not None
    cells, repeated = result.tables["cells"], result.posterior["posterior_predictive"]["counts"].to_numpy()
    groups = sorted(
        cells["group"].unique(),
        key=lambda name: (name == "unknown", len(name.split("-")[0].rstrip("+")), name),
    )
    figure, panels = _grid(groups, "Cases per year")
    name = f"Predicted, 50% and {100 * result.level:g}% intervals"
    for axes, group in zip(panels, groups, strict=True):
        own = cells[cells["group"] == group]
        reported = own.groupby("time")["reported"].sum()
        sums = repeated[..., own.index] @ (own["time"].to_numpy(str)[:, None] == reported.index.to_numpy(str))
        draws = xr.DataArray(sums, {"time": reported.index.tolist()}, ("chain", "draw", "time"))
        plotting.bands(axes, draws, result.level, label=name)
        plotting.observations(axes, reported.index, reported, "Reported")
    plotting.legend(figure)
    return figure


def cohort_sizes(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure(height=3.0)
    last = result.options["end"]
    for method in _methods(result)[:2]:
        rows = _rows(result, "cumulative_infections", method).query("time == @last and group != ''")
        _draw(axes, result, rows.set_index("group"), method)
    plotting.year_axis(axes, f"Infections to the end of {last}")
    axes.set_xlabel("Year of birth")
    plotting.legend(figure)
    return figure


def cohort_cases(result: Result) -> Figure:
    shown, cells = result.options["show_cohorts"], result.tables["cells"]
    single = cells[cells["ages"].str.isdecimal()]
    born = single["time"].astype(int) - single["ages"].astype(int)
    figure, panels = _grid([f"Born {name}" for name in shown], "AIDS cases per year")
    for axes, name in zip(panels, shown, strict=True):
        _estimates(
            axes, result, "cases", name, [m for m in _methods(result) if m in ("posterior", "tikhonov")]
        )
        if len(own := single[born == int(name)]):
            plotting.observations(axes, own["time"], own["reported"], "Reported")
    plotting.legend(figure)
    return figure


def cohort(result: Result, name: str) -> Figure:
    figure, (axes,) = plotting.new_figure(height=3.0)
    _estimates(axes, result, "infections", name, _methods(result))
    if "truth" in result.tables:
        truth = result.tables["truth"].query("group == @name")
        axes.plot(truth["time"].astype(int), truth["infections"], "k:", label="Simulated truth", zorder=6)
    plotting.year_axis(axes, "Infections per year")
    born = int(name)
    ages = axes.secondary_xaxis("top", (lambda year: year - born, lambda age: age + born))  # type: ignore[operator]
    ages.set_xlabel(f"Age of those born in {name}")
    ages.xaxis.set_major_locator(MaxNLocator(integer=True))
    plotting.legend(figure)
    return figure


def _grid(titles: list[str], unit: str, **sharing: bool) -> tuple[Figure, list[Axes]]:
    figure, panels = plotting.panel_grid(titles, unit, height=None, **sharing)
    for axes in panels:
        plotting.year_axis(axes)
    return figure, panels


def _estimates(axes: Axes, result: Result, quantity: str, group: str, methods: list[str]) -> None:
    for method in methods:
        if len(rows := result.select(quantity, method, group)):
            _draw(axes, result, rows, method)


def _draw(axes: Axes, result: Result, rows: pd.DataFrame, method: str) -> None:
    if method == "posterior":
        plotting.intervals(axes, rows, f"Posterior median and {100 * result.level:g}% interval")
    elif method == "unregularised":
        axes.plot(
            rows.index.astype(int), rows["estimate"], "x", color="0.4", markersize=4, label=label(method)
        )
    else:
        number = [name for name in _methods(result) if name != "posterior"].index(method)
        plotting.baseline(axes, rows, label(method), number)


def _rows(result: Result, quantity: str, method: str) -> pd.DataFrame:
    return result.estimates[
        (result.estimates["quantity"] == quantity) & (result.estimates["method"] == method)
    ]


def _methods(result: Result) -> list[str]:
    """The posterior if there is one, then Tikhonov's estimate, then the rest."""
    return list(result.estimates["method"].unique())


def _name(method: str) -> str:
    return "Posterior median" if method == "posterior" else label(method)
