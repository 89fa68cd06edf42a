"""The one result type of every command."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.commands import find_command
from hivbayes.errors import is_misspelt, unknown_name
from hivbayes.results.estimates import join, rounded
from hivbayes.results.options import Options
from hivbayes.results.storage import save
from hivbayes.sampling.checks import Check
from hivbayes.tables import Account, Caution
from hivbayes.versions import package_versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hivbayes.sampling.fit import Fit


@dataclass(frozen=True)
class InputFile:
    """A file that was read: its name, its SHA-256 checksum, sentences on how it was read, and its account."""

    name: str
    checksum: str
    notes: tuple[str, ...] = ()
    account: Account = field(default_factory=Account)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What an analysis gives.

    `estimates` is the table of `estimates.csv`, and `posterior` an ArviZ DataTree (None without sampling).
    `summary` is the answer in plain words and `warnings` what to know before quoting it. `tables` and
    `details` hold the rest of what the report shows. After `--by`, `groups` holds each group's own result
    and `failures` the reason for each group that gave none.
    """

    command: str
    estimates: pd.DataFrame
    options: Mapping[str, Any]
    posterior: xr.DataTree | None = None
    summary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    attempts: tuple[Mapping[str, Any], ...] = ()
    inputs: tuple[InputFile, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    methods: str = ""
    references: tuple[str, ...] = ()
    versions: Mapping[str, str] = field(default_factory=package_versions)
    groups: Mapping[str, "Result"] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def build(
        cls,
        command: str,
        options: Options,
        inputs: Iterable[Any],
        fit: "Fit | None",
        estimates: Iterable[pd.DataFrame],
        *,
        summary: Iterable[str],
        methods: str,
        references: Iterable[str] = (),
        warnings: Iterable[str] = (),
        tables: Mapping[str, pd.DataFrame] | None = None,
        details: Mapping[str, Any] | None = None,
    ) -> Self:
        """A family's result. `inputs` are the tables read; `details` must fit in JSON."""
        files = tuple(
            InputFile(item.name, item.checksum, tuple(item.notes), account_of(item)) for item in inputs
        )
        cautions = (
            f"{file.name}: {note}" for file in files for note in file.notes if isinstance(note, Caution)
        )
        simulated = options.simulated or any("simulated" in file.name.lower() for file in files[:1])
        return cls(
            command=command,
            estimates=join(estimates),
            options=options.model_dump(mode="json") | {"simulated": simulated},
            posterior=fit.tree if fit else None,
            summary=(*(["These results come from simulated data."] if simulated else []), *summary),
            warnings=(*cautions, *warnings),
            checks=fit.checks if fit else (),
            attempts=fit.attempts if fit else (),
            inputs=files,
            tables={name: table.reset_index(drop=True) for name, table in (tables or {}).items()},
            details=json.loads(json.dumps(details or {}, default=_plain), parse_constant=lambda _: None),
            methods=methods,
            references=tuple(references),
        )

    @property
    def converged(self) -> bool:
        """Whether every check passed and every group was fitted."""
        return all(check.passed for check in self.checks) and not self.failures

    @property
    def level(self) -> float:
        """The probability held by the intervals in `estimates`."""
        return float(self.options["level"])

    @property
    def single_fit(self) -> xr.DataTree | None:
        """`posterior`; or where that pools several models, the central one's fit, which diagnostics need."""
        if self.posterior is None or "central" not in self.posterior.children:
            return self.posterior
        return self.posterior.children["central"]

    def draws(self, name: str) -> xr.DataArray:
        """The posterior draws of one variable."""
        if self.posterior is None:
            raise ValueError("This result holds no posterior draws.")
        variables = self.posterior["posterior"].to_dataset()
        if name not in variables:
            raise unknown_name("variable", name, map(str, variables.data_vars))
        return variables[name]

    def select(self, quantity: str, method: str = "posterior", group: str = "") -> pd.DataFrame:
        """Estimate, lower and upper bound of one quantity, indexed by time.

        It is empty if this result has none. A name that is one slip away from a valid one is refused.
        """
        rows = self.estimates
        chosen = (rows["quantity"] == quantity) & (rows["method"] == method) & (rows["group"] == group)
        for kind, name in (("quantity", quantity), ("method", method)) if not chosen.any() else ():
            if is_misspelt(name, valid := rows[kind].unique()):
                raise unknown_name(kind, name, valid)
        return rows.loc[chosen, ["time", "estimate", "lower", "upper"]].set_index("time")

    def plot(self, name: str | None = None) -> "Figure":
        """The main figure of the report, or the one with that `name` in `figures/`, drawn by Matplotlib."""
        return import_module("hivbayes.report").draw_figure(self, name)

    def save(self, folder: str | Path) -> None:
        """Write the result, all or nothing. `hivbayes.write_report` adds the report."""
        save(self, folder)

    def _remarks(self) -> list[str]:
        failed = [f"Failed check: {check}" for check in self.checks if not check.passed]
        return [*self.summary, *failed, *(f"Warning: {text}" for text in self.warnings)]

    def __repr__(self) -> str:
        return "\n".join([f"<Result of {self.command}>", *self._remarks()])

    def _repr_html_(self) -> str:
        """In a notebook: the summary and warnings, and the main quantity as a table."""
        rows = self.estimates[self.estimates["quantity"] == find_command(self.command).headline]
        rows = rows.loc[:, (rows != "").any()].rename(
            columns={end: f"{end} ({100 * self.level:g}%)" for end in ("lower", "upper")}
        )
        table = rows.to_html(index=False, na_rep="", float_format=rounded, max_rows=60, border=0)
        return "".join(f"<p>{escape(text)}</p>" for text in self._remarks()) + table


def account_of(data: Any) -> Account:
    """The account of a table, or of the first among a command's `tables`. Other inputs have an empty one."""
    first = data.tables[0] if hasattr(data, "tables") else data
    return getattr(first, "account", Account())


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} does not fit in a result's details")
