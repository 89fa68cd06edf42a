"""Assemble the page."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hivbayes.commands import find_command
from hivbayes.inference import Result, Section, rounded
from hivbayes.inference.folder import replace_files
from hivbayes.inference.storage import group_folder, nest, serialise
from hivbayes.report.diagnostics import diagnostics_section, verdict
from hivbayes.report.overview import overview_sections
from hivbayes.report.style import encode

_MOST_ROWS = 400


def write_report(result: Result, folder: str | Path) -> Path:
    """Save `result` in `folder` with its report, all or nothing, and give the page's path."""
    replace_files(Path(folder), result_files(result))
    return Path(folder) / "report.html"


def result_files(result: Result) -> dict[str, bytes | Path]:
    """Every file of a result with its report, and those of its groups."""
    files: dict[str, bytes | Path] = dict(render_report(result))
    for name, group in result.groups.items():
        files |= nest(group_folder(name), result_files(group))
    return serialise(result, files)


def render_report(result: Result) -> dict[str, bytes]:
    """The page and its figures by file name, without those of any groups."""
    command = find_command(result.command)
    sections = list(
        overview_sections(result, command.headline) if result.groups else command.sections(result)
    )
    if result.checks:
        sections.append(diagnostics_section(result))
    sections.extend(_record_sections(result))
    files, images = {}, {}
    for plot in (plot for section in sections for plot in section.plots):
        encoded = encode(plot)
        files |= {f"figures/{plot.name}.{ending}": content for ending, content in encoded.items()}
        images[plot.name] = f"data:image/svg+xml;base64,{base64.b64encode(encoded['svg']).decode()}"
    environment = Environment(
        loader=PackageLoader("hivbayes.report"), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("page.html").render(
        title=command.title,
        result=result,
        verdict=verdict(result),
        sections=sections,
        images=images,
        group_pages={name: f"{group_folder(name)}/report.html" for name in result.groups},
        cell=_cell,
        most_rows=_MOST_ROWS,
    )
    return files | {"report.html": page.encode()}


def _record_sections(result: Result) -> Iterator[Section]:
    yield Section("Methods", [result.methods, *result.references])
    text = [f"{file.name} (SHA-256 {file.checksum[:12]}). {' '.join(file.notes)}" for file in result.inputs]
    options = [
        (name, _option(value)) for name, value in result.options.items() if value not in (None, [], {})
    ]
    tables = {
        "Options": pd.DataFrame(options, columns=["option", "value"]),
        "Software": pd.DataFrame(result.versions.items(), columns=["package", "version"]),
    }
    yield Section("How the data were read, and the run's settings", text, tables=tables)


def _option(value: Any) -> str:
    """A page gets passed on, so it names files without the folders that they lie in."""
    if not isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return PurePath(value).name if PurePath(value).is_absolute() else value


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    return rounded(value, 4) if isinstance(value, float | np.floating) else str(value)
