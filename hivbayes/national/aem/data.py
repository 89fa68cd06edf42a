"""Prevalence by group, behaviour and scenarios, checked and laid on one run of years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.distributions.priors import Prior
from hivbayes.errors import InputError, unknown_name
from hivbayes.national.aem import behaviour, priors
from hivbayes.national.aem.behaviour import GROUPS, KEY_GROUPS
from hivbayes.national.aem.options import AemOptions
from hivbayes.national.samples import measured_samples, modelled_years
from hivbayes.results.inputs import Inputs, read_inputs
from hivbayes.tables import Column, Table
from hivbayes.tables.vocabulary import key

DEFAULT_START = 1985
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

    `samples` has the columns group, year, prevalence_pct and n. `priors` are in the order of `PRIORS`.
    """

    samples: pd.DataFrame
    inputs: pd.DataFrame
    assumed: Mapping[str, float]
    scenarios: Mapping[str, pd.DataFrame]
    priors: Mapping[str, Prior]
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

    def values(self, scores: np.ndarray) -> np.ndarray:
        """The parameters (..., parameter) that have these standard scores under their priors."""
        columns = zip(self.priors.values(), np.moveaxis(scores, -1, 0), strict=True)
        return np.stack(
            [prior.value(score, *prior.coefficients) + 0 * score for prior, score in columns], axis=-1
        )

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
    years = modelled_years(samples["year"], options.start, DEFAULT_START, options.forecast)
    source = options.behaviour.name if isinstance(options.behaviour, Path) else "--behaviour"
    if "behaviour" not in inputs.others:
        raise InputError(f"{source} has no rows for this group of --by. Add them.")
    for name, layout in (("behaviour", behaviour.BEHAVIOUR), ("scenarios", behaviour.SCENARIOS)):
        if table := inputs.others.get(name):
            warnings += behaviour.other_columns(table, [column.name for column in layout])
            warnings += behaviour.proportions(table)
    frame, assumed = behaviour.yearly(inputs.others["behaviour"], years)
    if (since := inputs.others["behaviour"].frame["year"].min()) > years[0] + 5:
        warnings.append(
            f"Sizes and behaviour are first given for {since}, and are taken to have been the same since "
            f"{years[0]}. The early epidemic depends on them: add a row for its start."
        )
    scenarios = behaviour.scenarios(inputs.others["scenarios"], frame) if "scenarios" in inputs.others else {}
    chosen = priors.choose(options.prior, options.baseline_only)
    setting = Setting(samples, frame, assumed, scenarios, chosen, tuple(warnings))
    if (absent := ~samples["group"].isin(setting.groups)).any():
        name = samples["group"][absent].iloc[0]
        message = f"{source} gives no size for {name}. Add that column, or remove these rows."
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
