"""The report of a transmission fit, drawn from its estimates and tables."""

from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.plotting import (
    COLOURS,
    POSTERIOR,
    baseline,
    draw_forest,
    forest,
    intervals,
    legend,
    new_figure,
    observations,
    panel_grid,
    shade_from,
    year_axis,
)
from hivbayes.results import Plot, Result, Section
from hivbayes.results.estimates import NUMBERS, rows_of
from hivbayes.transmission.baseline import METHOD
from hivbayes.transmission.findings import SCENARIOS, SHARES
from hivbayes.transmission.outputs import PHASES
from hivbayes.transmission.sensitivity import OUTCOMES

LABELS = {
    "living_with_hiv": "People living with HIV",
    "living_diagnosed": "People on the register",
    "undiagnosed": "Undiagnosed people",
    "prevalence_pct": "Prevalence, %",
    "infections": "Infections a year",
    "new_cases": "New cases a year",
    "deaths": "HIV deaths a year",
    "venue_share": "Share of the venue sample",
    "alcoholism_per_100k": "New alcoholism per 100,000",
    "drug_addiction_per_100k": "New drug addiction per 100,000",
    "group_size": "People",
}
_LEADING = 10
_NOT_FOUND = " This comes mostly from the priors, and is not a finding."
_WHOLE = ("living_with_hiv", "prevalence_pct", "infections", "deaths")


def _shown(table: pd.DataFrame, headers: Mapping[str, str], level: float) -> pd.DataFrame:
    """The columns in `headers` and the estimate, under readable names; those that are empty are left out."""
    interval = {
        "estimate": "Estimate",
        "lower": f"Lower {100 * level:g}%",
        "upper": f"Upper {100 * level:g}%",
    }
    names = {name: header for name, header in {**headers, **interval}.items() if name in table}
    return table[list(names)].replace("", None).dropna(axis=1, how="all").rename(columns=names)


def sections(result: Result) -> Iterator[Section]:
    held = result.tables["comparison"][result.tables["comparison"]["held_out"]]
    headers = {
        "quantity": "Series",
        "group": "Group",
        "year": "Year",
        "value": "Observed",
        "baseline": "Least squares",
    }
    caption = f"The {result.details['title']} against the data. A band includes the scatter of observations."
    yield Section(
        "The fit",
        plots=[Plot("fit", caption, partial(fit_figure, result))],
        tables={"Held-out years against their forecast": _shown(held, headers, result.level)}
        if len(held)
        else {},
    )
    sizes = _rows(result, "group_size")
    if len(sizes):
        last = sizes[sizes["time"] == str(result.details["end"])]
        text = "No series measures the bridge group: its size follows from maladaptation and readaptation."
        yield Section(
            "The groups",
            [text],
            tables={"People in each group": _shown(last, {"group": "Group"}, result.level)},
        )
    else:
        yield from _epidemic(result)
    yield _parameters(result)
    if "choices" in result.tables:
        yield _choices(result)


def _epidemic(result: Result) -> Iterator[Section]:
    def plot(name: str, caption: str, cells: list[tuple[str, str]]) -> Plot:
        return Plot(name, caption, partial(trajectory_figure, result, cells))

    end, horizon = str(result.details["end"]), str(result.details["horizon"])
    groups = [group for group in _rows(result, "living_with_hiv")["group"].unique() if group]
    rates, unknown = _rows(result, "yearly_rate"), result.details.get("mostly_prior", [])
    whole = [*_WHOLE, *["undiagnosed"] * (len(_rows(result, "undiagnosed")) > 0)]
    premise = "lets transmission go on drifting" if len(rates) else "keeps every rate as it is"
    caption = f"The whole population. The forecast {premise}. Years before the data rest on the priors."
    plots = [plot("epidemic", caption, [(quantity, "") for quantity in whole])]
    if groups:
        plots.append(
            plot(
                "groups",
                "People living with HIV in each group." + _NOT_FOUND * (SHARES in unknown),
                [("living_with_hiv", g) for g in groups],
            )
        )
    if len(rates):
        caption = (
            "Each group's transmission rate, by year. Its level rests more on the priors than its course."
        )
        plots.append(Plot("rates", caption, partial(rates_figure, result)))
    if len(_rows(result, "phase_probability")):
        caption = (
            f"The phase: generalised from a prevalence of {result.options['generalised_pct']:g}% in the "
            f"general group, and otherwise concentrated from {result.options['concentrated_pct']:g}% in any "
            "other."
        )
        plots.append(Plot("phase", caption + _NOT_FOUND * (SHARES in unknown), partial(phase_figure, result)))
    yield Section("The epidemic and its forecast", plots=plots)

    shares = _rows(result, "share_transmitted")
    if len(shares):
        table = _shown(shares[shares["time"] == end], {"group": "Source"}, result.level)
        yield Section(
            "Who passes infection on",
            [
                "Totals alone say little about the groups. Unless groups were observed, these shares rest "
                "on the priors."
            ],
            [
                Plot(
                    "shares",
                    "Shares of each year's infections." + _NOT_FOUND * (SHARES in unknown),
                    partial(shares_figure, result),
                )
            ],
            {f"Share of the infections of {end}, by source": table},
        )
    if result.details["scenarios"]:
        rows = _rows(result, "infections_averted")
        rows = rows[rows["time"] == horizon].assign(
            change=lambda rows: rows["group"].map(result.details["scenarios"])
        )
        span = f"from {result.details['scenario_start']} to {horizon}"
        yield Section(
            "What a programme would change",
            [
                "Each scenario is set against the same parameters without it, so its interval is that of "
                "the difference."
            ],
            [
                Plot(
                    "scenarios",
                    f"Infections and deaths averted {span}." + _NOT_FOUND * (SCENARIOS in unknown),
                    partial(scenario_figure, result),
                )
            ],
            {
                f"Infections averted {span}": _shown(
                    rows, {"group": "Scenario", "change": "Change"}, result.level
                )
            },
        )
    caption = (
        "The rates that matter most, each changed for the whole period while the others stay as they are."
    )
    yield Section("Sensitivity", plots=[Plot("sensitivity", caption, partial(sensitivity_figure, result))])


