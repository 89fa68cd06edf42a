"""The report's sections on the cascade, and on the optional parts that a fit used."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes import plotting
from hivbayes.diagnoses.cascade import BASE_YEAR, TARGET_PCT
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.origins import STAYS
from hivbayes.results import Plot, Result, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TARGETS = {
    "diagnosed_pct": "Diagnosed,\nof all with HIV",
    "on_art_pct": "Treated,\nof the diagnosed",
    "suppressed_pct": "Suppressed,\nof the treated",
}
_INDICATORS = {name: words.replace("\n", " ") for name, words in _TARGETS.items()} | {
    "suppressed_of_all_pct": "Suppressed, of all with HIV",
    "late_diagnosis_pct": "Diagnosed late (CD4 under 350, or AIDS), of new diagnoses",
    "infections_fall_pct": f"Fall in infections since {BASE_YEAR}",
}
_SHARES = {
    "abroad": "Born abroad",
    f"stayed from {STAYS[0]}": "Of those, arrived that year",
    f"stayed from {STAYS[-1]}": f"Of those, {STAYS[-1]} or more years before",
    "recent": "Recent, of recency tests",
}


def mark_unsettled(axes: "Axes", result: Result) -> None:
    """Hatch the last years, of whose infections under half are diagnosed at the latest delay."""
    delay = result.tables["ecdc_results"]["t_diag"].iloc[-1]
    settled = result.details["end"] - max(round(np.log(2) * delay), 1)
    plotting.shade_from(axes, f"{settled}Q3", "Most who were infected then are not yet diagnosed")


def part_sections(result: Result) -> Iterator[Section]:
    """Results of earlier versions have none of these."""
    if len(result.select("diagnosed_pct")):
        caption = "The three 95s in the last year that has them, the first of them over time, and infections."
        text = "The first target rests on the model, and the intervals of the others mostly on chance."
        yield Section(
            "The cascade",
            [text] if len(result.select("on_art_pct")) else [],
            [Plot("cascade", caption, partial(_cascade_figure, result))],
            {"Indicators in the last year that has each, in per cent": _indicators(result)},
        )
    if len(result.select("arrivals")):
        caption = "Infections acquired in the country by place of birth, and people who arrived with HIV."
        text = "Arrivals of the last years are uncertain too: most who came undiagnosed are not yet known."
        yield Section("Migration", [text], [Plot("migration", caption, partial(_migration_figure, result))])
    if "fitted_shares" in result.tables:
        caption = "Observed shares, with the median and interval of a new observation."
        yield Section("Fit to the shares", plots=[Plot("shares", caption, partial(_shares_figure, result))])
    if "counting" in result.tables:
        table = result.tables["counting"].rename(columns=str.capitalize)
        yield Section("How the list was counted", tables={"Rows that each rule moved or left out": table})


def _indicators(result: Result) -> pd.DataFrame:
    rows = {
        words: found.reset_index().iloc[-1]
        for name, words in _INDICATORS.items()
        if len(found := result.select(name))
    }
    level = f"{100 * result.level:g}%"
    table = (
        pd.DataFrame(rows)
        .T.infer_objects()
        .set_axis(["Year", "Posterior median", f"Lower {level}", f"Upper {level}"], axis=1)
    )
    return table.rename_axis("Indicator").reset_index()


def _cascade_figure(result: Result) -> "Figure":
    figure, (bars, share, infections) = plotting.new_figure(1, 3, height=3.2)
    shown = {name: rows for name in _TARGETS if len(rows := result.select(name))}
    year = list(shown.values())[-1].index[-1]
    _targets(bars, {name: rows.loc[year] for name, rows in shown.items() if year in rows.index})
    bars.set_title(f"The targets at the end of {year}")
    since = str(max(result.details["first_fitted"], min(BASE_YEAR, result.details["end"] - 10)))
    for axes, name, title in (
        (share, "diagnosed_pct", "Diagnosed, % of all with HIV"),
        (infections, "infections", "Infections a year"),
    ):
        plotting.intervals(
            axes, result.select(name).loc[since:], f"Median and {100 * result.level:g}% interval"
        )
        plotting.year_axis(axes)
        axes.set_title(title)
        mark_unsettled(axes, result)
    share.axhline(TARGET_PCT, color="black", linestyle=":", label=f"Target of {TARGET_PCT}%")
    share.set_ylim(top=100)
    infections.set_ylim(0, None)
    plotting.legend(figure)
    return figure


def _targets(axes: "Axes", rows: dict[str, pd.Series]) -> None:
    for place, (name, words) in enumerate(_TARGETS.items()):
        text = "no count given"
        if name in rows:
            estimate, lower, upper = rows[name]
            axes.barh(place, estimate, 0.4, color=plotting.POSTERIOR, alpha=0.5)
            axes.hlines(place, lower, upper, color="black")
            text = f"{estimate:.1f}% ({lower:.1f} to {upper:.1f})"
        axes.text(2, place - 0.25, words.replace("\n", " "), va="bottom", fontsize="small")
        axes.text(
            2, place, text, va="center", fontsize="small", fontweight="bold" if name in rows else "normal"
        )
    axes.axvline(TARGET_PCT, color="black", linestyle=":")
    axes.set(xlim=(0, 100), ylim=(len(_TARGETS) - 0.6, -0.6), yticks=[], xlabel="Per cent")
    axes.grid(False)


def _migration_figure(result: Result) -> "Figure":
    panels = {
        "Infected here, born here": ("infections_by_birthplace", "home"),
        "Infected here, born abroad": ("infections_by_birthplace", "abroad"),
        "Arrived with HIV": ("arrivals", ""),
    }
    figure, grid = plotting.panel_grid(list(panels), "People a year", sharex=True, sharey=True)
    for axes, (name, group) in zip(grid, panels.values(), strict=True):
        rows = result.select(name, group=group).loc[str(result.details["first_fitted"]) :]
        plotting.intervals(axes, rows, f"Posterior median and {100 * result.level:g}% interval")
        plotting.year_axis(axes)
        mark_unsettled(axes, result)
    grid[0].set_ylim(0, None)
    plotting.legend(figure)
    return figure


def fitted_shares(parts: Parts, tree: xr.DataTree, level: float) -> pd.DataFrame:
    """Yearly shares in per cent, over all stages, with the posterior predictive median and interval."""
    rows = []
    for name, tables in parts.tables.items():
        drawn = tree["posterior_predictive"][name].to_numpy()
        counts = np.vstack([parts.counts(name), drawn.reshape(-1, drawn.shape[-1])])  # the observed first
        ends = np.cumsum([len(table.counts) for table in tables])
        for table, own in zip(tables, np.split(counts, ends[:-1], axis=1), strict=True):
            years = np.array([int(table.rows[row][-4:]) for row in table.used])
            own = own.reshape(len(own), len(years), len(table.kinds))
            for year in np.unique(years):
                sums = own[:, years == year].sum(axis=1)
                shares = 100 * sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-9)
                cuts = np.quantile(shares[1:], [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
                shown = [(_SHARES[kind], place) for place, kind in enumerate(table.kinds) if kind in _SHARES]
                rows += [[words, year, shares[0, place], *cuts[:, place]] for words, place in shown]
    return pd.DataFrame(rows, columns=["series", "year", "observed", "estimate", "lower", "upper"])


def _shares_figure(result: Result) -> "Figure":
    table = result.tables["fitted_shares"]
    series = list(dict.fromkeys(table["series"]))
    figure, panels = plotting.panel_grid(series, "Per cent")
    for axes, name in zip(panels, series, strict=True):
        rows = table[table["series"] == name].set_index("year")
        plotting.intervals(axes, rows, f"Posterior median and {100 * result.level:g}% interval")
        plotting.observations(axes, rows.index, rows["observed"])
        plotting.year_axis(axes)
        axes.set_ylim(0, np.minimum(axes.get_ylim()[1], 101))
    plotting.legend(figure)
    return figure
