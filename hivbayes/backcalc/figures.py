"""The sections of a back-calculation's report."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes import plotting
from hivbayes.backcalc.baseline.figures import baseline_sections
from hivbayes.backcalc.sensitivity import MAIN
from hivbayes.distributions.incubation import STRATA
from hivbayes.results import Plot, Result, Section
from hivbayes.tables.periods import UNITS

_VARIED = {"incubation": "Incubation law", "prior": "Smoothness prior"}


def sections(result: Result) -> list[Section]:
    unseen = (
        f"From {result.details['unseen_from']} on (hatched), hardly any of the infected have fallen ill yet, "
        "and the data say little."
    )
    if until := result.details.get("lead_in_until"):
        unseen += f" Before {until} (dotted) there are no counts, and the curve rests on the prior."
    curves = [
        Plot("infections", f"New HIV infections. {unseen}", partial(curve, result, "infections")),
        Plot(
            "cumulative",
            "Infections to the end of each period.",
            partial(curve, result, "cumulative_infections"),
        ),
    ]
    caption = "Reported cases against the fit." + " The band is what the model predicts for them." * bool(
        result.posterior
    )
    fits = [Plot("cases", caption, partial(cases, result))]
    if result.posterior is not None and "delay_share" in result.posterior["posterior"]:
        fits.append(Plot("delay", "The share of cases reported with each delay.", partial(delay, result)))
    return [
        Section("Infections", plots=curves),
        Section("Fit to the cases", plots=fits),
        *width_sections(result),
        *baseline_sections(result),
        *sensitivity_sections(result),
    ]


def curve(result: Result, quantity: str) -> Figure:
    figure, (axes,) = plotting.new_figure()
    if result.posterior is not None:
        plotting.bands(axes, result.draws(quantity), result.level)
    plotting.baseline(axes, result.select(quantity, "tikhonov"), "Tikhonov")
    _finish(
        axes,
        result,
        _per_period(result, "Infections") if quantity == "infections" else "Cumulative infections",
    )
    plotting.legend(figure)
    return figure


def cases(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure()
    counts, level = result.tables["counts"], result.level
    if result.posterior is not None:
        repeated = result.posterior["posterior_predictive"]["counts"]
        periods = [str(cell).partition("+")[0] for cell in repeated["cell"].to_numpy()]
        sums = repeated.to_numpy() @ (np.array(periods)[:, None] == counts["time"].to_numpy(dtype=str))
        totals = xr.DataArray(sums, {"time": counts["time"].tolist()}, ("chain", "draw", "time"))
        plotting.bands(axes, totals, level, label=f"Predicted reports, 50% and {100 * level:g}% intervals")
        if not (ahead := result.select("forecast_cases")).empty:
            _forecast(axes, ahead, f"Forecast, {100 * level:g}% interval")
        if (counts["share"] < 0.999).any():
            fitted = result.select("cases").loc[: counts["time"].iloc[-1]]
            plotting.intervals(
                axes, fitted, "Expected diagnoses, reported or not", colour=plotting.COLOURS[2]
            )
    plotting.baseline(axes, result.select("cases", "tikhonov"), "Tikhonov")
    plotting.observations(
        axes,
        counts["time"],
        counts["reported"],
        "Reported, in complete cells" if (counts["share"] < 0.999).any() else "Reported",
    )
    plotting.year_axis(axes, _per_period(result, "AIDS cases"))
    plotting.legend(figure, columns=2)
    return figure


def delay(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure(height=2.6)
    rows = result.estimates.query("quantity == 'delay_share'")
    months = rows["group"].astype(float)
    axes.vlines(months, 100 * rows["lower"], 100 * rows["upper"], color=plotting.POSTERIOR)
    label = f"Posterior median and {100 * result.level:g}% interval"
    axes.plot(months, 100 * rows["estimate"], "o", markersize=3, color=plotting.POSTERIOR, label=label)
    axes.set(xlabel="Delay in months", ylabel="Share of cases (%)", ylim=(0, None))
    plotting.legend(figure)
    return figure


def width_sections(result: Result) -> list[Section]:
    if "widths" not in result.tables:
        return []
    rows = result.tables["widths"]
    shown = rows.iloc[:: -max(1, len(rows) // 8)].iloc[::-1]
    table = pd.DataFrame(
        {
            "To the end of": shown["time"],
            "Upper over lower limit": shown["ratio"].round(2),
            "The same under one law": shown["ratio_within"].round(2),
            "Variance from the law (%)": (100 * shown["law_share"]).round(),
            "Monte Carlo error, lower (%)": (100 * shown["lower_error"]).round(1),
            "Monte Carlo error, upper (%)": (100 * shown["upper_error"]).round(1),
        }
    )
    text = (
        f"The intervals pool {STRATA} incubation laws. More counts would narrow only the part that remains "
        "under one law; the rest needs a better known law. The Monte Carlo errors are those of pooling so "
        "few laws. The classical estimates, prior sensitivity, cross-validation and diagnostics below use "
        "the central law."
    )
    plot = Plot("widths", "The width of the interval of cumulative infections.", partial(widths, result))
    return [Section("Where the width comes from", [text], [plot], {"Cumulative infections": table})]


def widths(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure(height=2.8)
    rows = result.tables["widths"]
    years, within = plotting.decimal_years(rows["time"]), rows["ratio_within"]
    axes.fill_between(
        years, 1, within, color=plotting.POSTERIOR, alpha=0.6, lw=0, label="The counts, under one law"
    )
    axes.fill_between(
        years,
        within,
        np.maximum(rows["ratio"], within),
        color=plotting.COLOURS[1],
        alpha=0.6,
        lw=0,
        label="Added by the law",
    )
    axes.set_ylim(1, min(rows["ratio"].max(), 3 * rows["ratio"].median()))
    plotting.year_axis(axes, "Upper over lower limit")
    plotting.legend(figure)
    return figure


def sensitivity_sections(result: Result) -> list[Section]:
    if result.posterior is None:
        return []
    if "sensitivity" not in result.tables:
        return [
            Section("Sensitivity", ["This run has no refits under other assumptions. Ask for --sensitivity."])
        ]
    rows = result.tables["sensitivity"]
    totals = rows[rows["quantity"] == "cumulative_infections"].groupby("variant", sort=False).last()
    percent = f"{100 * result.level:g}%"
    table = pd.DataFrame(
        {
            "Varied": totals["varied"],
            "Variant": totals.index,
            "Median": totals["estimate"],
            f"Lower {percent}": totals["lower"],
            f"Upper {percent}": totals["upper"],
            "Change (%)": (100 * (totals["estimate"] / totals["estimate"][MAIN] - 1)).round().astype(int),
            "Checks passed": totals["converged"],
        }
    )
    text = (
        "Each variant below is a full refit under one known incubation law, the central one unless it is "
        "varied, and one smoothness prior. The cases cannot tell incubation laws apart."
        if result.options.get("sensitivity")
        else "Each variant below comes from the fit's own draws: those of some of the pooled laws, "
        "or all of them reweighted to another prior of the curve's steps. The option --sensitivity refits "
        "under other laws and other kinds of prior, which may move the last years much more."
    )
    plot = Plot("sensitivity", "Median infections under other assumptions.", partial(sensitivity, result))
    return [
        Section("Sensitivity", [text], [plot], {f"Cumulative infections to {totals['time'].iloc[0]}": table})
    ]


def sensitivity(result: Result) -> Figure:
    rows = result.tables["sensitivity"].query("quantity == 'infections'").set_index("time")
    kinds = {varied: title for varied, title in _VARIED.items() if (rows["varied"] == varied).any()}
    figure, panels = plotting.new_figure(1, len(kinds), sharey=True)
    main, number = rows[rows["variant"] == MAIN], 0
    for axes, (varied, title) in zip(panels, kinds.items(), strict=True):
        plotting.intervals(axes, main, f"As fitted, {100 * result.level:g}% interval")
        for name, variant in rows[rows["varied"] == varied].groupby("variant", sort=False):
            plotting.baseline(
                axes, variant, str(name) + " (not converged)" * (not variant["converged"].all()), number
            )
            number += 1
        axes.set_title(title)
        axes.set_ylim(0, min(axes.get_ylim()[1], 2 * main["upper"].max()))
        _finish(axes, result, _per_period(result, "Infections") if axes is panels[0] else "")
    plotting.legend(figure)
    return figure


def _forecast(axes: Axes, rows: pd.DataFrame, label: str) -> None:
    years, colour = plotting.decimal_years(rows.index), plotting.COLOURS[3]
    axes.vlines(years, rows["lower"], rows["upper"], color=colour)
    axes.plot(years, rows["estimate"], "s", markersize=3, color=colour, label=label)


def _per_period(result: Result, what: str) -> str:
    return f"{what} per {UNITS[result.details['frequency']]}"


def _finish(axes: Axes, result: Result, label: str) -> None:
    plotting.year_axis(axes, label)
    plotting.shade_from(axes, result.details["unseen_from"], "Data say little")
    if until := result.details.get("lead_in_until"):
        left, right = axes.get_xlim()
        dots: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.75", "hatch": "..", "linewidth": 0}
        axes.axvspan(left, plotting.decimal_years([until])[0], label="Lead-in: the prior", zorder=0, **dots)
        axes.set_xlim(left, right)
