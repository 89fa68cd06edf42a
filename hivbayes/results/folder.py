"""Replace the files of a result folder, all or nothing, and leave every other file in it alone.

New files are written under a hidden name inside the folder. One rename commits them, and they are then
moved into place. If that is cut off, readers find them where they lie, and the next writer finishes it.
"""

import getpass
import json
import os
import shutil
import tempfile
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath

from filelock import FileLock

from hivbayes.errors import InputError

MANIFEST = "run.json"
COMMITTED = ".hivbayes-committed"
STAGING = ".hivbayes-staging-"
_OBSOLETE, _EARLIER = ".obsolete", ".earlier"
_ABANDONED_AFTER_SECONDS = 3600

type Files = Mapping[str, bytes | Path]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep this user's other threads and processes out. The lock lies elsewhere: readers change nothing."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # without a lock, checksums still refuse a mixture
            name = f"{zlib.crc32(os.fsencode(os.path.normcase(folder.resolve()))) % 256}.lock"
            locks = Path(tempfile.gettempdir(), f"hivbayes-locks-{getpass.getuser()}")
            locks.mkdir(mode=0o700, exist_ok=True)
            stack.enter_context(FileLock(locks / name, is_singleton=True))
        yield


def is_inside(name: str) -> bool:
    """Whether a name from a manifest stays within its folder."""
    path = PurePosixPath(name)
    return bool(path.parts) and not (path.is_absolute() or ".." in path.parts or "\\" in name or ":" in name)


def find_file(folder: Path, name: str) -> Path:
    """Where a file of the result lies, also after a commit that was cut off."""
    waiting = folder / COMMITTED / name
    return waiting if waiting.is_file() else folder / name


def owned_files(folder: Path) -> set[str]:
    """The files of the result that `folder` holds now."""
    try:
        record = json.loads(find_file(folder, MANIFEST).read_bytes())
        return {MANIFEST, *filter(is_inside, record["files"])} if "format_version" in record else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def require_room(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder where writing `names` is impossible, or would destroy a file of the user's."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is a file. Give --out a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to {folder}: permission denied. Choose another --out.")
    with locked(folder):
        if (folder / COMMITTED).is_dir():
            _install(folder)
        owned = owned_files(folder)
        for name in names:
            blocked = any((folder / parent).is_file() for parent in PurePosixPath(name).parents)
            if blocked or (name not in owned and (folder / name).exists()):
                raise InputError(
                    f"Writing {folder / name} would overwrite a file that is not part of a hivbayes result. "
                    "Move it, or choose another --out."
                )


def replace_files(folder: Path, files: Files, *, only_copy: bool = False) -> None:
    """Make `files` the result in `folder`. A value is the content, or a file to take it from.

    If an earlier file cannot be replaced, the new ones are kept in a spare folder. So are those that are the
    `only_copy` of a fit, if a file of the user's is in their way.
    """
    with locked(folder):
        try:
            require_room(folder, files)
        except InputError as error:
            if not (only_copy and folder.is_dir() and os.access(folder, os.W_OK)):
                raise
            spare = _stage(folder, files).rename(_spare(folder))
            raise InputError(f"{error} The new result is kept in {spare}.") from None
        obsolete = json.dumps(sorted(owned_files(folder) - set(files))).encode()
        committed = _stage(folder, {**files, _OBSOLETE: obsolete}).rename(folder / COMMITTED)
        try:
            _install(folder)
        except OSError as error:
            spare = committed.rename(_spare(folder))
            (spare / _OBSOLETE).unlink()
            raise OSError(f"{error} The new result is kept in {spare}") from None


def _spare(folder: Path) -> Path:
    return next(path for number in count(1) if not (path := folder / f"new-result-{number}").exists())


def _stage(folder: Path, files: Files) -> Path:
    created = not folder.exists()
    for old in folder.glob(f"{STAGING}*"):
        if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
            shutil.rmtree(old, ignore_errors=True)
    # Not by mkdtemp: on Windows, files made under it would stay unreadable to all but their owner.
    staging = folder / f"{STAGING}{uuid.uuid4().hex[:8]}"
    try:
        for name, content in files.items():
            _write(staging / name, content)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        if created:
            with suppress(OSError):
                folder.rmdir()
        raise
    return staging


def _install(folder: Path) -> None:
    """Move committed files into place, or undo the moves. The manifest is absent meanwhile."""
    committed, earlier = folder / COMMITTED, folder / COMMITTED / _EARLIER
    shutil.rmtree(earlier, ignore_errors=True)
    if (committed / MANIFEST).exists():
        obsolete = list(filter(is_inside, json.loads((committed / _OBSOLETE).read_bytes())))
        new = {path.relative_to(committed).as_posix() for path in committed.rglob("*") if path.is_file()}
        steps = [(name, False) for name in (MANIFEST, *obsolete)]
        steps += [(name, True) for name in (*sorted(new - {MANIFEST, _OBSOLETE}), MANIFEST)]
        for number, (name, arrives) in enumerate(steps):
            try:
                if (folder / name).is_file():
                    _write(earlier / name, folder / name)
                if arrives:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (committed / name).replace(folder / name)
                else:
                    (folder / name).unlink(missing_ok=True)
            except OSError as error:
                _undo(folder, steps[:number])
                raise OSError(
                    f"{folder / name} cannot be replaced ({error.strerror}). If a spreadsheet or another "
                    "program has it open, close it."
                ) from None
        for name in obsolete:
            for parent in PurePosixPath(name).parents[:-1]:
                with suppress(OSError):
                    (folder / parent).rmdir()
    shutil.rmtree(committed, ignore_errors=True)


def _undo(folder: Path, steps: list[tuple[str, bool]]) -> None:
    earlier = folder / COMMITTED / _EARLIER
    for name, arrived in reversed(steps):
        if arrived:
            (folder / name).replace(folder / COMMITTED / name)
        if (earlier / name).exists():
            (earlier / name).replace(folder / name)
    shutil.rmtree(earlier, ignore_errors=True)


def _write(path: Path, content: bytes | Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, Path):
        with suppress(OSError):
            path.hardlink_to(content)
            return
        content = content.read_bytes()
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
