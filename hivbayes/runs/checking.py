"""What an analysis would read, and what its prior implies, without fitting."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.commands import find_command
from hivbayes.results import Options, describe, rounded, summarise
from hivbayes.results.result import account_of
from hivbayes.runs.analysis import Source, split_settings
from hivbayes.sampling import sample_prior
from hivbayes.tables import Caution, Column

_MOST_ROWS = 12


@dataclass(frozen=True, repr=False)
class Checked:
    """`read` says how the input was read, and `implied` what the model expects before it sees the data.

    `prior` is an ArviZ DataTree with `prior`, `prior_predictive` and `observed_data`, and `estimates` has the
    prior's median and interval of the main quantity. A command that has no model has neither.
    """

    read: tuple[str, ...]
    implied: tuple[str, ...] = ()
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    prior: xr.DataTree | None = None

    def __repr__(self) -> str:
        lines = ["What was read", *(f"  {line}".rstrip() for line in self.read)]
        if self.implied:
            lines += [*[""] * bool(lines[-1]), "What the prior implies, before the data are used"]
            lines += [f"  {line}" for line in (*self.implied, *self._table())]
        return "\n".join(lines)

    def _table(self) -> list[str]:
        if self.estimates.empty:
            return []
        places = np.unique(np.linspace(0, len(self.estimates) - 1, _MOST_ROWS).round().astype(int))
        rows = self.estimates.iloc[places].drop(columns="method").rename(columns={"estimate": "median"})
        rows = rows.loc[:, (rows != "").any()]
        return ["", *rows.to_string(index=False, float_format=rounded).splitlines()]


def check(command: str, data: Source, **options: Any) -> Checked:
    """Read the input as `analyse` would, and draw from the model's prior. Nothing is fitted or written.

    With `by`, the prior is that of the first group.
    """
    found = find_command(command)
    settings, own = split_settings(options)
    parsed = found.options.parse(own)
    given = found.read(data, parsed, [Column(settings.by, "text")] if settings.by else [])
    read = [line for table in getattr(given, "tables", [given]) for line in _shown_back(table)]
    if settings.by:
        groups: Mapping[str, Any] = given.split(settings.by)
        name, given = next(iter(groups.items()))
        read.append(f"{len(groups)} groups by {settings.by}. The prior below is that of {name}.")
    if found.plan is None or parsed.baseline_only:
        return Checked(tuple(read))
    plan = found.plan(given, parsed)
    tree = sample_prior(plan, parsed)
    prior, estimates = tree["prior"].to_dataset(), pd.DataFrame()
    if found.headline in prior:
        estimates = summarise(prior[found.headline], parsed.level, method="prior")
    implied = [
        f"{variable.name}: {describe(prior[variable.name], parsed.level)}"
        for variable in plan.model.free_RVs
        if not variable.ndim
    ]
    return Checked(tuple(read), (*implied, *_predictions(tree, parsed)), estimates, tree)


def _shown_back(table: Any) -> Iterator[str]:
    account = account_of(table)
    yield f"{table.name}: {account.brief()}".rstrip()
    yield from (f"Warning: {note}" if isinstance(note, Caution) else note for note in table.notes)
    for header, *rows in filter(None, (account.series_rows(), account.entry_rows())):
        yield ""
        yield from pd.DataFrame(rows, columns=header).to_string(index=False).splitlines()
    yield ""


def _predictions(tree: xr.DataTree, options: Options) -> Iterator[str]:
    for name, observed in tree["observed_data"].data_vars.items() if "observed_data" in tree else ():
        if observed.size:
            drawn = tree["prior_predictive"][str(name)].to_numpy().reshape(-1, observed.size).mean(axis=1)
            yield (
                f"The mean of the {observed.size:,} observed {name} is {rounded(float(observed.mean()))}. "
                f"The prior expects {describe(drawn[~np.isnan(drawn)], options.level)}."
            )
