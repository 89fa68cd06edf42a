"""The members of a PJNZ file. It is a zip, whose members are known by their suffixes."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from hivbayes.errors import InputError
from hivbayes.national.pjnz.blocks import SAVE_AGAIN, Projection
from hivbayes.tables.columns import listed
from hivbayes.tables.zips import MAX_ARCHIVE_BYTES, read_limited, unzip

_SUFFIXES = (".dp", ".xml", ".spt")


@dataclass(frozen=True)
class Pjnz:
    """`members` holds the bytes of Spectrum's `.dp`, and of EPP's `.xml` and `.spt` where there are such."""

    name: str
    checksum: str
    members: Mapping[str, bytes]
    projection: Projection


def is_pjnz(source: Any) -> bool:
    return isinstance(source, str | Path) and Path(source).suffix.lower() == ".pjnz"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def open_pjnz(source: str | Path) -> Pjnz:
    path = Path(source).expanduser()
    with naming(path.name):
        try:
            data = read_limited(path, MAX_ARCHIVE_BYTES, SAVE_AGAIN)
        except OSError as error:
            raise InputError(f"cannot be opened ({error.strerror}). Check its permissions.") from None
        unpacked = unzip(data, _choose, MAX_ARCHIVE_BYTES, SAVE_AGAIN)
        members = {PurePosixPath(name).suffix.lower(): content for name, content in unpacked.items()}
        return Pjnz(path.name, hashlib.sha256(data).hexdigest(), members, Projection(members[".dp"]))


def _choose(paths: list[PurePosixPath]) -> list[PurePosixPath]:
    """The one .DP, and EPP's files beside it. Folders below it hold EPP's templates."""
    paths = [path for path in paths if not any(part.startswith((".", "__MACOSX")) for part in path.parts)]
    homes = [path.parent for path in paths if path.suffix.lower() == ".dp"]
    if not homes:
        found = listed(sorted(map(str, paths)), 8) or "nothing"
        raise InputError(f"holds no .DP file, so it is no Spectrum projection. Found: {found}.")
    chosen = []
    for suffix in _SUFFIXES:
        alike = [path for path in paths if path.suffix.lower() == suffix and path.parent in homes]
        if len(alike) > 1:
            raise InputError(f"holds {listed(list(map(str, alike)), 4)}, where one is expected. {SAVE_AGAIN}")
        chosen += alike
    return chosen
