"""Several results in one figure, ranked by leave-one-out cross-validation where they share their data."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from hivbayes.commands import find_command
from hivbayes.errors import InputError, unknown_name
from hivbayes.plotting import COLOURS, intervals, legend, new_figure, year_axis
from hivbayes.report.html import publish
from hivbayes.report.methods import LOO_REFERENCE
from hivbayes.report.overview import WHOLE, forest_of_rows
from hivbayes.report.page import shown_options
from hivbayes.report.ranking import rank
from hivbayes.report.tables import in_words, side_by_side
from hivbayes.results import Plot, Result, Section, load
from hivbayes.results.folder import MANIFEST, owned_files, replace_files
from hivbayes.results.spreadsheet import to_csv
from hivbayes.results.storage import FORMAT_VERSION, encode_record
from hivbayes.tables.columns import listed
from hivbayes.tables.periods import UNITS, Period

type Saved = Result | str | os.PathLike[str]

MAX_RESULTS = len(COLOURS)
_MOST_PANELS = 4
_MOST_FOREST_ROWS = 40
_LINES = ("-", "--", "-.", ":")
_LOO_HEADERS = {
    "result": "Result",
    "data": "Data",
    "elpd": "ELPD",
    "se": "Standard error",
    "elpd_difference": "Difference from the best",
    "se_difference": "Its standard error",
    "parameters": "Effective parameters",
    "high_pareto_k": "High Pareto k",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` gives.

    `estimates` holds the rows that are drawn, with each result's label under `result`. `loo` ranks the
    results that share their data, and is empty if no two do.
    """

    quantity: str
    estimates: pd.DataFrame
    loo: pd.DataFrame
    summary: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join(["<Comparison>", *self.summary, *(f"Warning: {text}" for text in self.warnings)])


def compare(
    results: Sequence[Saved] | Mapping[str, Saved],
    *,
    quantity: str | None = None,
    group: str | None = None,
    out: str | Path | None = None,
    figure_width: str = "double",
) -> Comparison:
    """Set results, or the folders that hold them, side by side. A mapping gives them their labels.

    `quantity` is by default the first result's main one, and `group` the whole population.
    With `out="folder"`, a page, the figure and the tables are written there.
    """
    named = _open(results)
    quantity = _quantity(named, quantity)
    rows = pd.concat(
        [_rows(label, result, quantity, group) for label, result in named.items()], ignore_index=True
    )
    if group:
        named = {label: result.groups.get(group, result) for label, result in named.items()}
    if len({time == "" for time in rows["time"]}) > 1:
        raise InputError(
            f"Only some of these results give {quantity!r} over time. Choose another --quantity."
        )
    loo, findings, doubts = rank(named)
    subject = in_words(quantity) + (f" in {group}" if group else "")
    summary = (f"{subject}, from {len(named)} results: {', '.join(named)}.", *findings)
    comparison = Comparison(quantity, rows, loo, summary, (*_warnings(named, rows), *doubts))
    if out is not None:
        _write(comparison, named, subject, Path(out).expanduser(), figure_width)
    return comparison


def _open(results: Sequence[Saved] | Mapping[str, Saved]) -> dict[str, Result]:
    if isinstance(results, str | os.PathLike | Result) or not 2 <= len(results) <= MAX_RESULTS:
        raise InputError(f"Give from 2 to {MAX_RESULTS} results to compare.")
    if not isinstance(results, Mapping):
        results = dict(zip(_labels(results), results, strict=True))
    return {
        str(label): item if isinstance(item, Result) else load(Path(item).expanduser())
        for label, item in results.items()
    }


def _labels(results: Sequence[Saved]) -> list[str]:
    """Each folder's name, with as much of its path as tells it from the others."""
    parts = [
        (f"{item.command} {number}",) if isinstance(item, Result) else Path(item).resolve().parts
        for number, item in enumerate(results, 1)
    ]
    if len(set(parts)) < len(parts):
        raise InputError("The same folder is given twice. Give each result once.")
    depth = next(n for n in range(1, 1 + max(map(len, parts))) if len({p[-n:] for p in parts}) == len(parts))
    return ["/".join(path[-depth:]) for path in parts]


def _quantity(named: Mapping[str, Result], asked: str | None) -> str:
    first, *others = (list(dict.fromkeys(result.estimates["quantity"])) for result in named.values())
    shared = [name for name in first if all(name in names for names in others)]
    if not shared:
        kinds = ", ".join(f"{label} is from {result.command}" for label, result in named.items())
        raise InputError(
            f"These results estimate no quantity in common ({kinds}). Compare results of one kind."
        )
    if asked is not None and asked not in shared:
        raise unknown_name("shared quantity", asked, shared)
    headlines = (find_command(result.command).headline for result in named.values())
    return asked or next((name for name in headlines if name in shared), shared[0])


def _rows(label: str, result: Result, quantity: str, group: str | None) -> pd.DataFrame:
    """The posterior's rows, or those of the first classical estimate if the result has no posterior."""
    rows = result.estimates[result.estimates["quantity"] == quantity]
    method = "posterior" if (rows["method"] == "posterior").any() else rows["method"].iloc[0]
    rows = rows[rows["method"] == method]
    if (rows["time"] != "").any():
        rows = rows[rows["time"] != ""]
    groups = list(dict.fromkeys(rows["group"]))
    if group and group not in groups:
        raise InputError(f"{label} has no {quantity!r} for the group {group!r}. It has: {listed(groups)}.")
    whole = next((name for name in (group, *WHOLE) if name in groups), None)
    if whole is not None:
        rows = rows[rows["group"] == whole].assign(group=group or "")
    elif len(groups) > (_MOST_PANELS if rows["time"].nunique() > 1 else _MOST_FOREST_ROWS):
        raise InputError(f"{label} has {quantity!r} by group only. Give --group one of {listed(groups)}.")
    return rows.assign(result=label, level=result.level)[["result", *rows.columns, "level"]]


