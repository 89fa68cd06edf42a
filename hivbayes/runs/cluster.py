"""Groups on a Dask cluster. A worker needs this very hivbayes, and none of the user's files."""

import hashlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from hivbayes.errors import InputError
from hivbayes.results import Options
from hivbayes.runs.task import Outcome, Task, attempt

log = logging.getLogger("hivbayes")

type Parcel = dict[str, dict[str, bytes]]  # by option, the files that it names


@cache
def fingerprint() -> str:
    """Of the source, since two checkouts may share a version number."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()


def on_cluster(tasks: Mapping[str, Task], keep_files: bool, scheduler: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check --scheduler.") from None
    with client:
        if not client.nthreads():
            log.warning("The scheduler at %s has no workers. Waiting for one; Ctrl-C stops.", scheduler)
        # The groups' options differ in their seeds alone.
        parcel = pack(next(iter(tasks.values())).options) if tasks else {}
        names = {
            client.submit(work, name, task, keep_files, parcel, fingerprint(), pure=False): name
            for name, task in tasks.items()
        }
        for future in as_completed(list(names), loop=client.loop):
            name = names.pop(future)
            try:
                outcome = future.result()
            except InputError:
                raise
            except Exception as error:  # a worker died, or lacks hivbayes
                outcome = Outcome(name, failure=f"{type(error).__name__}: {error}")
            yield outcome


def pack(options: Options) -> Parcel:
    """The content of every file that an option names, alone or by its folder."""
    return {
        option: {
            file.relative_to(path.parent).as_posix(): file.read_bytes()
            for file in (path, *sorted(path.rglob("*")))
            if file.is_file()
        }
        for option, value in options
        if isinstance(value, Path) and (path := value.resolve()).exists()
    }


def work(name: str, task: Task, keep_files: bool, parcel: Parcel, expected: str) -> Outcome:
    if fingerprint() != expected:
        raise InputError("A worker of the cluster has another version of hivbayes. Install this one on each.")
    with TemporaryDirectory(prefix="hivbayes-") as folder:
        copies = {}
        for option, files in parcel.items():
            for file, content in files.items():
                (path := Path(folder, option, file)).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
                copies[option] = Path(folder, option, file.partition("/")[0])
        return attempt(name, replace(task, copies=copies), keep_files, 1)