def _parameters(result: Result) -> Section:
    table = result.tables["parameters"]
    headers = {"parameter": "Parameter", "symbol": "Symbol", "prior": "Prior", "source": "Source"}
    fixed = table["verdict"] == "fixed"
    free = table[~fixed].assign(
        least_squares=table["least_squares"].mask(table["parameter"].str.startswith("noise_"))
    )
    tables = {
        "Fitted parameters": _shown(
            free, headers | {"verdict": "Verdict", "least_squares": "Least squares"}, result.level
        ),
        "Fixed values": _shown(table[fixed], headers | {"prior": "Value"}, result.level),
    }
    text = [
        "Rates are per year. Values whose source is 'this project' come from no paper, nor from your data."
    ]
    plots = []
    if "distance" in table:
        text.append(
            "A parameter is still its prior if its prior and posterior distribution functions differ nowhere "
            "by 0.1, and informed if they differ somewhere by 0.3. The data may fix a combination of "
            "parameters, such as the growth rate, and yet leave each of them at its prior."
        )
        plots.append(
            Plot(
                "parameters",
                "Priors and posteriors, the most informed first.",
                partial(parameter_figure, result),
            )
        )
    return Section(
        "What the data informed", text, plots, {name: rows for name, rows in tables.items() if len(rows)}
    )


def _choices(result: Result) -> Section:
    table = result.tables["choices"]
    headers = {
        "core_at_start": "Drug group at the start (1 steady, 0 empty)",
        "first_case_in_core": "First cases (1 drug group, 0 bridge)",
        "transmission_alcohol": "Alcohol transmission",
        "relative_squared_error": "Relative squared error",
        "elpd_gap": "LOO score below the best",
        "gap_se": "Its standard error",
        "high_pareto_k": "Pareto k above 0.7",
        "r0": "R0",
        "share_from_drugs": "Share passed on by the drug group",
        "converged": "Checks passed",
    }
    text = (
        "The baseline is the row with the least error. The posterior elsewhere on this page is that of the "
        "first row. "
    )
    text += (
        "A gap in the LOO score below 4, or below twice its standard error, does not tell two choices apart."
        if "elpd" in table
        else "With --compare-choices every row is sampled too."
    )
    return Section(
        "Structural choices", [text], tables={"The paper's choices": _shown(table, headers, result.level)}
    )


def _rows(result: Result, quantity: str) -> pd.DataFrame:
    return rows_of(result.estimates, quantity, METHOD if result.options["baseline_only"] else "posterior")


def _finish(result: Result, axes: Axes, label: str) -> None:
    year_axis(axes, label)
    axes.set_ylim(bottom=0)
    if result.details["horizon"] > result.details["end"]:
        shade_from(axes, result.details["end"], "Forecast")


def fit_figure(result: Result) -> Figure:
    series = list(result.tables["comparison"].groupby(["quantity", "group"], sort=False))
    figure, panels = panel_grid([str(group) for (_, group), _ in series])
    for axes, ((quantity, _), rows) in zip(panels, series, strict=True):
        rows = rows.set_index("year")
        if "estimate" in rows:
            intervals(axes, rows, f"Median and {100 * result.level:g}% interval of an observation")
        baseline(axes, rows.assign(estimate=rows["baseline"]), "Least squares")
        seen, held = rows[~rows["held_out"]], rows[rows["held_out"]]
        observations(axes, seen.index, seen["value"])
        if len(held):
            axes.plot(
                held.index,
                held["value"],
                "D",
                color="black",
                markerfacecolor="white",
                markersize=4,
                label="Held out",
                zorder=5,
            )
        _finish(result, axes, LABELS[str(quantity)])
    legend(figure)
    return figure


