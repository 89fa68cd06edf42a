"""Everything that a projection reads, and the engine made from it."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hivbayes.errors import InputError
from hivbayes.national.pjnz.adults import stored_results
from hivbayes.national.pjnz.archive import is_pjnz, naming, open_pjnz
from hivbayes.national.spectrum import adults, children, country, incidence
from hivbayes.national.spectrum.engine import MAX_UNPACKED_BYTES, Engine, leapfrog, unpack
from hivbayes.national.spectrum.incidence import Incidence
from hivbayes.national.spectrum.options import ADULT_TABLES, SpectrumOptions, flags
from hivbayes.results import InputFile, Result
from hivbayes.results.inputs import read_others
from hivbayes.tables import Column, Table, read_table

COLUMNS = adults.COLUMNS | children.COLUMNS


@dataclass(frozen=True)
class Archive:
    """A complete set of the engine's inputs, and the results `stored` with it by age, sex and year."""

    file: InputFile
    arrays: Mapping[str, Any]
    stored: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Sources:
    """`first` is the command's INPUT. The rest comes from an `archive`, or else from `others`."""

    first: Table | Incidence
    others: Mapping[str, Table]
    archive: Archive | None

    @property
    def tables(self) -> list[Any]:
        first = self.first if isinstance(self.first, Table) else self.first.file
        others = [self.archive.file] if self.archive else list(self.others.values())
        return [first, *(file for file in others if file is not first)]

    @property
    def name(self) -> str:
        return self.tables[0].name

    @property
    def checksum(self) -> str:
        return self.tables[0].checksum

    @property
    def notes(self) -> tuple[str, ...]:
        return self.tables[0].notes

    def split(self, column: str) -> dict[str, "Sources"]:
        """A table that has the column is split with the incidence, and any other serves every group."""
        assert isinstance(self.first, Table)
        parts = {name: table.split(column) for name, table in self.others.items() if column in table}
        groups = {}
        for group, first in self.first.split(column).items():
            for name in (name for name in parts if group not in parts[name]):
                raise self.others[name].error(f"it has no rows for {group!r}. Add them.", column=column)
            own = {name: part[group] for name, part in parts.items()}
            groups[group] = Sources(first, {**self.others, **own}, self.archive)
        return groups


def read(source: Any, options: SpectrumOptions, extra_columns: Sequence[Column] = ()) -> Sources:
    leapfrog()
    path = Path(source) if isinstance(source, str | Path) else Path("DataFrame")
    is_archive = path.suffix.lower() == ".npz" or is_pjnz(path)
    is_result = isinstance(source, Result) or path.is_dir()
    if extra_columns and (is_archive or is_result):
        raise InputError("--by needs a table of incidence. For one group of a saved epp result, use --group.")
    if options.group is not None and not is_result:
        raise InputError("--group chooses within a saved epp result. For a table, use --where COLUMN=VALUE.")
    archive_path = options.engine_inputs or options.pjnz or (path if is_archive else None)
    if archive_path and (unused := options.given_for_tables()):
        raise InputError(
            f"{archive_path.name} holds every input, so {flags(unused)} would go unused. Leave it out."
        )
    if not archive_path and (absent := [name for name in ADULT_TABLES if getattr(options, name) is None]):
        raise InputError(
            f"spectrum has no default country. Give {flags(absent)}, or --pjnz, or --engine-inputs."
        )

    archive = None
    if options.pjnz:
        archive = _country(options.pjnz, own_incidence=is_archive and options.pjnz == path)
    elif archive_path:
        archive = _archive(archive_path, own_incidence=archive_path == path)
    first: Table | Incidence
    if is_archive:
        own = archive if archive and archive_path == path else _archive(path, own_incidence=True)
        first = incidence.from_engine(Engine(own.arrays, own.file.name), own.file)
    elif is_result:
        first = incidence.from_result(source, options)
    else:
        first = read_table(source, [*incidence.COLUMNS, *extra_columns], options)
    others = {name: (getattr(options, name), layout) for name, layout in COLUMNS.items()}
    return Sources(first, read_others(others, options, extra_columns, keep_others=True), archive)


def _country(path: Path, *, own_incidence: bool) -> Archive:
    """Incidence from elsewhere is that of ages 15-49, whatever the file's own is."""
    opened = open_pjnz(path)
    with naming(opened.name):
        file = InputFile(opened.name, opened.checksum, tuple(country.notes(opened.projection, own_incidence)))
        arrays = country.engine_inputs(opened.projection) | ({} if own_incidence else {"pAG_INCIDPOP": 35})
        return Archive(file, arrays, stored_results(opened.projection))


def _archive(path: Path, *, own_incidence: bool) -> Archive:
    if is_pjnz(path):
        return _country(path, own_incidence=own_incidence)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_UNPACKED_BYTES)
    except OSError as error:
        raise InputError(f"{path.name} cannot be opened ({error.strerror}). Check the path.") from None
    return Archive(InputFile(path.name, hashlib.sha256(content).hexdigest()), unpack(path.name, content))


def make_engine(sources: Sources, options: SpectrumOptions) -> Engine:
    if sources.archive:
        return Engine(sources.archive.arrays, sources.archive.file.name)
    yearly = sources.others["yearly"]
    first, last = int(yearly.frame["year"].min()), int(yearly.frame["year"].max())
    years = range(first, max(min(last, options.end or last), first + 2) + 1)
    inputs = adults.adult_inputs(sources.others, years, options)
    if "child_yearly" in sources.others:
        inputs |= children.child_inputs(sources.others, years, inputs["asfr"])
    return Engine(inputs, f"{yearly.name} and the tables with it")
