"""The report's section on the classical estimates: one table, one figure, and the choice of alpha."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hivbayes import plotting
from hivbayes.backcalc.baseline.methods import RULE_NAMES, label
from hivbayes.plotting.marks import tick_number
from hivbayes.results import Plot, Result, Section
from hivbayes.tables.periods import UNITS

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SCORES = {
    "criterion": "Criterion (7)",
    "discrepancy": "Residual / noise",
    "cross-validation": "Left-out error",
    "aic": "Deviance + 2 parameters",
}


def baseline_sections(result: Result) -> list[Section]:
    text = "The classical estimates use the same counts and incubation law. They have no intervals."
    plots = []
    if len(_methods(result)) > 1:
        beyond = ", ".join(map(label, _view(result)[2]))
        caption = "Infections by each method." + f" Running off the scale: {beyond}." * bool(beyond)
        plots.append(Plot("baselines", caption, partial(comparison, result)))
    if "criterion" in result.tables:
        caption = "The score by which the smoothing was chosen. A dot marks the choice."
        plots.append(Plot("criterion", caption, partial(scores, result)))
    return [Section("Classical estimates", [text], plots, {"Infections by each method": table(result)})]


def table(result: Result) -> pd.DataFrame:
    """A row for each method: its smoothing, its total and peak, and how it stands to the posterior."""
    posterior, percent = result.select("infections"), f"{100 * result.level:g}%"
    rows = []
    for method in [*(["posterior"] if len(posterior) else []), *_methods(result)]:
        infections = result.select("infections", method)["estimate"]
        row: dict[str, object] = {
            "Method": "Posterior median" if method == "posterior" else label(method),
            "Smoothing": _smoothing(result, method),
            "Total": infections.sum(),
        }
        if len(posterior):
            total = result.select("cumulative_infections", method).iloc[-1]
            row["Total"], row[f"Lower {percent}"], row[f"Upper {percent}"] = total
        row |= {
            "Peak period": infections.idxmax(),
            "At the peak": infections.max(),
            "Negative periods": int((infections < 0).sum()),
        }
        if len(posterior):
            within = infections.between(posterior["lower"], posterior["upper"]).sum()
            row[f"Periods in the {percent} band"] = (
                "" if method == "posterior" else f"{within} of {len(infections)}"
            )
        rows.append(row)
    return pd.DataFrame(rows)


def comparison(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure(height=4.0)
    if len(posterior := result.select("infections")):
        plotting.intervals(axes, posterior, f"Posterior median and {100 * result.level:g}% interval")
    for number, method in enumerate(_methods(result)):
        rows = result.select("infections", method)
        if method == "unregularised":
            years = plotting.decimal_years(rows.index)
            axes.plot(years, rows["estimate"], "x", color="0.4", markersize=3.5, label=label(method))
        else:
            plotting.baseline(axes, rows, label(method), number)
    low, high, beyond = _view(result)
    if beyond:
        axes.set_ylim(low, high)
    axes.axhline(0, color="0.6", linewidth=0.5, zorder=0)
    plotting.year_axis(axes, f"Infections per {UNITS[result.details.get('frequency', 1)]}")
    if unseen := result.details.get("unseen_from"):
        plotting.shade_from(axes, unseen, "Data say little")
    plotting.legend(figure)
    return figure


def scores(result: Result) -> Figure:
    curves = list(result.tables["criterion"].groupby("method", sort=False))
    figure, panels = plotting.panel_grid([label(str(method)) for method, _ in curves])
    for axes, (method, curve) in zip(panels, curves, strict=True):
        number = _methods(result).index(method)
        _draw_score(axes, curve, plotting.BASELINES[number % len(plotting.BASELINES)])
    return figure


def _draw_score(axes: Axes, curve: pd.DataFrame, colour: str) -> None:
    rule, shown = curve["rule"].iloc[0], curve[np.isfinite(curve["score"]) & (curve["score"] > 0)]
    axes.set(xlabel="Parameters" if rule == "aic" else "Alpha", ylabel=_SCORES[rule])
    if shown.empty:
        axes.text(0.5, 0.5, "Too few cases to choose", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    chosen = shown[shown["chosen"]]
    axes.plot(shown["alpha"], shown["score"], color=colour, marker="." if rule == "aic" else "")
    axes.plot(chosen["alpha"], chosen["score"], "o", color="black", markersize=4, zorder=5)
    # Far from the choice the score soars, and would flatten the part that matters.
    low, high = (
        shown["score"].min(),
        min(shown["score"].max(), 4 * max([shown["score"].min(), *chosen["score"]])),
    )
    margin = 0.06 * max(high - low, 0.01 * high)
    axes.set_ylim(low - margin, high + margin)
    axes.yaxis.set_major_formatter(FuncFormatter(tick_number))
    if rule == "aic":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=5))
        axes.xaxis.set_major_formatter(lambda value, _: "10" + f"{np.log10(value):.0f}".translate(_RAISED))
        seen = shown["alpha"][shown["score"] <= high]
        axes.set_xlim(seen.min() / 10, seen.max() * 10)
        axes.xaxis.set_minor_formatter(NullFormatter())
    if rule == "discrepancy":
        axes.axhline(1, color="0.6", linewidth=0.5, zorder=0)


def _methods(result: Result) -> list[str]:
    rows = result.estimates.query("quantity == 'infections' and group == '' and method != 'posterior'")
    return list(rows["method"].unique())


def _smoothing(result: Result, method: str) -> str:
    if method == "posterior":
        return "inferred" if result.options.get("smoothing") is None else "as stated"
    curves = result.tables.get("criterion", pd.DataFrame({"method": [], "chosen": []}))
    chosen = curves[(curves["method"] == method) & curves["chosen"].astype(bool)]
    if chosen.empty:
        return "none" if method == "unregularised" else "as stated"
    rule, value = chosen["rule"].iloc[0], chosen["alpha"].iloc[0]
    if len(chosen) > 1 or "unseen_from" not in result.details:
        return f"by {RULE_NAMES[rule]}"
    return f"{f'{value:g} parameters' if rule == 'aic' else f'alpha {value:.3g}'}, by {RULE_NAMES[rule]}"


def _view(result: Result) -> tuple[float, float, list[str]]:
    """Limits of the axis that no wild estimate sets, and the methods that pass them."""
    curves = {method: result.select("infections", method)["estimate"] for method in _methods(result)}
    posterior = result.select("infections")
    peaks = [curve.max() for curve in curves.values()]
    typical = posterior["upper"].max() if len(posterior) else np.sort(peaks)[(len(peaks) - 1) // 2]
    tame = {name: curve for name, curve in curves.items() if curve.between(-typical, 2.5 * typical).all()}
    high = 1.1 * max([typical, *(curve.max() for curve in tame.values())])
    low = 1.1 * min([-0.05 * high, *(curve.min() for curve in tame.values())])
    return low, high, [name for name in curves if name not in tame]
