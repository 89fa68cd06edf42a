"""The report's sections, drawn from a result alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, PercentFormatter

from hivbayes.behaviour.estimates import POPULATION
from hivbayes.plotting import BASELINES, POSTERIOR, forest, legend, new_figure
from hivbayes.results import Plot, Result, Section
from hivbayes.results.estimates import NUMBERS

_MOST_NAMED = 25
_MOST_DRAWN = 400
_RATE = "Episodes a day"
_EFFECT_PARTS = {
    "Mean rate": "mean_rate_ratio",
    "Share who practise": "practising_ratio",
    "Their mean rate": "practising_rate_ratio",
}


def _select(result: Result, quantity: str, method: str = "posterior") -> pd.DataFrame:
    rows = result.estimates
    return rows[(rows["quantity"] == quantity) & (rows["method"] == method)].set_index("group")[NUMBERS]


def _posterior_label(result: Result) -> str:
    return f"Posterior median and {100 * result.level:g}% interval"


def respondents_figure(result: Result, quantity: str) -> Figure:
    """Each respondent's rate or risk, in rising order, with the classical estimate."""
    posterior, classical = _select(result, quantity), _select(result, quantity, "ratio")
    rows = (classical if posterior.empty else posterior).sort_values("estimate")
    places = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_DRAWN)).round().astype(int))
    rows, few = rows.iloc[places], len(rows) <= _MOST_NAMED
    classical = classical.reindex(rows.index)
    figure, (axes,) = new_figure(height=4.2 if few else 3.6)
    if not posterior.empty:
        axes.vlines(places + 1, rows["lower"], rows["upper"], color=POSTERIOR, alpha=1 if few else 0.3, lw=1)
        label = _posterior_label(result)
        axes.plot(places + 1, rows["estimate"], "o", color=POSTERIOR, ms=4 if few else 2, label=label)
    shown = classical["estimate"].where(classical["estimate"] > 0)
    axes.plot(
        places + 1, shown, "x", color=BASELINES[0], ms=5 if few else 3, mew=0.7, label="Classical ratio"
    )
    if (rows["estimate"] > 0).any() and (quantity == "rate" or rows["estimate"].median() < 0.3):
        axes.set_yscale("log")
    elif quantity == "risk":
        axes.set_ylim(0, 1.03)
    if quantity == "rate" and result.options["threshold"]:
        axes.axhline(
            result.options["threshold"], color="black", linestyle=":", linewidth=1, label="Threshold"
        )
    if quantity == "risk":
        if axes.get_yscale() == "log" and np.divide(*axes.get_ylim()) > 1 / 300:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))
    if few:
        names = [name if len(name) <= 25 else f"{name[:12]}…{name[-12:]}" for name in rows.index]
        axes.set_xticks(places + 1, names, rotation=60, ha="right")
        axes.set_xlim(0.5, len(rows) + 0.5)
    days = f"Risk of infection in {result.options['horizon_days']:g} days"
    axes.set(xlabel="Respondents, in rising order", ylabel=_RATE if quantity == "rate" else days)
    legend(figure)
    return figure


def forest_figure(result: Result, quantity: str) -> Figure:
    """Rate ratios or the waves' rates, one under another."""
    series = {_posterior_label(result): _select(result, quantity).head(40)}
    if quantity == "mean_rate_ratio":
        parts = {name: _select(result, part).head(12) for name, part in _EFFECT_PARTS.items()}
        shown = {name: rows for name, rows in parts.items() if len(rows)}
        return forest(shown, f"Ratio, with {100 * result.level:g}% interval", reference=1, scale="log")
    if quantity == "rate_ratio":
        return forest(series, "Rate ratio", reference=1, scale="log")
    return forest(series, _RATE, scale="log")


def recency_figure(result: Result) -> Figure:
    rows = result.tables["recency_check"]
    figure, (axes,) = new_figure(height=3)
    label = f"Replicated by the model, {100 * result.level:g}% interval"
    axes.fill_between(
        rows["days"], rows["lower"], rows["upper"], color=POSTERIOR, alpha=0.25, lw=0, label=label
    )
    axes.plot(rows["days"], rows["stated"], "o", color="black", markersize=3, label="Stated")
    axes.set(xscale="log", xlabel="Days before the interview", ylabel="Answers with an episode since then")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend(figure)
    return figure


