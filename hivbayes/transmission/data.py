"""The files of a transmission analysis, and the study that they and the options describe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.distributions.priors import Prior
from hivbayes.errors import InputError, unknown_name
from hivbayes.results.inputs import Inputs, read_inputs
from hivbayes.tables import Column, Table
from hivbayes.tables.venues import SAMPLE_COLUMNS, is_high
from hivbayes.transmission import drift
from hivbayes.transmission.contacts import contact_prior
from hivbayes.transmission.equations import Dynamics, Parts
from hivbayes.transmission.group_table import GROUP_COLUMNS, read_groups
from hivbayes.transmission.groups import Groups
from hivbayes.transmission.maladaptation import Maladaptation, SubModel
from hivbayes.transmission.observations import DEPENDENCE, HIV_SERIES, VENUE, observation_rows
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.problem import Problem
from hivbayes.transmission.register import REGISTER
from hivbayes.transmission.scenarios import Scenario, default_scenarios
from hivbayes.transmission.stages import SixState, ThreeState
from hivbayes.transmission.start import LEAD_IN, plausible_start
from hivbayes.transmission.treatment import TREATMENT, coverage

MOST_YEARS = 100
MOST_OBSERVATIONS = 600
FEWEST_YEARS = 3
# A prevalence without a sample size is taken as a count among this many, whose sampling error is negligible.
_UNSAMPLED = 1e7
_YEAR = Column("year", "integer", minimum=1900, maximum=2200)
_ALIASES = {
    "living_with_hiv": ("plhiv", "people living with hiv", "живущие с вич", "лжв"),
    REGISTER: ("living with diagnosed hiv", "on register", "состоит на учете"),
    "new_cases": (
        "cases",
        "new infections",
        "infections",
        "hiv",
        "hiv cases",
        "hiv diagnoses",
        "новые случаи",
    ),
    "deaths": ("aids deaths", "hiv deaths"),
}
_STAGES = ("susceptible", "acute", "chronic")
_STATES = {name: (name,) for name in _STAGES} | {"negative": _STAGES[:2], "infected": _STAGES[1:]}


@dataclass(frozen=True, eq=False)
class Study:
    """`end` is the last year fitted, and `horizon` the last one projected."""

    problem: Problem
    population: float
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


def read(source: Any, options: TransmissionOptions, extra: Sequence[Column]) -> Inputs:
    known = {"maladaptation": (*HIV_SERIES, *DEPENDENCE), "sub-model": tuple(DEPENDENCE)}.get(
        options.model, HIV_SERIES
    )
    for name in options.series:
        if name not in known:
            raise unknown_name(f"series for --model {options.model}", name, known)
    most = {"prevalence_pct": 100} | dict.fromkeys(DEPENDENCE, 100_000)
    columns = [
        Column(
            name,
            "number" if name in most else "count",
            bool(options.series),
            _ALIASES.get(name, ()),
            0,
            most.get(name),
            True,
        )
        for name in options.series or known
    ]
    columns += [
        Column("group", "text", required=False, missing_ok=True),
        Column("n", "count", required=False, minimum=1, missing_ok=True),
        TREATMENT,
        Column("population", "count", required=False, minimum=100, maximum=1e10, missing_ok=True),
    ]
    others = {"venue": (options.venue, [_YEAR, *SAMPLE_COLUMNS]), "groups": (options.groups, GROUP_COLUMNS)}
    inputs = read_inputs(
        source, [_YEAR, *columns], others, options, extra, keep_others=options.model == "groups"
    )
    series = inputs.main
    if not any(name in series for name in known):
        raise series.error(
            f"there is no column to fit. Give one of {', '.join(known)}, or name yours as in --column "
            f"{known[0]}=HEADER."
        )
    for (option, table), column in product(inputs.others.items(), (column.name for column in extra)):
        if column not in table:
            raise table.error(f"there is no column {column!r}. With --by, say which rows are whose.")
        regions, own = series.split(column).keys(), table.split(column).keys()
        if option == "venue" and own - regions:
            raise table.error(str(unknown_name(column, min(own - regions), regions)), column=column)
        if option == "groups" and regions - own:
            raise table.error(f"there are no groups for {min(regions - own)!r}. Add them.", column=column)
    return inputs


def prepare(inputs: Inputs, options: TransmissionOptions, baseline: bool = False) -> Study:
    """The study that is sampled, or the `baseline`'s, whose rates are constant."""
    table = inputs.main
    dynamics = _dynamics(inputs, options)
    population = (
        float(dynamics.table.sizes.sum()) if isinstance(dynamics, Groups) else _population(table, options)
    )
    rows = _series_rows(table, dynamics.groups, population)
    if "venue" in inputs.others:
        rows = pd.concat([rows, _venue_rows(inputs.others["venue"])], ignore_index=True)
    rows = rows.sort_values(["quantity", "group", "stages", "year"])
    fitted = rows[rows["year"] <= (options.end or rows["year"].max())]
    held_out = rows.drop(fitted.index)
    held_out = held_out[held_out["quantity"].isin(fitted["quantity"])]
    _require_enough(table, fitted, options)

    end, first = int(fitted["year"].max()), int(fitted["year"].min())
    has_hiv, registered = options.model != "sub-model", REGISTER in set(fitted["quantity"])
    drifts = has_hiv and not (options.constant_rates or baseline)
    few = bool(options.start or drifts or registered) and "initial_infected" not in options.prior
    start = options.start or (plausible_start(fitted, population) if few else first - LEAD_IN * has_hiv)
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
    if baseline and not options.constant_rates:
        priors = {name: prior for name, prior in priors.items() if not drift.owns(name)}
    treated = coverage(table, range(start, horizon + 1)) if has_hiv else ()
    dynamics = dynamics.having(Parts(drifts, registered, treated))
    problem = Problem.build(dynamics, fitted, start, population, priors, few)
    files: list[Any] = inputs.tables
    warnings = list(_data_warnings(table, options))
    if options.behaviour is not None:
        name = "contact_rate" if options.model == "three-state" else f"contact_rate_{options.behaviour_group}"
        if name in priors:
            raise InputError(f"Both --behaviour and --prior give the prior of {name}. Keep one.")
        prior, file, cautions = contact_prior(options.behaviour, options.behaviour_name)
        problem = problem.with_priors({name: prior}, "your behaviour result")
        files.append(file)
        warnings += cautions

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
        problem,
        population,
        held_out,
        end,
        horizon,
        tuple(scenarios),
        scenario_start,
        tuple(files),
        tuple(warnings),
    )