def trajectory_figure(result: Result, cells: list[tuple[str, str]]) -> Figure:
    """A panel for each pair of quantity and group."""
    figure, panels = panel_grid([group for _, group in cells])
    for axes, (quantity, group) in zip(panels, cells, strict=True):
        if not result.options["baseline_only"]:
            intervals(
                axes,
                result.select(quantity, group=group),
                f"Posterior median and {100 * result.level:g}% interval",
            )
        baseline(axes, result.select(quantity, METHOD, group), "Least squares")
        _finish(result, axes, LABELS[quantity])
    legend(figure)
    return figure


def rates_figure(result: Result) -> Figure:
    series = [(str(name), rows) for name, rows in _rows(result, "yearly_rate").groupby("group", sort=False)]
    figure, panels = panel_grid([name for name, _ in series])
    for axes, (_, rows) in zip(panels, series, strict=True):
        intervals(axes, rows.set_index("time"), f"Posterior median and {100 * result.level:g}% interval")
        _finish(result, axes, "Rate a year")
    legend(figure)
    return figure


def shares_figure(result: Result) -> Figure:
    sources = _rows(result, "share_transmitted")
    groups = list(_rows(result, "share_acquired")["group"].unique())
    views = {
        "Passed on by each group": sources[sources["group"].isin(groups)],
        "Acquired by each group": _rows(result, "share_acquired"),
        "Passed on in each stage": sources[sources["group"].isin({"acute", "chronic"} - set(groups))],
    }
    views = {title: rows for title, rows in views.items() if len(rows)}
    order = list(pd.concat(views.values())["group"].unique())
    figure, panels = panel_grid(list(views))
    for axes, rows in zip(panels, views.values(), strict=True):
        for name, series in rows.groupby("group", sort=False):
            intervals(
                axes, series.set_index("time"), str(name), colour=COLOURS[order.index(name) % len(COLOURS)]
            )
        axes.set_ylim(0, 1)
        _finish(result, axes, "Share of the year's infections")
    legend(figure, 5)
    return figure


def phase_figure(result: Result) -> Figure:
    table = _rows(result, "phase_probability").pivot(index="time", columns="group", values="estimate")
    figure, (axes,) = new_figure(height=2.6)
    chances = table[list(PHASES)].to_numpy().T
    axes.stackplot(
        table.index.astype(int), chances, labels=PHASES, colors=(COLOURS[5], COLOURS[4], COLOURS[1])
    )
    year_axis(axes, "Probability")
    axes.margins(0)
    legend(figure)
    return figure


def scenario_figure(result: Result) -> Figure:
    figure, panels = new_figure(1, 2, height=1.3 + 0.35 * len(result.details["scenarios"]), sharey=True)
    for axes, name in zip(panels, ("infections", "deaths"), strict=True):
        rows = _rows(result, f"{name}_averted")
        last = rows[rows["time"] == str(result.details["horizon"])]
        draw_forest(axes, {"": last}, f"{name.capitalize()} averted", reference=0)
    return figure


def sensitivity_figure(result: Result) -> Figure:
    titles = ("Prevalence in {horizon}", "HIV deaths up to {horizon}")
    figure, panels = panel_grid([title.format(**result.details) for title in titles], height=4.2)
    for axes, outcome in zip(panels, OUTCOMES, strict=True):
        adjoint, regression = (
            rows_of(result.estimates, f"sensitivity_{outcome}", m) for m in ("adjoint", "regression")
        )
        leading = adjoint["estimate"].abs().nlargest(_LEADING).index
        series = {"Adjoint equations": adjoint.loc[leading], "Regression": regression.loc[leading]}
        draw_forest(axes, series, "% change for +1%", reference=0)
    legend(figure)
    return figure


def parameter_figure(result: Result) -> Figure:
    rows = result.tables["parameters"].dropna(subset="distance").sort_values("distance", ascending=False)
    rows = rows.set_index("parameter")
    prior = rows[["prior_median", "prior_lower", "prior_upper"]].set_axis(NUMBERS, axis=1)
    series = {"Prior": prior, "Posterior": rows[NUMBERS]}
    relative = {label: own.div(prior["estimate"], axis=0) for label, own in series.items()}
    return forest(relative, "Value over its prior median", scale="log", colours=(COLOURS[-1], POSTERIOR))
