"""The bytes of the tool's files, from a folder or a zip. Nothing is unpacked to disk."""

import io
import stat
import zlib
from collections import defaultdict
from pathlib import Path, PurePosixPath, PureWindowsPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from hivbayes.diagnoses.stages import BANDS
from hivbayes.errors import InputError
from hivbayes.tables.columns import listed

SERIES_OF_FILE = {
    "hiv.csv": "hiv",
    **{f"hiv_cd4_{number}.csv": band for number, band in enumerate(BANDS, 1)},
    "hivaids.csv": "hiv_with_aids",
    "aids.csv": "aids",
    "dead.csv": "deaths",
}
MAX_FILE_BYTES = 1_000_000
MAX_ARCHIVE_BYTES = 50_000_000  # packed or unpacked
MAX_ENTRIES = 1_000
_REPACK = "Make a new zip of the tool's CSV files and its XML file."


def read_files(path: Path) -> dict[str, bytes]:
    """The tool's CSV files and any XML files, by name."""
    try:
        return _from_folder(path) if path.is_dir() else _from_zip(path)
    except OSError as error:
        raise InputError(
            f"cannot be opened ({error.strerror}). Check the path and its permissions."
        ) from None


def read_bounded(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    if not path.is_file():
        raise InputError(f"there is no file {path.name} in {str(path.parent.absolute())!r}. Check the name.")
    with path.open("rb") as file:
        data = file.read(limit + 1)
    _check_length(path.name, len(data), limit)
    return data


def _check_length(name: str, length: int, limit: int) -> None:
    if length > limit:
        raise InputError(
            f"{name} is larger than {limit // 10**6} MB, the limit. The tool's files hold yearly counts "
            "alone."
        )


def _choose(paths: list[PurePosixPath]) -> list[PurePosixPath]:
    """The CSV files beside the one HIV.csv, and the XML files beside them or in a folder above."""
    paths = [path for path in paths if not any(part.startswith((".", "__MACOSX")) for part in path.parts)]
    homes = sorted({path.parent for path in paths if path.name.lower() == "hiv.csv"})
    if not homes:
        found = listed(sorted(map(str, paths)), 10) or "nothing"
        raise InputError(f"holds no HIV.csv, which the ECDC tool's files must include. Found: {found}.")
    if len(homes) > 1:
        raise InputError(f"holds several sets of data, in {listed(list(map(str, homes)))}. Give one of them.")
    tables = [path for path in paths if path.parent == homes[0] and path.name.lower() in SERIES_OF_FILE]
    if len({path.name.lower() for path in tables}) < len(tables):
        raise InputError(f"holds one file twice among {listed([path.name for path in tables])}. Keep one.")
    settings = defaultdict(list)
    for path in paths:
        if path.suffix.lower() == ".xml":
            settings[path.parent].append(path)
    nearest = next((settings[place] for place in (homes[0], *homes[0].parents) if place in settings), [])
    if len(nearest) > 10:
        raise InputError(f"holds {len(nearest)} XML files. Keep the one with the settings.")
    return sorted(tables + nearest)


def _from_folder(folder: Path) -> dict[str, bytes]:
    files = {}
    for chosen in _choose([PurePosixPath(path.name) for path in folder.iterdir()]):
        path = folder / chosen
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                f"{path.name} is a link to a place outside the folder. Put the file itself there."
            )
        files[path.name] = read_bounded(path)
    return files


def _from_zip(path: Path) -> dict[str, bytes]:
    data = read_bounded(path, MAX_ARCHIVE_BYTES)
    if data.count(b"PK\x01\x02") > MAX_ENTRIES:  # counted first, since listing them is what takes the time
        raise InputError(f"holds more than {MAX_ENTRIES:,} files, the limit. {_REPACK}")
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_ARCHIVE_BYTES:
                raise InputError(
                    f"unpacks to more than {MAX_ARCHIVE_BYTES // 10**6} MB, the limit. {_REPACK}"
                )
            places = [_place(entry) for entry in archive.infolist()]
            entries = dict(zip(places, archive.infolist(), strict=True))
            return {place.name: _unpack(archive, entries[place]) for place in _choose(places)}
    except InputError:
        raise
    except (BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError):
        raise InputError(f"is damaged, or is not a zip file. {_REPACK}") from None


def _place(entry: ZipInfo) -> PurePosixPath:
    place = PureWindowsPath(entry.filename)  # knows both kinds of slash, and drives
    if place.anchor or ".." in place.parts or stat.S_ISLNK(entry.external_attr >> 16):
        raise InputError(f"the entry {listed([entry.filename])} points outside the archive. {_REPACK}")
    return PurePosixPath(place.as_posix())


def _unpack(archive: ZipFile, entry: ZipInfo) -> bytes:
    name = listed([entry.filename])
    if entry.flag_bits & 1:
        raise InputError(f"{name} has a password. Unpack the archive and give the folder.")
    # Python bounds the output of these two methods alone, so another could hide its true size.
    if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError(f"{name} is packed by an unusual method. Unpack the archive and give the folder.")
    _check_length(name, entry.file_size, MAX_FILE_BYTES)
    with archive.open(entry) as file:
        return file.read(MAX_FILE_BYTES + 1)
