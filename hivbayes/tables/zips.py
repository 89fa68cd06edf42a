"""Chosen members of a zip file that may be damaged or unduly large. Nothing is unpacked to disk."""

import io
import stat
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath, PureWindowsPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from hivbayes.errors import InputError
from hivbayes.tables.columns import listed

MAX_ARCHIVE_BYTES = 50_000_000  # packed or unpacked
MAX_ENTRIES = 1_000

type Choose = Callable[[list[PurePosixPath]], list[PurePosixPath]]


def read_limited(path: Path, limit: int, cure: str) -> bytes:
    """A file's bytes, if there are at most `limit`. `cure` ends the message if there are more."""
    if not path.is_file():
        raise InputError(f"there is no file {path.name} in {str(path.parent.absolute())!r}. Check the name.")
    with path.open("rb") as file:
        data = file.read(limit + 1)
    _check_length(path.name, len(data), limit, cure)
    return data


def unzip(data: bytes, choose: Choose, limit: int, cure: str) -> dict[str, bytes]:
    """By name, the members that `choose` picks from all the paths. Each may hold `limit` bytes."""
    if data.count(b"PK\x01\x02") > MAX_ENTRIES:  # counted first, since listing them is what takes the time
        raise InputError(f"holds more than {MAX_ENTRIES:,} files, the limit. {cure}")
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_ARCHIVE_BYTES:
                raise InputError(f"unpacks to more than {MAX_ARCHIVE_BYTES // 10**6} MB, the limit. {cure}")
            places = [_place(entry, cure) for entry in archive.infolist()]
            entries = dict(zip(places, archive.infolist(), strict=True))
            return {place.name: _unpack(archive, entries[place], limit, cure) for place in choose(places)}
    except InputError:
        raise
    except (BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError):
        raise InputError(f"is damaged, or is not a zip file. {cure}") from None


def _check_length(name: str, length: int, limit: int, cure: str) -> None:
    if length > limit:
        raise InputError(f"{name} is larger than {limit // 10**6} MB, the limit. {cure}")


def _place(entry: ZipInfo, cure: str) -> PurePosixPath:
    place = PureWindowsPath(entry.filename)  # knows both kinds of slash, and drives
    if place.anchor or ".." in place.parts or stat.S_ISLNK(entry.external_attr >> 16):
        raise InputError(f"the entry {listed([entry.filename])} points outside the archive. {cure}")
    return PurePosixPath(place.as_posix())


def _unpack(archive: ZipFile, entry: ZipInfo, limit: int, cure: str) -> bytes:
    name = listed([entry.filename])
    if entry.flag_bits & 1:
        raise InputError(f"{name} has a password. {cure}")
    # Python bounds the output of these two methods alone, so another could hide its true size.
    if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError(f"{name} is packed by an unusual method. {cure}")
    _check_length(name, entry.file_size, limit, cure)
    with archive.open(entry) as file:
        return file.read(limit + 1)