def _dynamics(inputs: Inputs, options: TransmissionOptions) -> Dynamics:
    if options.model == "groups":
        groups = read_groups(inputs.others["groups"])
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
    if "population" not in table or options.population or options.model == "groups":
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


def _series_rows(table: Table, groups: Sequence[str], population: float) -> pd.DataFrame:
    """One observation for each cell that holds a number. An empty `group` is the whole population."""
    table.require_unique("year", "group")
    frame = table.frame.assign(
        **{name: blank for name, blank in (("group", ""), ("n", np.nan)) if name not in table}
    )
    spellings = {"": "", "all": ""} | {name.casefold(): name for name in groups if len(groups) > 1}
    for row, label in zip(frame.index, frame["group"], strict=True):
        if label.casefold() not in spellings:
            fault = f"{unknown_name('risk group', label, groups)} For separate regions, give --by group."
            raise table.error(fault, row=row, column="group")
    frame["group"] = [spellings[label.casefold()] for label in frame["group"]]
    if frame.duplicated(["year", "group"]).any():
        row = frame.index[frame.duplicated(["year", "group"])][0]
        raise table.error("an earlier row has the same year and group. Remove one.", row=row, column="group")

    parts = []
    for name in filter(table.__contains__, (*HIV_SERIES, *DEPENDENCE)):
        given = frame[frame[name].notna()]
        scale: Any = population / 1e5 if name in DEPENDENCE else 1.0
        if name == "prevalence_pct":
            scale = given["n"].fillna(_UNSAMPLED) / 100
        elif name not in DEPENDENCE and given[name].max() > population:
            raise table.error(
                f"{given[name].max():,.0f} is more than the population of {population:,.0f}. Check both.",
                row=given[name].idxmax(),
                column=name,
            )
        parts.append(observation_rows(name, given["year"], given[name], given["group"], scale=scale))
    return pd.concat(parts, ignore_index=True)


def _venue_rows(table: Table) -> pd.DataFrame:
    """Each year's sample as shares. Where a sample has no acute cases, they count as susceptible."""
    frame = table.frame.assign(
        risk=np.where(is_high(table), "high", "low"), state=table.frame["state"].str.lower()
    )
    for row, state in zip(frame.index, frame["state"], strict=True):
        if state not in _STATES:
            raise table.error(str(unknown_name("state", state, _STATES)), row=row, column="state")
    parts = []
    for year, sample in frame.groupby("year"):
        if set(sample["state"]) == {"susceptible", "chronic"}:
            sample = sample.replace({"state": {"susceptible": "negative"}})
        stages = [_STATES[state] for state in sample["state"]]
        covered = [(risk, stage) for risk, held in zip(sample["risk"], stages, strict=True) for stage in held]
        total = sample["count"].sum()
        if not len(covered) == len(set(covered)) == 6 or not total:
            raise table.error(
                f"the sample of {year} must hold some people, and give each state once at high and once at "
                "low risk: susceptible, acute and chronic; or negative and chronic; or susceptible and "
                "infected.",
                row=sample.index[0],
            )
        labels = ["+".join(held) for held in stages]
        parts.append(
            observation_rows(VENUE, year, sample["count"] / total, sample["risk"], scale=total, stages=labels)
        )
    return pd.concat(parts, ignore_index=True)