def _side_by_side(result: Result, quantity: str) -> pd.DataFrame:
    """One row for each respondent, with the columns of every method."""
    rows = result.estimates
    parts = [
        _select(result, quantity, method).set_axis([method, f"{method} lower", f"{method} upper"], axis=1)
        for method in rows.loc[rows["quantity"] == quantity, "method"].unique()
    ]
    for name in ("chance_practising", "chance_above_threshold") if quantity == "rate" else ():
        if len(chances := _select(result, name)):
            parts.append(chances[["estimate"]].set_axis([name.replace("_", " ")], axis=1))
    return pd.concat(parts, axis=1).rename_axis("respondent").reset_index()


def _population(result: Result) -> Iterator[Section]:
    rows = result.estimates[result.estimates["quantity"].isin(POPULATION)].drop(columns="time")
    if rows.empty:
        return
    captions = {
        "mean_rate_ratio": (
            "What each covariate multiplies the mean rate by; for a number, per unit. It is the product of "
            "the ratio of the shares who practise the behaviour and the ratio of their mean rates."
        ),
        "rate_ratio": (
            "What each covariate multiplies the rate of a typical person who practises the behaviour by. "
            "This ratio of medians is no measure of the episodes that a programme prevents."
        ),
        "wave_rate": "The mean rate in each wave.",
    }
    plots = [
        Plot(quantity.replace("_", "-"), caption, partial(forest_figure, result, quantity))
        for quantity, caption in captions.items()
        if len(_select(result, quantity))
    ]
    text = (
        "Rates are episodes a day. The population rate is the mean over people, and lies above the median "
        "rate because a few people have many episodes. The classical ratio runs high, by half for three "
        "episodes. Its bounds show only the vagueness of the words, and are no confidence interval."
    )
    yield Section("The population", [text], plots, {"Estimates for the population": rows})


def _respondents(result: Result) -> Section:
    caption = "Each respondent's rate. A rate of zero, as of someone who has stopped, is not drawn."
    drawn = len(_select(result, "rate")) or len(_select(result, "rate", "ratio"))
    plots = [Plot("rates", caption, partial(respondents_figure, result, "rate"))] if drawn else []
    tables = {
        "Episodes a day": _side_by_side(result, "rate"),
        "The exact distribution of the classical ratio": result.tables["ratio_distribution"],
    }
    return Section("Each respondent", (), plots, {name: rows for name, rows in tables.items() if len(rows)})


def _risk(result: Result) -> Iterator[Section]:
    if not (result.estimates["quantity"] == "risk").any():
        return
    text = (
        "The risk is for someone who is not infected, keeps their rate, and meets a new partner in each "
        "episode. Its interval reflects the rates alone: the figures assumed below are taken as known."
    )
    caption = "Each respondent's risk from all their behaviours together."
    tables = {
        "Assumed for each behaviour (means over its answers)": result.tables["risk_assumptions"],
        "Each respondent's risk": _side_by_side(result, "risk"),
    }
    yield Section(
        "Risk of infection",
        [text],
        [Plot("risks", caption, partial(respondents_figure, result, "risk"))],
        tables,
    )


def _answers(result: Result) -> Section:
    ledger = result.tables["answers"]
    tables = {
        "Not read, and why": ledger[ledger["reason"] != ""].drop(columns=["read_as", "contradiction"]),
        "Answers that contradict each other": ledger[ledger["contradiction"] != ""].drop(
            columns=["status", "reason"]
        ),
        "Every answer": ledger.drop(columns=["reason", "contradiction"]),
    }
    text = [
        "Each episode is given in days before the interview, with its bounds in brackets. "
        "A plus sign counts from the episode before.",
        "Answers and identifiers are withheld; a respondent is known by their first row in the file."
        if result.options["anonymous"]
        else "This page holds respondents' identifiers and words. Run with --anonymous before passing it on.",
    ]
    return Section(
        "How the answers were read", text, (), {name: rows for name, rows in tables.items() if len(rows)}
    )


def sections(result: Result) -> list[Section]:
    found = [*_population(result), _respondents(result), *_risk(result), _answers(result)]
    if len(result.tables.get("recency_check", ())) > 1 and len(_select(result, "rate")) >= 10:
        caption = "Points outside the band mean that episodes are not timed as the model assumes."
        found.append(
            Section("Does the model fit?", (), [Plot("recency", caption, partial(recency_figure, result))])
        )
    return found
