"""Replace the files of a result folder, all or nothing, and leave every other file in it alone.

New files are written under a hidden name inside the folder. One rename commits them, and they are then
moved into place. Whoever opens the folder next finishes a commit that was cut off.
"""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from hivbayes.errors import InputError

MANIFEST = "run.json"
COMMITTED = ".hivbayes-committed"
STAGING = ".hivbayes-staging-"
_OBSOLETE = ".obsolete"
_ABANDONED_AFTER_SECONDS = 3600

type Files = Mapping[str, bytes | Path]


def is_inside(name: str) -> bool:
    """Whether a name from a manifest stays within its folder."""
    path = PurePosixPath(name)
    return bool(path.parts) and not (path.is_absolute() or ".." in path.parts or "\\" in name or ":" in name)


def owned_files(folder: Path) -> set[str]:
    """The files of the result that `folder` holds now."""
    try:
        record = json.loads((folder / MANIFEST).read_bytes())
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
    finish_commit(folder)
    owned = owned_files(folder)
    for name in names:
        blocked = any((folder / parent).is_file() for parent in PurePosixPath(name).parents)
        if blocked or (name not in owned and (folder / name).exists()):
            raise InputError(
                f"Writing {folder / name} would overwrite a file that is not part of a hivbayes result. "
                "Move it, or choose another --out."
            )


def replace_files(folder: Path, files: Files) -> None:
    """Make `files` the result in `folder`. A value is the content, or a file to take it from."""
    require_room(folder, files)
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob(f"{STAGING}*"):
        if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
            shutil.rmtree(old, ignore_errors=True)
    staging = Path(tempfile.mkdtemp(prefix=STAGING, dir=folder))
    try:
        for name, content in files.items():
            _write(staging / name, content)
        _write(staging / _OBSOLETE, json.dumps(sorted(owned_files(folder) - set(files))).encode())
        staging.rename(folder / COMMITTED)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        if created:
            with suppress(OSError):
                folder.rmdir()
        raise
    finally:
        finish_commit(folder)


def finish_commit(folder: Path) -> None:
    """Move committed files into place. The manifest is absent meanwhile, so no mixture looks whole."""
    committed = folder / COMMITTED
    if not committed.is_dir():
        return
    if (committed / MANIFEST).exists():
        (folder / MANIFEST).unlink(missing_ok=True)
        for name in filter(is_inside, json.loads((committed / _OBSOLETE).read_bytes())):
            (folder / name).unlink(missing_ok=True)
            for parent in PurePosixPath(name).parents[:-1]:
                with suppress(OSError):
                    (folder / parent).rmdir()
        names = [path.relative_to(committed) for path in committed.rglob("*") if path.is_file()]
        for path in sorted(names, key=lambda path: path == Path(MANIFEST)):
            if path != Path(_OBSOLETE):
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (committed / path).replace(folder / path)
    shutil.rmtree(committed)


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
