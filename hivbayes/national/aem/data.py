"""Prevalence by group, behaviour and scenarios, checked and laid on one run of years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.national.aem import behaviour, priors
from hivbayes.national.aem.behaviour import GROUPS, KEY_GROUPS
from hivbayes.national.aem.options import AemOptions
from hivbayes.national.epp.data import measured_samples
from hivbayes.results.inputs import Inputs, read_inputs
from hivbayes.tables import Column, Table
from hivbayes.tables.vocabulary import key

DEFAULT_START, MOST_YEARS = 1985, 100
PREVALENCE = (
    Column("group", "text"),
    behaviour.YEAR,
    Column("prevalence_pct", minimum=0, maximum=100, missing_ok=True),
    Column("n", "count", missing_ok=True),
    Column("site", "text", required=False),
    Column("used", "flag", required=False),
)
_SPELLINGS = {key(name): name for name in GROUPS} | {
    "fsw": "sex_workers",
    "femalesexworkers": "sex_workers",
    "clientsofsexworkers": "clients",
    "idu": "pwid",
    "peoplewhoinjectdrugs": "pwid",
    "menwhohavesexwithmen": "msm",
}


@dataclass(frozen=True, eq=False)
class Setting:
    """`inputs` and each of `scenarios` have a row for every year. `assumed` are the defaults among them.

    `samples` has the columns group, year, prevalence_pct and n. `medians` and `log_sds` follow `PRIORS`.
    """

    samples: pd.DataFrame
    inputs: pd.DataFrame
    assumed: Mapping[str, float]
    scenarios: Mapping[str, pd.DataFrame]
    medians: np.ndarray
    log_sds: np.ndarray
    warnings: tuple[str, ...]

    @property
    def groups(self) -> list[str]:
        return [name for name in GROUPS if name not in KEY_GROUPS or self.inputs[name].any()]

    @property
    def parameters(self) -> list[str]:
        """Those that bear on the groups present."""
        return [name for name in priors.PRIORS if priors.PRIORS_NEEDING.get(name, "other_men") in self.groups]

    @property
    def last_year(self) -> int:
        return int(self.samples["year"].max())

    @property
    def fitted_inputs(self) -> pd.DataFrame:
        return self.inputs.loc[: self.last_year]

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The position of each sample's year and group."""
        years = self.samples["year"].to_numpy() - self.inputs.index[0]
        return years, np.array([GROUPS.index(name) for name in self.samples["group"]])


def read(source: Any, options: AemOptions, extra: Sequence[Column] = ()) -> Inputs:
    others = {
        "behaviour": (options.behaviour, behaviour.BEHAVIOUR),
        "scenarios": (options.scenarios, behaviour.SCENARIOS),
    }
    return read_inputs(source, PREVALENCE, others, options, extra, keep_others=True)


def prepare(inputs: Inputs, options: AemOptions) -> Setting:
    warnings: list[str] = []
    samples = _samples(inputs.main, warnings)
    first, last = int(samples["year"].min()), int(samples["year"].max())
    start = options.start or min(DEFAULT_START, first - 5)
    if start >= first:
        raise InputError(f"--start {start} is not before the first data, of {first}. Give an earlier year.")
    if last - start > MOST_YEARS:
        raise InputError(f"{start} to {last} is more than {MOST_YEARS} years. Check the years and --start.")
    if "behaviour" not in inputs.others:
        raise InputError(f"{options.behaviour.name} has no rows for this group of --by. Add them.")
    for name, layout in (("behaviour", behaviour.BEHAVIOUR), ("scenarios", behaviour.SCENARIOS)):
        if table := inputs.others.get(name):
            warnings += behaviour.other_columns(table, [column.name for column in layout])
            warnings += behaviour.proportions(table)
    frame, assumed = behaviour.yearly(
        inputs.others["behaviour"], np.arange(start, last + options.forecast + 1)
    )
    if (since := inputs.others["behaviour"].frame["year"].min()) > start + 5:
        warnings.append(
            f"Sizes and behaviour are first given for {since}, and are taken to have been the same since "
            f"{start}. The early epidemic depends on them: add a row for its start."
        )
    scenarios = behaviour.scenarios(inputs.others["scenarios"], frame) if "scenarios" in inputs.others else {}
    setting = Setting(samples, frame, assumed, scenarios, *priors.choose(options.prior), tuple(warnings))
    if (absent := ~samples["group"].isin(setting.groups)).any():
        name = samples["group"][absent].iloc[0]
        message = f"{options.behaviour.name} gives no size for {name}. Add that column, or remove these rows."
        raise inputs.main.error(message, row=absent.idxmax(), column="group")
    return setting


def _samples(table: Table, warnings: list[str]) -> pd.DataFrame:
    rows = measured_samples(table, warnings)
    groups = rows["group"].map(lambda label: _SPELLINGS.get(key(label)))
    if (unknown := groups.isna()).any():
        error = unknown_name("group", rows["group"][unknown].iloc[0], GROUPS)
        raise table.error(str(error), row=unknown.idxmax(), column="group")
    if not rows["prevalence_pct"].any():
        raise table.error("nobody tested positive: there is no epidemic to fit. Check the prevalence.")
    return rows.assign(group=groups)[["group", "year", "prevalence_pct", "n"]]
