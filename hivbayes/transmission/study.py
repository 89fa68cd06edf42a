"""Files and options -> the problem to fit, the rows held out, the years and the scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hivbayes.distributions.priors import Prior
from hivbayes.errors import InputError, unknown_name
from hivbayes.tables import Table
from hivbayes.transmission.contacts import contact_prior
from hivbayes.transmission.data import Inputs, series_rows, venue_rows
from hivbayes.transmission.equations import Dynamics
from hivbayes.transmission.group_table import read_groups
from hivbayes.transmission.groups import Groups
from hivbayes.transmission.maladaptation import Maladaptation, SubModel
from hivbayes.transmission.observations import DEPENDENCE, HIV_SERIES
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.problem import LEAD_IN, Problem
from hivbayes.transmission.scenarios import Scenario, default_scenarios
from hivbayes.transmission.stages import SixState, ThreeState

MOST_YEARS = 100
MOST_OBSERVATIONS = 600
FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Study:
    """`end` is the last year fitted, and `horizon` the last one projected."""

    problem: Problem
    held_out: pd.DataFrame
    end: int
    horizon: int
    scenarios: tuple[Scenario, ...]
    scenario_start: int
    files: tuple[Any, ...]
    warnings: tuple[str, ...]

    @property
    def years(self) -> range:
        return range(self.problem.start, self.horizon + 1)

    @property
    def has_hiv(self) -> bool:
        return "initial_infected" in self.problem.parameters


def prepare(inputs: Inputs, options: TransmissionOptions) -> Study:
    table = inputs.series
    dynamics = _dynamics(inputs, options)
    population = (
        float(dynamics.table.sizes.sum()) if isinstance(dynamics, Groups) else _population(table, options)
    )
    rows = series_rows(table, dynamics.groups, population)
    if inputs.venue:
        rows = pd.concat([rows, venue_rows(inputs.venue)], ignore_index=True)
    rows = rows.sort_values(["quantity", "group", "stages", "year"])
    fitted = rows[rows["year"] <= (options.end or rows["year"].max())]
    held_out = rows.drop(fitted.index)
    held_out = held_out[held_out["quantity"].isin(fitted["quantity"])]
    _require_enough(table, fitted, options)

    end, first = int(fitted["year"].max()), int(fitted["year"].min())
    start = options.start or first - (0 if options.model == "sub-model" else LEAD_IN)
    horizon = max([end + options.forecast, *held_out["year"]])
    if start > first:
        raise table.error(
            f"the data begin in {first}, before --start {start}. Give an earlier start, or drop those rows."
        )
    if horizon - start >= MOST_YEARS:
        raise table.error(
            f"the model would run from {start} to {horizon}, and the limit is {MOST_YEARS} years."
        )

    priors = {name: _parse_prior(name, text) for name, text in options.prior.items()}
    problem = Problem.build(dynamics, fitted, start, population, priors)
    files: list[Any] = [file for file in (table, inputs.venue, inputs.groups) if file]
    warnings = list(_data_warnings(table, options))
    if options.behaviour:
        name = "contact_rate" if options.model == "three-state" else f"contact_rate_{options.behaviour_group}"
        if name in priors:
            raise InputError(f"Both --behaviour and --prior give the prior of {name}. Keep one.")
        contacts = contact_prior(options.behaviour, options.behaviour_name)
        problem = problem.with_priors({name: contacts.prior}, "your behaviour result")
        files.append(contacts.file)
        warnings += contacts.warnings

    scenario_start = options.scenario_start or end + 1
    scenarios = [Scenario.parse(name, text, problem) for name, text in options.scenario.items()]
    if start <= scenario_start <= horizon:
        scenarios = scenarios or default_scenarios(problem)
    elif scenarios or options.scenario_start:
        raise InputError(
            f"The scenarios would start in {scenario_start}, outside the modelled years {start} to "
            f"{horizon}. Change --scenario-start or --forecast."
        )
    return Study(
        problem, held_out, end, horizon, tuple(scenarios), scenario_start, tuple(files), tuple(warnings)
    )


def _dynamics(inputs: Inputs, options: TransmissionOptions) -> Dynamics:
    if inputs.groups:
        groups = read_groups(inputs.groups)
        first_case = options.first_case or groups.names[int(groups.sizes.argmin())]
        if first_case not in groups.names:
            raise unknown_name("group for --first-case", first_case, groups.names)
        return Groups(groups, first_case)
    if options.model == "six-state":
        return SixState(share_at_start="share_high_at_start" in options.prior)
    if options.model == "three-state":
        return ThreeState()
    return SubModel() if options.model == "sub-model" else Maladaptation(options.balanced)


def _given_populations(table: Table, options: TransmissionOptions) -> pd.Series:
    """The population column, in the fitted rows that are about everyone."""
    frame = table.frame
    if "population" not in table or options.population or options.groups:
        return pd.Series(dtype=float)
    whole = frame["group"].str.casefold().isin(["", "all"]) if "group" in table else True
    return frame["population"][whole & (frame["year"] <= (options.end or frame["year"].max()))].dropna()


def _population(table: Table, options: TransmissionOptions) -> float:
    given = _given_populations(table, options)
    if not options.population and given.empty:
        raise table.error("the size of the population is needed. Give --population, or a population column.")
    return options.population or float(given.mean())


def _parse_prior(name: str, text: str) -> Prior:
    try:
        return Prior.parse(text)
    except InputError as error:
        raise InputError(f"Option --prior {name}: {error}") from None


def _require_enough(table: Table, rows: pd.DataFrame, options: TransmissionOptions) -> None:
    if len(rows) > MOST_OBSERVATIONS:
        raise table.error(f"there are {len(rows)} observations, and the limit is {MOST_OBSERVATIONS}.")
    until = f" up to {options.end}" if options.end else ""
    if options.model == "sub-model":
        for name in DEPENDENCE.keys() - set(rows["quantity"]):
            raise table.error(f"the sub-model needs a value of {name}{until}.")
        return
    hiv = rows[~rows["quantity"].isin(list(DEPENDENCE))]
    if hiv["year"].nunique() < FEWEST_YEARS or not hiv["value"].any():
        cure = (
            " For alcoholism and drug addiction alone, give --model sub-model."
            if len(hiv) < len(rows)
            else ""
        )
        raise table.error(
            f"a fit needs HIV figures for at least {FEWEST_YEARS} years{until}, not all zero.{cure}"
        )


def _data_warnings(table: Table, options: TransmissionOptions) -> Iterator[str]:
    given = _given_populations(table, options)
    if len(given) and given.max() > 1.1 * given.min():
        yield (
            f"The population ranges from {given.min():,.0f} to {given.max():,.0f} in the file, "
            "but the model takes its mean as a steady size."
        )
    for name in filter(table.__contains__, HIV_SERIES):
        hidden = int((table.frame[name].isna() & pd.notna(table.bounds(name)[0])).sum())
        if hidden:
            yield (
                f"{hidden} values of {name} are given only as bounds, such as <5, and were left out of the "
                "fit."
            )
