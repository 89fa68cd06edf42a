"""A tidy table, or the ECDC tool's folder or zip, as one kind of record."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hivbayes.diagnoses.ecdc.files import read_files
from hivbayes.diagnoses.ecdc.populations import add_up, choose, read_series
from hivbayes.diagnoses.ecdc.settings import ToolSettings, parse_settings
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS
from hivbayes.errors import InputError
from hivbayes.results import InputFile
from hivbayes.tables import PERIOD_COLUMNS, Caution, Column, Table
from hivbayes.tables.columns import listed

SERIES = ("hiv", *BANDS, "hiv_with_aids", "aids", "deaths")
_ALIASES = {
    "hiv": ("diagnoses", "hiv_diagnoses", "n_hiv", "n_hiv_d"),
    **{band: (f"hiv_cd4_{number}", f"n_cd4_{number}_d") for number, band in enumerate(BANDS, 1)},
    "hiv_with_aids": ("hivaids", "n_hivaids_d"),
    "aids": ("n_aids_d",),
    "deaths": ("dead", "n_dead_d"),
}
COLUMNS = (
    *PERIOD_COLUMNS,
    *(Column(name, "count", name == "hiv", _ALIASES.get(name, ()), missing_ok=True) for name in SERIES),
)


@dataclass(frozen=True, eq=False)
class Records(Table):
    """The counts with the tool's settings. A table made of several files has no row numbers to name."""

    settings: ToolSettings = field(default_factory=ToolSettings)
    other_files: tuple[InputFile, ...] = ()
    has_rows: bool = True


def read_tool_files(
    path: Path, options: DiagnosesOptions, settings: ToolSettings | None, by: list[str]
) -> Records:
    if by not in ([], ["population"]):
        raise InputError("the ECDC tool's files can be split by population alone. Use --by population.")
    for name in (
        "where",
        "column",
        "constant",
        "across",
        "multiply",
        "sum_over",
        "cumulative",
        "per",
        "repeats",
    ):
        if getattr(options, name):
            raise InputError(
                f"--{name.replace('_', '-')} is for tables. Choose among these files with --population."
            )
    files = read_files(path)
    notes = [f"Files read: {', '.join(files)}."]
    settings = settings or _own_settings(files)
    series = read_series(files, options)
    groups, remarks = choose(series["hiv"], settings.groups, options.population)
    if by:
        parts = [add_up(series, members).assign(population=name) for name, members in groups.items()]
        frame = pd.concat(parts, ignore_index=True)
    else:
        members = [member for group in groups.values() for member in group]
        frame = add_up(series, members)
        if len(series["hiv"].columns) > 1:
            notes.append(f"Populations fitted together: {listed(members)}.")
        if len(groups) > 1 and not options.population:
            notes.append(
                Caution(
                    f"{listed(list(groups))} are added up, which is right only if nobody is in two of them. "
                    "--population chooses among them, and --by population fits them apart."
                )
            )
    digest = hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in files.values()))
    checksum = digest.hexdigest() if path.is_dir() else hashlib.sha256(path.read_bytes()).hexdigest()
    return Records(
        frame,
        path.absolute().name,
        checksum,
        (*notes, *remarks),
        counts=SERIES,
        settings=settings,
        has_rows=False,
    )


def _own_settings(files: Mapping[str, bytes]) -> ToolSettings:
    names = [name for name in files if name.lower().endswith(".xml")]
    if len(names) > 1:
        raise InputError(f"holds several XML files: {listed(names)}. Choose one with --ecdc-settings.")
    return parse_settings(names[0], files[names[0]]) if names else ToolSettings()
