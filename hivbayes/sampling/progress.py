"""The stages of a run, shown on a terminal while they last. A file or a pipe gets nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_wanted = ContextVar("wanted", default=False)
_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def showing(wanted: bool) -> Iterator[None]:
    """Whether the stages within are shown."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


@contextmanager
def stage(title: str, steps: int | None = None) -> Iterator[Callable[[], None]]:
    """A line with the time taken, under those of the stages around it. Call what it gives after each step."""
    if not _on_terminal():
        yield lambda: None
        return
    with ExitStack() as stack:
        if (display := _display.get()) is None:
            display = stack.enter_context(_new_display())
            stack.callback(_display.reset, _display.set(display))
        task = display.add_task(title, total=steps)
        stack.callback(display.remove_task, task)
        yield partial(display.advance, task)


@contextmanager
def own_bar() -> Iterator[bool]:
    """Make way for a sampler's own bar, and say whether it is wanted. A notebook gets that bar alone."""
    wanted = _on_terminal() or (_wanted.get() and "ipykernel" in sys.modules)
    with ExitStack() as stack:
        if wanted and (display := _display.get()):
            display.stop()
            stack.callback(display.start)
        yield wanted


def _on_terminal() -> bool:
    return _wanted.get() and sys.stderr is not None and sys.stderr.isatty()


def _new_display() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn("{task.completed:.0f} of {task.total:.0f}"),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    )
