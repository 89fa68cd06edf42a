"""The report of a transmission fit."""

from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from hivbayes.results import Plot, Result, Section
from hivbayes.transmission import figures
from hivbayes.transmission.figures import rows_of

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


def report_sections(result: Result) -> Iterator[Section]:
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
        plots=[Plot("fit", caption, partial(figures.fit_figure, result))],
        tables={"Held-out years against their forecast": _shown(held, headers, result.level)}
        if len(held)
        else {},
    )
    sizes = rows_of(result, "group_size")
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
        return Plot(name, caption, partial(figures.trajectory_figure, result, cells))

    end, horizon = str(result.details["end"]), str(result.details["horizon"])
    groups = [group for group in rows_of(result, "living_with_hiv")["group"].unique() if group]
    plots = [
        plot(
            "epidemic",
            "The whole population. The forecast keeps every rate as it is.",
            [(q, "") for q in _WHOLE],
        )
    ]
    if groups:
        plots.append(
            plot("groups", "People living with HIV in each group.", [("living_with_hiv", g) for g in groups])
        )
    caption = (
        f"The phase: generalised from a prevalence of {result.options['generalised_pct']:g}% in the general "
        f"group, and otherwise concentrated from {result.options['concentrated_pct']:g}% in any other."
    )
    yield Section(
        "The epidemic and its forecast",
        plots=[*plots, Plot("phase", caption, partial(figures.phase_figure, result))],
    )

    shares = rows_of(result, "share_transmitted")
    if len(shares):
        table = _shown(shares[shares["time"] == end], {"group": "Source"}, result.level)
        yield Section(
            "Who passes infection on",
            [
                "Totals alone say little about the groups. Unless groups were observed, these shares rest "
                "on the priors."
            ],
            [Plot("shares", "Shares of each year's infections.", partial(figures.shares_figure, result))],
            {f"Share of the infections of {end}, by source": table},
        )
    if result.details["scenarios"]:
        rows = rows_of(result, "infections_averted")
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
                    f"Infections and deaths averted {span}.",
                    partial(figures.scenario_figure, result),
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
    yield Section(
        "Sensitivity", plots=[Plot("sensitivity", caption, partial(figures.sensitivity_figure, result))]
    )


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
    text = ["Rates are per year. Values whose source is 'this project' come from no paper and no data."]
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
                partial(figures.parameter_figure, result),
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
