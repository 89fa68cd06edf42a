"""One analysis, start to finish."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hivbayes.commands import find_command
from hivbayes.errors import InputError
from hivbayes.results import Result
from hivbayes.results.folder import MANIFEST, replace_files, require_room
from hivbayes.results.options import validate
from hivbayes.results.result import account_of
from hivbayes.runs.groups import fit_groups
from hivbayes.runs.settings import Settings
from hivbayes.runs.task import Task
from hivbayes.sampling.progress import showing, stage
from hivbayes.tables import Column

if TYPE_CHECKING:
    import pymc as pm

log = logging.getLogger("hivbayes.read")

type Source = str | Path | pd.DataFrame | pd.Series

_RESULT_FILES, _REPORT_FILES = ("estimates.csv", "posterior.nc", MANIFEST), ("report.html", "methods.txt")


def analyse(command: str, data: Source, **options: Any) -> Result:
    """Run a command on a file or a DataFrame, as the command line does.

    `options` are the command's flags with underscores, such as `start=1977`, `seed=3` or `by="region"`;
    an unknown one is refused. With `out="folder"` the result and its report are written there.
    Bad input raises `InputError`. Look at `converged` and `warnings` before quoting the result.
    """
    return carry_out(command, data, options)


def build_model(command: str, data: Source, **options: Any) -> "pm.Model":
    """The PyMC model behind `analyse`, to inspect, extend or sample yourself."""
    found = find_command(command)
    if found.plan is None:
        raise InputError(f"{command} has no PyMC model: it carries the uncertainty of its inputs forward.")
    checked = found.options.parse(options)
    return found.plan(found.read(data, checked, ()), checked).model


def split_settings(values: Mapping[str, Any], folder: Path | None = None) -> tuple[Settings, dict[str, Any]]:
    """The run's checked settings, and the command's own options."""
    own = {name: value for name, value in values.items() if name not in Settings.model_fields}
    return validate(Settings, {name: values[name] for name in values if name not in own}, folder), own


def carry_out(name: str, source: Source, values: Mapping[str, Any], folder: Path | None = None) -> Result:
    """`analyse`, with relative paths among the `values` starting at `folder`."""
    command = find_command(name)
    settings, own = split_settings(values, folder)
    report = bool(settings.out) and settings.report
    options = command.options.parse(own, folder)
    if settings.scheduler and not settings.by:
        raise InputError(
            "--scheduler shares the groups of --by among a cluster. Give --by too, or leave it out."
        )
    if settings.out:
        require_room(settings.out, [*_RESULT_FILES, *(_REPORT_FILES if report else ())])
    with showing(settings.progress):
        with stage("Reading the data"):
            data = command.read(source, options, [Column(settings.by, "text")] if settings.by else [])
        if brief := account_of(data).brief():
            log.info("%s: %s", data.name, brief)
        task = Task(name, data, options, report)
        if settings.by:
            return fit_groups(task, settings.by, settings, source)
        result = task.fit(progress=settings.progress, cores=settings.jobs)
        if settings.out:
            replace_files(settings.out, task.files(result), only_copy=True)
        return result