def _frequencies(rows: pd.DataFrame) -> pd.Series:
    return rows["time"].map(lambda time: Period.parse(time).frequency if time else 0)


def _warnings(named: Mapping[str, Result], rows: pd.DataFrame) -> Iterator[str]:
    for label, result in named.items():
        if not result.converged:
            yield f"{label} failed a convergence check or lacks a group. Do not quote its intervals."
        if result.options.get("simulated"):
            yield f"{label} comes from simulated data."
        if count := len(result.warnings):
            yield f"{label} has {count} warning{'s' * (count > 1)} in its own report."
    if _frequencies(rows).nunique() > 1:
        yield "The results have periods of different length, so each length has its own panel."
    if rows["level"].nunique() > 1:
        yield "The intervals are of different levels, so their widths cannot be compared."


def _series(rows: pd.DataFrame) -> list[str]:
    """A name for each row's line, with its method and level where those are not the same throughout."""
    mixed = rows["level"].nunique() > 1
    return [
        f"{label} ({method})" if method != "posterior" else f"{label} ({100 * level:g}%)" if mixed else label
        for label, method, level in rows[["result", "method", "level"]].itertuples(index=False)
    ]


def _figure(rows: pd.DataFrame, label: str) -> Figure:
    if rows.groupby("result")["time"].nunique().max() == 1:
        places = [" ".join(filter(None, pair)) for pair in zip(rows["group"], rows["time"], strict=True)]
        return forest_of_rows(rows.assign(row=places if len(set(places)) > 1 else rows["series"]), label)
    order, frequencies = list(dict.fromkeys(rows["series"])), _frequencies(rows)
    parts = rows.groupby(["group", frequencies], sort=False)
    figure, panels = new_figure(len(parts), height=1.6 + 1.8 * len(parts), sharex=True)
    for axes, ((group, frequency), part) in zip(panels, parts, strict=True):
        for name, own in part.groupby("series", sort=False):
            number = order.index(name)
            intervals(axes, own.set_index("time"), name, colour=COLOURS[number])
            axes.lines[-1].set(linestyle=_LINES[number % len(_LINES)])
        year_axis(axes, label)
        titles = [(group or "All") * (rows["group"].nunique() > 1)]
        titles.append(f"By {UNITS[frequency]}" * (frequencies.nunique() > 1))
        axes.set_title(". ".join(filter(None, titles)))
    legend(figure, 4)
    return figure


def _write(comparison: Comparison, named: Mapping[str, Result], subject: str, out: Path, width: str) -> None:
    if "estimates.csv" in owned_files(out):
        raise InputError(f"{out} holds a result, which the comparison would replace. Choose another --out.")
    rows = comparison.estimates.assign(series=_series(comparison.estimates))
    levels = rows.loc[rows["method"] == "posterior", "level"].unique()
    level = f"{100 * levels[0]:g}% " if len(levels) == 1 else ""
    caption = subject + (f": posterior medians with {level}credible intervals." if len(levels) else ".")
    plot = Plot("comparison", caption, partial(_figure, rows, in_words(comparison.quantity)))
    sections = [Section("Estimates", (), [plot], {caption: side_by_side(rows, "series")})]
    if not comparison.loo.empty:
        text = (
            "ELPD is the expected log predictive density of each observation when it is left out, summed; "
            "higher is better. It judges the fit to what was observed. Models that fit equally well may "
            f"still disagree about what was not, such as infections. Method: {LOO_REFERENCE}"
        )
        table = comparison.loo.round(1).rename(columns=_LOO_HEADERS)
        table = table if table["Data"].nunique() > 1 else table.drop(columns="Data")
        sections.append(Section("Which predicts its data best?", [text], tables={"PSIS-LOO ranking": table}))
    sections.append(
        Section("How the runs differ", tables={"Files and options that differ": _differences(named)})
    )
    simulated = any(result.options.get("simulated") for result in named.values())
    files = publish(
        "comparison.html", sections, width, simulated, title="Comparison of results", comparison=comparison
    )
    files["comparison.csv"] = to_csv(comparison.estimates)
    if not comparison.loo.empty:
        files["loo.csv"] = to_csv(comparison.loo)
    record = {"format_version": FORMAT_VERSION, "command": "compare", "results": list(named)}
    record |= {"summary": comparison.summary, "warnings": comparison.warnings, "files": sorted(files)}
    replace_files(out, files | {MANIFEST: encode_record(record)})


def _differences(named: Mapping[str, Result]) -> pd.DataFrame:
    settings = [
        {"command": result.command}
        | {"data": ", ".join(f"{file.name} ({file.checksum[:6]})" for file in result.inputs)}
        | shown_options(result)
        for result in named.values()
    ]
    rows = [
        [name, *(own.get(name, "") for own in settings)]
        for name in dict.fromkeys(name for own in settings for name in own)
        if len({own.get(name) for own in settings}) > 1 and name != "figure-width"
    ]
    return pd.DataFrame(rows, columns=["Setting", *named])
