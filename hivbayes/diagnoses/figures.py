"""The report's sections, drawn from a result alone."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hivbayes import plotting
from hivbayes.diagnoses.observations import CELLS
from hivbayes.diagnoses.parts_figures import mark_unsettled, part_sections
from hivbayes.diagnoses.stages import BANDS, STAGES
from hivbayes.results import Plot, Result, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BASELINE = "Spline maximum likelihood"
NAMES = {
    "primary": "Primary infection",
    "cd4_500plus": "CD4 500 or more",
    "cd4_350_499": "CD4 350-499",
    "cd4_200_349": "CD4 200-349",
    "cd4_under200": "CD4 under 200",
    "aids": "AIDS",
    "without_cd4": "Without a CD4 count",
    "hiv_with_aids": "Diagnoses with AIDS",
}
LABELS = {
    "infections": "Infections a year",
    "living_with_hiv": "People living with HIV",
    "undiagnosed": "Undiagnosed people",
    "undiagnosed_pct": "Undiagnosed, % of those living with HIV",
    "years_to_diagnosis": "Mean years to diagnosis",
}


def sections(result: Result) -> list[Section]:
    def plot(name: str, caption: str, *quantities: str) -> Plot:
        return Plot(name, caption, partial(_curves_figure, result, quantities))

    stages = partial(_parts_figure, result, "undiagnosed_by_stage", "People", "stage", STAGES)
    rates = partial(_parts_figure, result, "diagnosis_rate", "Rate a year", "band", BANDS)
    here = " acquired in the country" * bool(len(result.select("arrivals")))
    latest = f"Estimates for {result.details['end']}"
    part = result.details.get("part_year")
    unfinished = [
        f"The last year is counted only to the end of {part}. Its estimates are for the whole year."
    ] * bool(part)
    return [
        Section(
            "Infections",
            [
                "The last few years are the least certain: most people infected then are not yet diagnosed.",
                *unfinished,
            ],
            [
                plot(
                    "infections",
                    f"New HIV infections{here} in each year, with the reported diagnoses.",
                    "infections",
                )
            ],
            {latest: _latest(result)},
        ),
        Section(
            "People living with HIV, and the undiagnosed",
            plots=[
                plot("undiagnosed", "The undiagnosed at each year's end.", "undiagnosed", "undiagnosed_pct"),
                Plot("stages", "The undiagnosed by stage of infection.", stages),
                plot(
                    "living",
                    "People living with HIV at each year's end, diagnosed or not.",
                    "living_with_hiv",
                ),
            ],
        ),
        Section(
            "Time to diagnosis",
            ["The time is what someone infected on 1 January could expect, if diagnosis rates stayed."],
            [
                plot("delay", "Mean time from infection to diagnosis.", "years_to_diagnosis"),
                Plot("rates", "Diagnoses a year for each undiagnosed person.", rates),
            ],
        ),
        Section(
            "Fit to the counts",
            [f"The last year's counts are those to the end of {part}."] * bool(part),
            [Plot("fit", "Each fitted series. Bands are for a new count.", partial(_fit_figure, result))],
        ),
        *_dip_sections(result),
        *part_sections(result),
    ]


def _dip_sections(result: Result) -> Iterator[Section]:
    rows = result.estimates.query("quantity == 'dip_ratio'").sort_values("time", kind="stable")
    if len(rows):
        headers = {"time": "Quarter", "group": "Band"} | _headers(result)
        table = rows.replace({"group": NAMES})[list(headers)].rename(columns=headers)
        yield Section(
            "Dips in testing", tables={"The diagnosis rate, as a ratio to that without the dip": table}
        )


def _headers(result: Result) -> dict[str, str]:
    level = f"{100 * result.level:g}%"
    return {"estimate": "Posterior median", "lower": f"Lower {level}", "upper": f"Upper {level}"}


def _latest(result: Result) -> pd.DataFrame:
    rows = result.estimates.query("group == ''")
    rows = rows[(rows["time"] == str(result.details["end"])) & rows["quantity"].isin(list(LABELS))]
    posterior, mle = (rows[rows["method"] == name].set_index("quantity") for name in ("posterior", "mle"))
    headers = _headers(result)
    table = pd.concat(
        [posterior[list(headers)].rename(columns=headers), mle["estimate"].rename(BASELINE)], axis=1
    )
    return table.dropna(axis=1, how="all").rename(index=LABELS).rename_axis("Quantity").reset_index()


def _draw(axes: "Axes", result: Result, quantity: str, label: str, **place: str) -> None:
    """One quantity's bands and baseline. The axis fits the years with counts, however wild the lead-in is."""
    group = "".join(place.values())
    if result.posterior is not None:
        plotting.bands(axes, result.draws(quantity).sel(place).dropna("time"), result.level)
    if len(classical := result.select(quantity, "mle", group)):
        plotting.baseline(axes, classical, BASELINE)
    plotting.year_axis(axes, label)
    start, first = result.details["start"], result.details["first_fitted"]
    rows = pd.concat([result.select(quantity, method, group) for method in ("posterior", "mle")])
    top = np.nanmax(rows.loc[rows.index.astype(int) >= first, ["estimate", "upper"]])
    axes.set_ylim(0, max(min(axes.get_ylim()[1], 1.5 * top), 1e-3))
    if start < first:
        axes.axvspan(start, first, fill=False, edgecolor="0.8", hatch="..", lw=0, label="Before the counts")


def _curves_figure(result: Result, quantities: tuple[str, ...]) -> "Figure":
    figure, panels = plotting.new_figure(1, len(quantities), height=3.3)
    for axes, quantity in zip(panels, quantities, strict=True):
        _draw(axes, result, quantity, LABELS[quantity])
        if quantity == "infections":
            reported = result.tables["ecdc_results"].dropna(subset="N_HIV_D")
            reported = reported[
                reported["Year"] <= result.details["end"]
            ]  # a part-year would look like a fall
            plotting.observations(axes, reported["Year"], reported["N_HIV_D"], "Reported diagnoses")
            axes.set_ylim(top=max(axes.get_ylim()[1], 1.05 * reported["N_HIV_D"].max()))
        mark_unsettled(axes, result)
    plotting.legend(figure)
    return figure


def _parts_figure(result: Result, quantity: str, label: str, dim: str, parts: tuple[str, ...]) -> "Figure":
    figure, panels = plotting.panel_grid([NAMES[part] for part in parts], label, sharex=True)
    for axes, part in zip(panels, parts, strict=True):
        _draw(axes, result, quantity, "", **{dim: part})
        mark_unsettled(axes, result)
    plotting.legend(figure)
    return figure


def _fit_figure(result: Result) -> "Figure":
    table = result.tables["fitted_counts"]
    series = [name for name in CELLS if (table["series"] == name).any()]
    titles = ["AIDS cases" if name == "aids" else NAMES[name] for name in series]
    figure, panels = plotting.panel_grid(titles, "Count")
    for axes, name in zip(panels, series, strict=True):
        counts = table[table["series"] == name].set_index("year")
        counts = counts.reindex(range(counts.index[0], counts.index[-1] + 1))  # gaps stay gaps
        if "estimate" in counts:
            plotting.intervals(axes, counts, f"Posterior median and {100 * result.level:g}% interval")
        plotting.baseline(axes, counts[["mle"]].rename(columns={"mle": "estimate"}), BASELINE)
        plotting.observations(axes, counts.index, counts["observed"])
        plotting.year_axis(axes, "")
        axes.set_ylim(0, None)
    plotting.legend(figure)
    return figure
