"""The bytes of the tool's files, from a folder or a zip. Nothing is unpacked to disk."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path, PurePosixPath

from hivbayes.diagnoses.stages import BANDS
from hivbayes.errors import InputError
from hivbayes.tables.columns import listed
from hivbayes.tables.sources import SUFFIXES
from hivbayes.tables.zips import MAX_ARCHIVE_BYTES, read_limited, unzip

SERIES_OF_FILE = {
    "hiv.csv": "hiv",
    **{f"hiv_cd4_{number}.csv": band for number, band in enumerate(BANDS, 1)},
    "hivaids.csv": "hiv_with_aids",
    "aids.csv": "aids",
    "dead.csv": "deaths",
}
MAX_FILE_BYTES = 1_000_000
_REPACK = "Give a folder, or a new zip, of the tool's CSV files and its XML file alone."


def read_files(path: Path) -> dict[str, bytes]:
    """The tool's CSV files and any XML files, by name."""
    try:
        return _from_folder(path) if path.is_dir() else _from_zip(path)
    except OSError as error:
        raise InputError(
            f"cannot be opened ({error.strerror}). Check the path and its permissions."
        ) from None


def lone_table(path: Path) -> tuple[str, bytes] | None:
    """The name and bytes of a zip's only file, if that is a table and not one of the tool's."""

    def choose(paths: list[PurePosixPath]) -> list[PurePosixPath]:
        files = [path for path in _visible(paths) if path.suffix]
        is_table = len(files) == 1 and files[0].suffix.lower() in SUFFIXES
        return files if is_table and files[0].name.lower() not in SERIES_OF_FILE else []

    with suppress(OSError):  # `read_files` then says why
        data = read_limited(path, MAX_ARCHIVE_BYTES, _REPACK)
        return next(iter(unzip(data, choose, MAX_ARCHIVE_BYTES, _REPACK).items()), None)
    return None


def read_bounded(path: Path) -> bytes:
    return read_limited(path, MAX_FILE_BYTES, "The tool's files hold yearly counts alone.")


def _visible(paths: list[PurePosixPath]) -> list[PurePosixPath]:
    return [path for path in paths if not any(part.startswith((".", "__MACOSX")) for part in path.parts)]


def _choose(paths: list[PurePosixPath]) -> list[PurePosixPath]:
    """The CSV files beside the one HIV.csv, and the XML files beside them or in a folder above."""
    paths = _visible(paths)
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
    return unzip(read_limited(path, MAX_ARCHIVE_BYTES, _REPACK), _choose, MAX_FILE_BYTES, _REPACK)
