"""A Delphi result as the prior of the sizes and prevalences that its items name."""

from dataclasses import dataclass, field, replace

import numpy as np

from hivbayes.errors import InputError
from hivbayes.national.workbook.data import BOUNDS, Components
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.national.workbook.ranges import KINDS, Belief
from hivbayes.results import InputFile, open_result
from hivbayes.tables import Table
from hivbayes.tables.vocabulary import key

_MATCHED_LEVEL = 0.95
_CONFLICT = 2.5  # standard deviations


@dataclass(frozen=True)
class Inputs:
    """`data` has the experts' quartiles in its blanks, and `beliefs` is what the posterior draws from."""

    data: Components
    beliefs: dict[str, Belief]
    items: list[str] = field(default_factory=list)
    files: list[InputFile] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def with_opinion(table: Table, data: Components, options: WorkbookOptions) -> Inputs:
    ranges = {k: Belief.between(k, data.low[k], data.high[k], options.range_level) for k in KINDS}
    if options.opinion is None:
        return Inputs(data, ranges)
    saved, file = open_result(options.opinion)
    if saved.command != "delphi":
        raise InputError(f"--opinion takes a result of delphi, and {file.name} is one of {saved.command}.")
    if saved.posterior is None and not options.baseline_only:
        raise InputError(f"{file.name} holds no pooled opinion. Run delphi without --baseline-only and --by.")
    rows = saved.estimates
    quartiles = rows[(rows["quantity"] == "opinion") & (rows["method"] == "median")].set_index("group")
    offered = {key(item): item for item in quartiles.index}
    low, high, used, warnings = {}, {}, [], []
    for kind in KINDS:
        low[kind], high[kind] = data.low[kind].copy(), data.high[kind].copy()
        pooled = np.full((2, *data.rows.shape), np.nan)
        for (part, time), row in np.ndenumerate(data.rows):
            names = [f"{data.parts[part]} {kind} {data.times[time]}".strip()]
            names += [f"{data.parts[part]} {kind}"] if len(data.years) == 1 else []
            item = next((offered[key(name)] for name in names if key(name) in offered), None)
            blank = np.isnan(low[kind][part, time])
            if item is None and blank:
                raise table.error(
                    f"this is blank, and the Delphi result has no item {names[-1]!r}. Fill in the range.",
                    row=row,
                    column=BOUNDS[kind][0],
                )
            if item is None:
                continue
            used.append(item)
            bounds = quartiles.loc[item, ["lower", "upper"]].to_numpy(dtype=float)
            if bounds[0] < 0:
                raise InputError(f"The Delphi item {item!r} has negative answers. Correct them.")
            if blank:
                low[kind][part, time], high[kind][part, time] = bounds
            if not options.baseline_only:
                tails = [(1 - _MATCHED_LEVEL) / 2, (1 + _MATCHED_LEVEL) / 2]
                pooled[:, part, time] = np.quantile(saved.draws("opinion").sel(item=item), tails).clip(0)
        prior = Belief.between(kind, pooled[0], pooled[1], _MATCHED_LEVEL)
        gap = np.abs(prior.centre - ranges[kind].centre) / np.hypot(prior.spread, ranges[kind].spread)
        warnings += [
            f"The experts and row {row} disagree on {kind}. The posterior lies between them, and may be "
            "narrower than that conflict warrants."
            for row in data.rows[gap > _CONFLICT]
        ]
        ranges[kind] = prior.updated(ranges[kind])
    if not used:
        example = f"{data.parts[0]} size {data.times[0] if len(data.years) > 1 else ''}".strip()
        raise table.error(f"no item of the Delphi result names one of its rows. Name items as {example!r}.")
    if unused := [item for item in quartiles.index if item not in used]:
        warnings.append(f"These Delphi items name no row, and were not used: {', '.join(unused)}.")
    if not saved.converged:
        warnings.append("The Delphi result failed a convergence check.")
    if saved.options["simulated"]:
        warnings.append("The experts' opinions are simulated.")
    return Inputs(replace(data, low=low, high=high), ranges, used, [file], warnings)
