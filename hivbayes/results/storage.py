"""A result as files. docs/results.md describes the format."""

import hashlib
import json
import math
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hivbayes.errors import InputError
from hivbayes.results.folder import MANIFEST, Files, find_file, is_inside, locked, replace_files
from hivbayes.results.spreadsheet import column_types, to_csv

if TYPE_CHECKING:
    from hivbayes.results.result import Result

FORMAT_VERSION = 1
SENTENCES = ("summary", "warnings", "references")
PLAIN = ("command", "options", "details", "methods", "versions", "failures")


def group_folder(name: str) -> str:
    """Where a group's result lies. A name that is not a safe file name everywhere gains a digest."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:40]
    # In a C locale, file names can hold only ASCII.
    stem = stem.encode(sys.getfilesystemencoding(), "ignore").decode(sys.getfilesystemencoding())
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem)
    # Only one spelling of a name stays bare, since some file systems ignore case.
    if stem == name and name == name.capitalize() and stem and not reserved:
        return f"groups/{stem}"
    return f"groups/{stem or 'group'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def serialise(result: "Result", extra: Files | None = None) -> dict[str, bytes | Path]:
    """The files of one result, without its groups. `extra` files, such as the report, are listed in it."""
    files: dict[str, bytes | Path] = {"estimates.csv": to_csv(result.estimates)}
    files |= {f"tables/{name}.csv": to_csv(table) for name, table in result.tables.items()}
    if result.posterior is not None:
        files["posterior.nc"] = bytes(result.posterior.to_netcdf(engine="h5netcdf"))
    checksums = {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items() if isinstance(data, bytes)
    }
    files |= extra or {}
    record = {
        "format_version": FORMAT_VERSION,
        "seed": result.options["seed"],
        "converged": result.converged,
        **{name: getattr(result, name) for name in (*SENTENCES, *PLAIN)},
        "checks": [asdict(check) | {"value": _finite(check.value)} for check in result.checks],
        "attempts": result.attempts,
        "inputs": [{"name": f.name, "checksum": f.checksum, "notes": f.notes} for f in result.inputs],
        "accounts": [asdict(file.account) for file in result.inputs],
        "tables": {name: column_types(table) for name, table in result.tables.items()},
        "groups": {name: group_folder(name) for name in result.groups},
        "checksums": checksums,
        "files": sorted(files),
    }
    return files | {MANIFEST: encode_record(record)}


def encode_record(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def nest(folder: str, files: Files) -> dict[str, bytes | Path]:
    return {f"{folder}/{name}": content for name, content in files.items()}


def save(result: "Result", folder: str | Path) -> None:
    folder = Path(folder).expanduser()
    with locked(folder):
        replace_files(folder, _with_its_report(result, folder, ""))


def _with_its_report(result: "Result", folder: Path, place: str) -> dict[str, bytes | Path]:
    """The files of `result` and its groups. A report that `folder` holds of this very result stays."""
    extra: dict[str, bytes | Path] = {}
    for name, group in result.groups.items():
        extra |= nest(group_folder(name), _with_its_report(group, folder, f"{group_folder(name)}/"))
    files = serialise(result, extra)
    with suppress(InputError, KeyError, TypeError):
        stored, record = read_record(folder, place), json.loads(cast(bytes, files[MANIFEST]))
        # The same draws need not give the same bytes twice.
        for each in (stored, record):
            each["checksums"] |= {"posterior.nc": "posterior.nc" in each["checksums"]}
        if stored | {"files": None} == record | {"files": None}:
            report = {name: folder / place / name for name in set(stored["files"]) - set(files)}
            files |= {name: path for name, path in report.items() if is_inside(name) and path.is_file()}
            files[MANIFEST] = encode_record(
                json.loads(cast(bytes, files[MANIFEST])) | {"files": sorted(set(files) - {MANIFEST})}
            )
    return files


def read_record(folder: Path, place: str = "") -> dict[str, Any]:
    """The content of a result's `run.json`, or of that of the group at `place`, in the current format."""
    manifest, folder = find_file(folder, place + MANIFEST), folder / place
    if not manifest.is_file():
        raise InputError(
            f"{folder} is not a hivbayes result: it holds no {MANIFEST}. Give the --out folder of a run."
        )
    try:
        record = json.loads(manifest.read_bytes())
        found = int(record["format_version"])
    except (ValueError, KeyError, TypeError):
        raise damaged(folder, MANIFEST) from None
    if found > FORMAT_VERSION:
        raise InputError(
            f"{folder} has result format version {found}, and this hivbayes reads up to {FORMAT_VERSION}. "
            "Upgrade hivbayes."
        )
    return record


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def damaged(folder: Path, name: str) -> InputError:
    return InputError(
        f"{folder / name} is missing, damaged or was edited. Restore it, or run the analysis again."
    )
