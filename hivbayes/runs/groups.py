"""`--by`: fit each group on its own, on all cores or a cluster, and keep finished groups until the end."""

import hashlib
import logging
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from hivbayes.commands import find_command
from hivbayes.errors import InputError
from hivbayes.results import Result, load
from hivbayes.results.folder import owned_files, replace_files
from hivbayes.results.shelf import Shelf
from hivbayes.results.storage import group_folder, nest
from hivbayes.runs.cluster import on_cluster, pack
from hivbayes.runs.combine import combine
from hivbayes.runs.settings import Settings
from hivbayes.runs.task import Outcome, Task, attempt
from hivbayes.sampling.progress import stage
from hivbayes.versions import package_versions

log = logging.getLogger("hivbayes")

UNFINISHED = ".hivbayes-unfinished"
MAX_GROUPS = 2000
# Starting a process costs as much as a few quick fits, whose chains use all cores anyway.
_GROUPS_WORTH_PROCESSES = 6


def fit_groups(whole: Task, column: str, settings: Settings, source: Any) -> Result:
    parts = whole.data.split(column)
    if len(parts) > MAX_GROUPS:
        raise InputError(
            f"--by {column} gives {len(parts):,} groups, and the limit is {MAX_GROUPS:,}. Use --where."
        )
    tasks = {name: _group_task(whole, name, data) for name, data in parts.items()}
    kept = settings.out / UNFINISHED / _run_key(whole, column) if settings.out else None
    results, failed = Shelf(tasks), dict[str, Outcome]()
    for name, earlier in _finished(kept, tasks) if kept else ():
        results.add(name, earlier)
    if results:
        log.info("Resuming: %d of %d groups were finished earlier.", len(results), len(tasks))
    waiting = {name: task for name, task in tasks.items() if name not in results}
    with stage("Fitting the groups", len(waiting)) as advance:
        for outcome in _run(waiting, settings):
            if not outcome.result:
                failed[outcome.name] = outcome
            else:
                results.add(outcome.name, outcome.result)
                if kept:
                    replace_files(kept / group_folder(outcome.name), outcome.files)
            done = len(results) + len(failed)
            log.info("%d/%d %s: %s", done, len(tasks), outcome.name, outcome.failure or "fitted")
            advance()

    if not results:
        first = failed[next(iter(tasks))]
        kind = InputError if first.bad_input else RuntimeError
        raise kind(f"No group could be fitted. {first.name}: {first.failure}")
    failures = {name: failed[name].failure for name in tasks if name in failed}
    with stage("Making the total"):
        summed = _fit_summed_counts(whole, column, settings, source)
        result = combine(whole, column, results, failures, summed)
    if settings.out and kept:
        files: dict[str, bytes | Path] = {}
        for place in map(group_folder, results):
            files |= nest(place, {name: kept / place / name for name in owned_files(kept / place)})
        replace_files(settings.out, whole.files(result, files))
        shutil.rmtree(kept.parent)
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
    outcome = attempt("", task, keep_files=False, cores=settings.jobs)
    return outcome.result or outcome.failure


def _group_task(whole: Task, name: str, data: Any) -> Task:
    """A group's seed follows from the run's and from its name, not from its place in the file."""
    seed = int.from_bytes(hashlib.sha256(f"{whole.options.seed} {name}".encode()).digest()[:4])
    return replace(whole, data=data, options=whole.options.model_copy(update={"seed": seed}))


def _run_key(whole: Task, column: str) -> str:
    """Finished groups serve only a run with the same files, options and software."""
    parts: list[Any] = [whole.command, whole.data.checksum, column, whole.report, package_versions()]
    tables = [value.estimates if isinstance(value, Result) else value for _, value in whole.options]
    parts += [table.to_csv() for table in tables if isinstance(table, pd.DataFrame)]
    parts += [whole.options.model_dump_json(), pack(whole.options)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _finished(folder: Path, tasks: Mapping[str, Task]) -> Iterator[tuple[str, Result]]:
    for name in tasks:
        with suppress(InputError):
            yield name, load(folder / group_folder(name))


def _run(tasks: Mapping[str, Task], settings: Settings) -> Iterator[Outcome]:
    work = [(name, task, settings.out is not None) for name, task in tasks.items()]
    jobs = settings.jobs or joblib.cpu_count()
    if settings.scheduler:
        yield from on_cluster(tasks, settings.out is not None, settings.scheduler)
    elif jobs == 1 or len(work) < _GROUPS_WORTH_PROCESSES:
        yield from (attempt(*item, jobs) for item in work)
    else:
        yield attempt(*work[0], jobs)  # fills the cache of compiled code for the workers
        workers = min(jobs, len(work) - 1)
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from parallel(joblib.delayed(attempt)(*item, jobs // workers) for item in work[1:])
