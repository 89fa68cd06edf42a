"""One fit, in a form that can be sent to another process or machine."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from hivbayes.commands import find_command
from hivbayes.errors import InputError
from hivbayes.results import Options, Result
from hivbayes.results.folder import Files
from hivbayes.results.storage import serialise
from hivbayes.runs.hold_out import with_scores
from hivbayes.sampling.fit import execution, log
from hivbayes.sampling.progress import stage

# PyTensor and Matplotlib keep global state, and a Dask worker may run several threads.
_one_at_a_time = threading.RLock()


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads the BLAS that compiled models call)

    return ThreadpoolController()


@contextmanager
def _alone() -> Iterator[None]:
    """Threaded BLAS would fight the chains for cores, and would round differently on each machine."""
    with _one_at_a_time, _thread_pools().limit(limits=1):
        yield


@dataclass(frozen=True)
class Task:
    """`copies` are where the files that options name lie on this machine, if that is not the user's."""

    command: str
    data: Any
    options: Options
    report: bool
    copies: Mapping[str, Path] = field(default_factory=dict)

    def fit(self, *, progress: bool, cores: int | None) -> Result:
        if self.copies:
            here = replace(self, options=self.options.model_copy(update=self.copies), copies={})
            result = here.fit(progress=progress, cores=cores)
            given = self.options.model_dump(mode="json", include=set(self.copies))
            return replace(result, options={**result.options, **given})
        command, periods = find_command(self.command), getattr(self.options, "hold_out", 0)

        def refit(alter: Callable[[Any], Any] | None = None, /, **changes: Any) -> Result:
            log.info("Fitting again without the last periods, for --hold-out.")
            return command.fit(
                alter(self.data) if alter else self.data, command.plain(self.options, **changes)
            )

        with _alone(), execution(progress=progress, cores=cores), stage("Fitting"):
            result = command.fit(self.data, self.options)
            if not (periods and command.forecast):
                return result
            try:
                return with_scores(result, command.forecast(result, periods, refit))
            except InputError as error:  # the main fit is not lost for it
                return replace(result, warnings=(*result.warnings, f"No hold-out was scored: {error}"))

    def files(self, result: Result, groups: Files | None = None) -> dict[str, bytes | Path]:
        """What is written for `result`, given the files of its groups."""
        with _alone(), stage("Writing the results"):
            if not self.report:
                return serialise(result, groups)
            from hivbayes.report import render_report

            return serialise(result, {**render_report(result), **(groups or {})})


@dataclass(frozen=True)
class Outcome:
    name: str
    result: Result | None = None
    files: Files = field(default_factory=dict)
    failure: str = ""
    bad_input: bool = False


def attempt(name: str, task: Task, keep_files: bool, cores: int | None) -> Outcome:
    try:
        result = task.fit(progress=False, cores=cores)
        return Outcome(name, result, task.files(result) if keep_files else {})
    except InputError as error:
        return Outcome(name, failure=str(error), bad_input=True)
    except Exception as error:  # one group's fault must not cost the others
        return Outcome(name, failure=f"{type(error).__name__}: {error}")
