"""The groups of a `--by` run as one result, with their total."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.commands import find_command
from hivbayes.results import Result, summarise
from hivbayes.results.phrases import quote
from hivbayes.results.shelf import without_draws
from hivbayes.runs.task import Task
from hivbayes.sampling import Check

PARTIAL_TOTAL = "total of the fitted groups"
SUM_OF_GROUPS = "sum_of_groups"
_MOST_NAMED, _FIRST_NAMED = 40, 5
_INDEPENDENT = (
    "A total treats the groups' errors as independent. An assumption that they share, if wrong, "
    "moves them all together, and its interval does not allow for that."
)
_SUMMED = (
    "The total comes from one more fit, to the summed counts of all groups, so the groups need not add up to "
    f"it exactly. Their own sum has the method {SUM_OF_GROUPS}; its interval ignores the errors that they "
    "share, and is too narrow."
)


def combine(
    whole: Task, column: str, groups: Mapping[str, Result], failures: Mapping[str, str], summed: Result | str
) -> Result:
    """The total has an empty group. It is that of the fit to the `summed` counts, if there is one.

    Groups share their assumptions and the bias of their smoothing, so a sum of independent draws is too sure.
    It is the total only for want of that fit, and says that it is partial if a group failed.
    """
    whole_groups, groups = groups, without_draws(groups)
    command, first = find_command(whole.command), next(iter(groups.values()))
    method = SUM_OF_GROUPS if isinstance(summed, Result) else "posterior"
    sums = [summarise(draws, first.level, method=method) for draws in _totals(whole_groups, command.additive)]
    totals = sums = [_within(PARTIAL_TOTAL, rows) if failures else rows for rows in sums]
    warnings, checked = list(_warnings(groups, failures)), dict(groups)
    remarks = [_INDEPENDENT] if sums else []
    if isinstance(summed, Result):
        fitted = summed.estimates[summed.estimates["method"] == "posterior"]
        fits = [rows for name in command.additive if len(rows := fitted[fitted["quantity"] == name])]
        totals, shown, remarks = [*fits, *sums], fits, [_SUMMED]
        warnings += [f"The total: {text}" for text in summed.warnings if text not in first.warnings]
        checked[f"total over {column}"] = summed
    else:
        shown = sums
        if summed and sums:
            warnings.insert(
                0, f"The total's interval is too narrow, as the counts could not be summed: {summed}"
            )
    summary = [
        f"{len(groups)} of {len(groups) + len(failures)} groups by {column} were fitted, each on its own."
    ]
    for rows in shown:
        last = rows.iloc[-1]
        if last["group"] in ("", PARTIAL_TOTAL):
            what = " in ".join(filter(None, [last["quantity"].replace("_", " "), last["time"]]))
            summary.append(f"Their total {what}: {quote(last, first.level)}.")
    result = Result.build(
        whole.command,
        whole.options,
        [whole.data],
        None,
        [*(_within(name, group.estimates) for name, group in groups.items()), *totals],
        summary=[*summary, *remarks],
        methods=f"Each group by {column} was fitted on its own. For {next(iter(groups))}: {first.methods}",
        references=first.references,
        warnings=warnings,
        details={"total_groups": sorted({name for rows in totals for name in rows["group"]} - set(groups))},
    )
    return replace(
        result,
        options={**result.options, "by": column},
        inputs=(*result.inputs, *first.inputs[1:]),
        checks=_worst_checks(checked),
        groups=whole_groups,
        failures=dict(failures),
    )


def _within(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(group=[f"{name}/{inner}" if inner else name for inner in rows["group"]])


def _totals(groups: Mapping[str, Result], quantities: tuple[str, ...]) -> list[xr.DataArray]:
    """Sums of independent draws, over the periods and inner groups that every group has."""
    sums: dict[str, xr.DataArray] = {}
    for number, name in enumerate(sorted(groups)):
        tree = groups[name].posterior
        own = tree["posterior"].to_dataset() if tree else xr.Dataset()
        parts = {quantity: own[quantity] for quantity in quantities if quantity in own}
        if number:
            shared = [quantity for quantity in sums if quantity in parts]
            parts = {q: _add(sums[q], parts[q]) for q in shared if sums[q].dims == parts[q].dims}
        sums = parts
    return [draws.rename(quantity) for quantity, draws in sums.items() if draws.size]


def _add(*parts: xr.DataArray) -> xr.DataArray:
    fewest = min(part.sizes["draw"] for part in parts)
    first, second = (
        part.isel(draw=np.arange(fewest) * part.sizes["draw"] // fewest).drop_vars("draw", errors="ignore")
        for part in parts
    )
    return first + second


def _warnings(groups: Mapping[str, Result], failures: Mapping[str, str]) -> Iterator[str]:
    for name, reason in failures.items():
        yield f"{name} was not fitted, and is in no sum of the groups: {reason}"
    if unsettled := [name for name, group in groups.items() if not group.converged]:
        yield f"A convergence check failed for {_listed(unsettled)}."
    shared = defaultdict(list)
    for name, group in groups.items():
        for warning in group.warnings:
            shared[warning].append(name)
    for warning, names in sorted(shared.items(), key=lambda item: -len(item[1])):
        yield f"{'All groups' if len(names) == len(groups) > 1 else _listed(names)}: {warning}"


def _listed(names: list[str]) -> str:
    """A long list is cut short. Each group's own result has its warnings and checks."""
    if len(names) <= _MOST_NAMED:
        return ", ".join(names)
    return f"{', '.join(names[:_FIRST_NAMED])} and {len(names) - _FIRST_NAMED:,} more groups"


def _worst_checks(groups: Mapping[str, Result]) -> tuple[Check, ...]:
    found = defaultdict(list)
    for name, group in groups.items():
        for check in group.checks:
            found[check.name].append(replace(check, where="/".join(filter(None, [name, check.where]))))
    return tuple(
        max(
            checks,
            key=lambda check: (not check.passed, -check.value if name.startswith("ess") else check.value),
        )
        for name, checks in found.items()
    )
