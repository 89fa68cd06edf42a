"""The sections of an incubation fit's report."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.interpolate import PchipInterpolator
from scipy.stats import chi2, norm

from hivbayes import plotting
from hivbayes.distributions.incubation import AGE_EFFECT
from hivbayes.distributions.priors import Prior
from hivbayes.incubation.baseline import MEDIAN
from hivbayes.incubation.wording import WORDS
from hivbayes.plotting.marks import tick_number
from hivbayes.results import Plot, Result, Section, rounded

_NAMES = WORDS | {
    "sigma": "sigma, 1 / shape",
    "scale1": "first stage's scale",
    "scale2": "second stage's scale",
}


def sections(result: Result) -> list[Section]:
    age, curves = result.details["median_age"], set(result.tables["curves"]["curve"])
    plots = []
    if "law" in curves:
        caption = f"The share of the infected who have had AIDS{', for infection at 30' if age else ''}."
        if not result.details["identified"][MEDIAN]:
            caption += " The data do not fix its height."
        plots.append(Plot("incubation", caption, partial(law, result)))
    if "age" in curves:
        plots.append(Plot("age", "The median incubation time by age at infection.", partial(by_age, result)))
    begin, end = result.details["window"]
    within = [f"free of AIDS at {begin:.3g}"] * bool(begin) + ([f"ill by {end:.3g}"] if end else [])
    fit = "The law against the non-parametric estimate, which allows for censoring and truncation too."
    fit += f" Both are among those {' and '.join(within)} years." * bool(within)
    fit += f" The law is that for the median age, {age:g}; the steps are for all ages." if age else ""
    profile = (
        "How far the log-likelihood lies below its supremum at each median. Where the curve stays above the "
        f"dotted line, the {100 * result.level:g}% interval has no end."
    )
    return [
        Section("The incubation law", plots=plots, tables={"Parameters": parameters(result)}),
        Section("Fit to the times", plots=[Plot("fit", fit, partial(against_data, result))]),
        Section(
            "What the data say of the median", plots=[Plot("profile", profile, partial(evidence, result))]
        ),
    ]


def parameters(result: Result) -> pd.DataFrame:
    identified, percent, rows = result.details["identified"], f"{100 * result.level:g}%", []
    for name in dict.fromkeys([*identified, *result.estimates["quantity"]]):
        unit = " (years)" * (name == MEDIAN or "scale" in name) + " (log, per decade)" * (name == AGE_EFFECT)
        row = {"Parameter": _NAMES[name].capitalize() + unit}
        if result.posterior is not None:
            row[f"Posterior median ({percent} interval)"] = _cell(result.select(name))
        mle = _cell(result.select(name, "mle"))
        row[f"Maximum likelihood ({percent} interval)"] = mle or ("no maximum" if name in identified else "")
        row["Identified by the data"] = {True: "yes", False: "no", None: ""}[identified.get(name)]
        rows.append(row)
    return pd.DataFrame(rows)


def law(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure()
    _draw(axes, result, "law", 100)
    axes.set(xlabel="Years since infection", ylabel="Have had AIDS (%)", ylim=(0, 100))
    axes.margins(x=0)
    axes.axvspan(
        result.details["longest_years"],
        axes.get_xlim()[1],
        facecolor="none",
        edgecolor="0.8",
        hatch="///",
        linewidth=0,
        label="Beyond the data",
        zorder=0,
    )
    plotting.legend(figure)
    return figure


def by_age(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure(height=3.0)
    _draw(axes, result, "age", 1)
    axes.set(xlabel="Age at infection", ylabel="Median years to AIDS", ylim=(0, min(axes.get_ylim()[1], 60)))
    plotting.legend(figure)
    return figure


def against_data(result: Result) -> Figure:
    figure, (axes,) = plotting.new_figure()
    _draw(axes, result, "seen", 100)
    steps = result.tables["empirical"]
    years, shares = [result.details["window"][0], *steps["years"]], [0, *(100 * steps["share"])]
    axes.step(years, shares, where="post", color="black", linewidth=0.9, label="Non-parametric", zorder=5)
    axes.set(xlabel="Years since infection", ylabel="Have had AIDS (%)", ylim=(0, None))
    plotting.legend(figure)
    return figure


def evidence(result: Result) -> Figure:
    """The profile likelihood of the median, and beside it the prior and the posterior."""
    figure, panels = plotting.new_figure(1, 1 + (result.posterior is not None), height=3.0)
    rows, line = result.tables["profile"].query("quantity == @MEDIAN"), chi2.ppf(result.level, 1) / 2
    logs = np.log(rows["value"].to_numpy())
    grid = np.union1d(logs, np.linspace(logs[0], logs[-1], 400))
    heights = PchipInterpolator(logs, -rows["drop"])(grid)
    panels[0].plot(np.exp(grid), heights, color=plotting.BASELINES[0], label="Profile likelihood")
    panels[0].axhline(-line, color="0.4", linestyle=":", linewidth=0.9)
    panels[0].set(ylabel="Log-likelihood below its supremum", ylim=(-1.7 * max(line, 1), 0.2))
    low, high = rows["value"].min(), rows["value"].max()
    _years_axis(panels[0], max(low, min(0.01, high / 10)), min(high, max(1000, 10 * low)))
    if result.posterior is not None:
        logs = np.log(result.draws(MEDIAN).to_numpy().ravel())
        heights, edges = np.histogram(logs, 30, density=True)
        panels[1].stairs(
            heights, np.exp(edges), fill=True, color=plotting.POSTERIOR, alpha=0.5, label="Posterior"
        )
        prior, deviates = Prior.parse(result.options["median_prior"]), np.linspace(-2.6, 2.6, 200)
        grid = np.log([prior.value(deviate, *prior.coefficients) for deviate in deviates])
        label = "Prior of the scale" if result.options["family"] == "two-stage" else "Prior"
        panels[1].plot(
            np.exp(grid), norm.pdf(deviates) / np.gradient(grid, deviates), "--", color="black", label=label
        )
        panels[1].set(ylabel="Density", yticks=[])
        _years_axis(panels[1], np.exp(min(grid[0], edges[0])), np.exp(max(grid[-1], edges[-1])))
    plotting.legend(figure)
    return figure


def _years_axis(axes: Axes, low: float, high: float) -> None:
    if high > 5 * low:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(FuncFormatter(tick_number))
    axes.set(xlabel="Median years to AIDS", xlim=(low, high))


def _draw(axes: Axes, result: Result, curve: str, factor: float) -> None:
    curves = result.tables["curves"]
    for method, rows in curves[curves["curve"] == curve].groupby("method"):
        estimate, lower, upper = (
            factor * rows[name].astype(float) for name in ("estimate", "lower", "upper")
        )
        if method == "mle":
            axes.plot(
                rows["x"], estimate, "--", color=plotting.BASELINES[0], label="Maximum likelihood", zorder=4
            )
        else:
            label = f"Posterior median and {100 * result.level:g}% interval"
            axes.plot(rows["x"], estimate, color=plotting.POSTERIOR, label=label)
            axes.fill_between(rows["x"], lower, upper, color=plotting.POSTERIOR, alpha=0.2, linewidth=0)


def _cell(rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    estimate, lower, upper = ("no bound" if np.isnan(value) else rounded(value) for value in rows.iloc[0])
    return f"{estimate} ({lower} to {upper})"
