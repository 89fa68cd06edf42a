"""`--by`: fit each group on its own, on all cores or a cluster, and keep finished groups until the end."""

import hashlib
import logging
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from hivbayes.commands import find_command
from hivbayes.errors import InputError
from hivbayes.results import Result, load
from hivbayes.results.folder import Files, owned_files, replace_files
from hivbayes.results.storage import group_folder, nest
from hivbayes.runs.combine import combine
from hivbayes.runs.settings import Settings
from hivbayes.runs.task import Task
from hivbayes.versions import package_versions

log = logging.getLogger("hivbayes")

UNFINISHED = ".hivbayes-unfinished"
MAX_GROUPS = 2000
# Starting a process costs as much as a few quick fits, whose chains use all cores anyway.
_GROUPS_WORTH_PROCESSES = 6


@dataclass(frozen=True)
class Outcome:
    name: str
    result: Result | None = None
    files: Files = field(default_factory=dict)
    failure: str = ""
    bad_input: bool = False


def fit_groups(whole: Task, column: str, settings: Settings, source: Any) -> Result:
    parts = whole.data.split(column)
    if len(parts) > MAX_GROUPS:
        raise InputError(
            f"--by {column} gives {len(parts):,} groups, and the limit is {MAX_GROUPS:,}. Use --where."
        )
    tasks = {name: _group_task(whole, name, data) for name, data in parts.items()}
    shelf = settings.out / UNFINISHED / _run_key(whole, column) if settings.out else None
    outcomes = dict(_finished(shelf, tasks)) if shelf else {}
    if outcomes:
        log.info("Resuming: %d of %d groups were finished earlier.", len(outcomes), len(tasks))
    for outcome in _run({name: task for name, task in tasks.items() if name not in outcomes}, settings):
        if shelf and outcome.result:
            replace_files(shelf / group_folder(outcome.name), outcome.files)
        outcomes[outcome.name] = replace(outcome, files={})
        log.info("%d/%d %s: %s", len(outcomes), len(tasks), outcome.name, outcome.failure or "fitted")

    ordered = [outcomes[name] for name in tasks]
    results = {outcome.name: outcome.result for outcome in ordered if outcome.result}
    if not results:
        kind = InputError if ordered[0].bad_input else RuntimeError
        raise kind(f"No group could be fitted. {ordered[0].name}: {ordered[0].failure}")
    failures = {item.name: item.failure for item in ordered if item.failure}
    result = combine(whole, column, results, failures, _fit_summed_counts(whole, column, settings, source))
    if settings.out and shelf:
        files: dict[str, bytes | Path] = {}
        for place in map(group_folder, results):
            files |= nest(place, {name: shelf / place / name for name in owned_files(shelf / place)})
        replace_files(settings.out, whole.files(result, files))
        shutil.rmtree(shelf.parent)
    return result


def _fit_summed_counts(whole: Task, column: str, settings: Settings, source: Any) -> Result | str:
    """What `--sum-over` would give; or the reason why it gives nothing, for a command that needs it."""
    command = find_command(whole.command)
    if not command.counts_add_up or whole.options.baseline_only:
        return ""
    options = command.plain(whole.options, sum_over=(*whole.options.sum_over, column))
    try:
        task = Task(whole.command, command.read(source, options, ()), options, report=False)
    except InputError as error:
        return str(error)
    log.info("Fitting the summed counts, for the total.")
    outcome = _attempt("", task, keep_files=False, cores=settings.jobs)
    return outcome.result or outcome.failure


def _group_task(whole: Task, name: str, data: Any) -> Task:
    """A group's seed follows from the run's and from its name, not from its place in the file."""
    seed = int.from_bytes(hashlib.sha256(f"{whole.options.seed} {name}".encode()).digest()[:4])
    return replace(whole, data=data, options=whole.options.model_copy(update={"seed": seed}))


def _run_key(whole: Task, column: str) -> str:
    """Finished groups serve only a run with the same files, options and software."""
    parts = [whole.command, whole.data.checksum, column, whole.report, package_versions()]
    digest = hashlib.sha256(repr([*parts, whole.options.model_dump_json()]).encode())
    for content in _contents(list(dict(whole.options).values())):
        digest.update(content)
    return digest.hexdigest()[:16]


def _contents(value: Any) -> Iterator[bytes]:
    """Of the files, tables and results that options name."""
    if isinstance(value, Path):
        yield from (file.read_bytes() for file in [value, *sorted(value.glob("*"))] if file.is_file())
    elif isinstance(value, pd.DataFrame | Result):
        yield (value.estimates if isinstance(value, Result) else value).to_csv().encode()
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _contents(item)


def _finished(shelf: Path, tasks: Mapping[str, Task]) -> Iterator[tuple[str, Outcome]]:
    for name in tasks:
        with suppress(InputError):
            yield name, Outcome(name, load(shelf / group_folder(name)))


def _attempt(name: str, task: Task, keep_files: bool, cores: int | None) -> Outcome:
    try:
        result = task.fit(progress=False, cores=cores)
        return Outcome(name, result, task.files(result) if keep_files else {})
    except InputError as error:
        return Outcome(name, failure=str(error), bad_input=True)
    except Exception as error:  # one group's fault must not cost the others
        return Outcome(name, failure=f"{type(error).__name__}: {error}")


def _run(tasks: Mapping[str, Task], settings: Settings) -> Iterator[Outcome]:
    work = [(name, task, settings.out is not None) for name, task in tasks.items()]
    jobs = settings.jobs or joblib.cpu_count()
    if settings.scheduler:
        yield from _on_cluster(work, settings.scheduler)
    elif jobs == 1 or len(work) < _GROUPS_WORTH_PROCESSES:
        yield from (_attempt(*item, jobs) for item in work)
    else:
        yield _attempt(*work[0], jobs)  # fills the cache of compiled code for the workers
        workers = min(jobs, len(work) - 1)
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from parallel(joblib.delayed(_attempt)(*item, jobs // workers) for item in work[1:])


def _on_cluster(work: list[tuple[str, Task, bool]], scheduler: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check --scheduler.") from None
    with client:
        names = {client.submit(_attempt, *item, 1, pure=False): item[0] for item in work}
        for future in as_completed(list(names), loop=client.loop):
            name = names.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # a worker died, or lacks hivbayes
                outcome = Outcome(name, failure=f"{type(error).__name__}: {error}")
            yield outcome
