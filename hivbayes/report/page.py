"""What the report of a result holds, and in what order."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hivbayes.commands import find_command
from hivbayes.errors import InputError, unknown_name
from hivbayes.plotting.style import journal_style
from hivbayes.report.diagnostics import diagnostics_section, verdict
from hivbayes.report.figures import finished
from hivbayes.report.held_out import held_out_sections
from hivbayes.report.html import PAGE, publish
from hivbayes.report.loo import Loo, leave_one_out
from hivbayes.report.methods import as_text, methods_paragraph, references
from hivbayes.report.overview import overview_sections
from hivbayes.report.priors import prior_sections
from hivbayes.report.tables import estimates_table, in_words
from hivbayes.results import Result, Section
from hivbayes.results.folder import replace_files
from hivbayes.results.storage import group_folder, nest, serialise

_ABSOLUTE_PATH = re.compile(r"(?:/|[A-Za-z]:[\\/]|\\\\).*[\\/](?=[^\\/]+$)")


def write_report(result: Result, folder: str | Path, *, figure_width: str | None = None) -> Path:
    """Save `result` in `folder` with its report, all or nothing, and give the page's path.

    `figure_width` is "double" (180 mm) or "single" (85 mm); by default, the one last chosen for the result.
    """
    folder = Path(folder).expanduser()
    replace_files(folder, result_files(_with_width(result, figure_width) if figure_width else result))
    return folder / PAGE


def _with_width(result: Result, width: str) -> Result:
    groups = {name: _with_width(group, width) for name, group in result.groups.items()}
    return replace(result, options={**result.options, "figure_width": width}, groups=groups)


def result_files(result: Result) -> dict[str, bytes | Path]:
    """Every file of a result with its report, and those of its groups."""
    files: dict[str, bytes | Path] = dict(render_report(result))
    for name, group in result.groups.items():
        files |= nest(group_folder(name), result_files(group))
    return serialise(result, files)


def render_report(result: Result) -> dict[str, bytes]:
    """The page, its figures and tables, and the methods text by file name, without those of any groups."""
    scores = leave_one_out(result.single_fit)
    paragraph, cited = methods_paragraph(result, bool(scores)), references(result, bool(scores))
    files = publish(
        "result.html",
        list(_sections(result, scores)),
        result.options.get("figure_width", "double"),
        bool(result.options.get("simulated")),
        title=find_command(result.command).title,
        result=result,
        verdict=verdict(result),
        group_pages={name: f"{group_folder(name)}/{PAGE}" for name in result.groups},
        methods=paragraph,
        references=cited,
        options=shown_options(result),
    )
    return files | {"methods.txt": as_text(paragraph, cited)}


def draw_figure(result: Result, name: str | None = None) -> Figure:
    """The report's first figure, or the one that it saves as figures/NAME.pdf."""
    names = []
    for plot in (plot for section in _sections(result, {}) for plot in section.plots):
        if name in (None, plot.name):
            with journal_style(result.options.get("figure_width", "double")):
                return finished(plot, bool(result.options.get("simulated")))
        names.append(plot.name)
    fault = unknown_name("figure", str(name), names) if names else "This result has no figure."
    raise InputError(f"{fault}{' Each of `groups` has its own figures.' * bool(result.groups)}")


def _sections(result: Result, scores: Mapping[str, Loo]) -> Iterator[Section]:
    command = find_command(result.command)
    yield from overview_sections(result, command.headline) if result.groups else command.sections(result)
    yield from held_out_sections(result)
    yield _estimates_section(result, command.headline)
    yield from prior_sections(result, command.headline)
    if result.checks:
        yield diagnostics_section(result, scores)


def _estimates_section(result: Result, headline: str) -> Section:
    rows = result.estimates[result.estimates["quantity"] == headline]
    text = "Every estimate of this run is in estimates.csv, unrounded."
    return Section("Estimates", [text], tables={in_words(headline): estimates_table(result, rows)})


def shown_options(result: Result) -> dict[str, str]:
    """The options that have a value, as text under the names of their flags."""
    given = {name: value for name, value in result.options.items() if value not in (None, [], {})}
    return {
        name.replace("_", "-"): value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for name, value in _without_folders(given).items()
    }


def _without_folders(value: Any) -> Any:
    """A page gets passed on, so it names files without the folders that they lie in."""
    if isinstance(value, dict):
        return {name: _without_folders(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_without_folders(item) for item in value]
    folders = _ABSOLUTE_PATH.match(value) if isinstance(value, str) else None
    return value[folders.end() :] if folders else value
