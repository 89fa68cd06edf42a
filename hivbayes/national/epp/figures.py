"""The report of `epp`, drawn from a result alone."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr

from hivbayes.national.panels import panels
from hivbayes.plotting import POSTERIOR, new_figure, year_axis
from hivbayes.results import Plot, Result, Section

_COUNTS = {"Living with HIV": "living_with_hiv", "New infections": "infections", "HIV deaths": "deaths"}
_SCORES = -1.96, 0, 1.96
_TESTING: dict[str, dict[str, Any]] = {
    "sentinel": {"label": "Sites", "marker": "o"},
    "routine": {"label": "Routine testing at sites", "marker": "^", "markersize": 2.5},
    "census": {
        "label": "Routine testing in the whole area",
        "marker": "D",
        "markersize": 2.5,
        "color": "0.25",
    },
}
_PARAMETERS = {
    "start_year": "Start year, t0",
    "transmission_rate": "Transmission rate, r",
    "at_risk_share": "Share at risk, f0",
    "recruitment": "Recruitment, phi",
    "survival_years": "Median survival without ART, years",
    "site_bias": "Bias of the sites, probits",
    "routine_offset": "Routine testing over sentinel surveys, probits",
}


def sections(result: Result) -> list[Section]:
    rows = result.estimates
    groups = list(dict.fromkeys(rows.loc[rows["quantity"] == "prevalence_pct", "group"]))

    def by_group(quantity: str) -> list[tuple[str, str, str]]:
        return [(group or "All groups" * (len(groups) > 1), quantity, group) for group in groups]

    plots = [
        Plot(
            "prevalence",
            "HIV prevalence at ages 15-49, at mid-year. Sites are drawn as measured; the curves are the "
            "population's, and differ from the sites by their bias.",
            partial(
                panels, result, by_group("prevalence_pct"), "Prevalence (%)", marks=partial(_data, result)
            ),
        ),
        Plot(
            "incidence",
            "New infections in the twelve months to mid-year, per 100 uninfected adults. Least squares "
            "always fits the four-parameter curve.",
            partial(
                panels,
                result,
                by_group("incidence_pct"),
                "Incidence (% a year)",
                marks=partial(_incidence, result),
            ),
        ),
    ]
    if (rows["quantity"] == "living_with_hiv").any():
        counts = [(title, quantity, groups[0]) for title, quantity in _COUNTS.items()]
        caption = "Numbers at ages 15-49. The intervals take the population as known."
        plots.append(Plot("numbers", caption, partial(panels, result, counts, "Adults")))
    parameters = rows[rows["time"] == ""].drop(columns="time").replace({"quantity": _PARAMETERS})
    checks = []
    if result.posterior is not None:
        caption = (
            "Each site-year against the model's predictive draws for it, in standard deviations. A curve "
            "that fits leaves no trend, and about 95% of points between the dotted lines."
        )
        checks.append(Plot("residuals", caption, partial(_residuals, result)))
    return [
        Section("The epidemic", (), plots),
        Section("The fit", (), checks, {"Parameters": parameters.rename(columns=str.capitalize)}),
    ]


def _rows(table: pd.DataFrame, group: str) -> pd.DataFrame:
    return table[table["group"].fillna("").astype(str) == group]


def _data(result: Result, axes: Axes, group: str) -> None:
    sites, surveys = (_rows(result.tables[name], group) for name in ("sites", "surveys"))
    sites = sites.assign(testing=sites.get("testing", "sentinel"))
    for (_, testing), site in sites.sort_values("year").groupby(["site", "testing"]):
        style: dict[str, Any] = {"color": "0.55", "linewidth": 0.4, "markersize": 1.5, "zorder": 1}
        axes.plot(site["year"], site["prevalence_pct"], **style | _TESTING[str(testing)])
    if len(surveys):
        lower, _, upper = (100 * ndtr(surveys["probit"] + z * surveys["probit_sd"]) for z in _SCORES)
        _intervals(axes, surveys["year"], lower, surveys["prevalence_pct"], upper)


def _incidence(result: Result, axes: Axes, group: str) -> None:
    surveys = _rows(result.tables["surveys"], group)
    if "incidence_pct" in surveys and len(rows := surveys.dropna(subset="incidence_pct")):
        rate, spread = rows["incidence_pct"], rows["incidence_se_pct"]
        _intervals(axes, rows["year"], *(rate * np.exp(z * spread / rate) for z in _SCORES))


def _intervals(axes: Axes, years: pd.Series, *values: pd.Series) -> None:
    lower, middle, upper = values
    axes.vlines(years, lower, upper, color="black", linewidth=1, zorder=5)
    axes.plot(years, middle, "ks", markersize=3, label="Surveys, with 95% interval", zorder=5)


def _residuals(result: Result) -> Figure:
    assert result.posterior is not None
    predicted = result.posterior["posterior_predictive"]["sites"].to_numpy()
    observed = result.posterior["observed_data"]["sites"].to_numpy()
    scores = (observed - predicted.mean(axis=(0, 1))) / predicted.std(axis=(0, 1))
    figure, (axes,) = new_figure(height=2.6)
    offsets = np.linspace(-0.3, 0.3, len(scores))
    axes.plot(result.tables["sites"]["year"] + offsets, scores, "o", markersize=2, color=POSTERIOR, alpha=0.6)
    for level, style in ((0, "-"), (-1.96, ":"), (1.96, ":")):
        axes.axhline(level, color="0.4", linewidth=0.7, linestyle=style)
    year_axis(axes, "Standardised residual")
    return figure
