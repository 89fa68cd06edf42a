"""Choose the action, and turn what happens into a message and an exit status."""

import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import hivbayes
from hivbayes.commands import COMMANDS
from hivbayes.errors import InputError, unknown_name

# Each action is a function from its arguments to an exit status, imported when it is chosen.
ACTIONS = {
    "demo": ("actions.demo", "run a bundled analysis"),
    "check": ("actions.check", "show what a command would read and what its prior implies, without fitting"),
    "run": ("actions.run", "run the analysis in a TOML model file"),
    "report": ("actions.report", "redraw the report of a saved result, without sampling"),
    "compare": ("compare.compare", "draw saved results in one figure, and rank them by LOO"),
}

# Importing the libraries makes about this many objects and no garbage, so the first search waits for them.
_LIBRARY_OBJECTS = 1_000_000


class _Messages(logging.Handler):
    """Standard error is looked up each time, since a progress display takes it over to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def usage() -> str:
    analyses = "".join(f"  {name:<14}{entry.purpose}\n" for name, entry in COMMANDS.items())
    others = "".join(f"  {name:<14}{purpose}\n" for name, (_, purpose) in ACTIONS.items())
    return (
        "Bayesian estimation of HIV epidemics.\n\n"
        "usage: hivbayes COMMAND INPUT [options] --out DIR\n\n"
        f"analyses:\n{analyses}\nother commands:\n{others}\n"
        "Try `hivbayes demo`. `hivbayes COMMAND --help` lists a command's options.\n"
        "Exit status: 0 done; 2 bad input; 3 results written, but a check or a group failed."
    )


def program() -> int:
    """`main` for a process of its own, in which searching PyMC's modules for garbage would take seconds."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        # In a C locale, Python can neither take other letters as arguments nor open files named with them.
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    gc.set_threshold(_LIBRARY_OBJECTS, 5, 5)
    gc.callbacks.append(lambda *_: gc.set_threshold(_LIBRARY_OBJECTS // 10, 5, 5))
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    name, *rest = (sys.argv[1:] if arguments is None else list(arguments)) or ["--help"]
    if name in ("-h", "--help", "--version"):
        print(f"hivbayes {hivbayes.__version__}" if name == "--version" else usage())
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("hivbayes"), _Messages()
    log.setLevel(logging.INFO)
    # What was read belongs with the answer, and standard error keeps to progress and to one refusal.
    shown = logging.StreamHandler(sys.stdout)
    shown.addFilter(logging.Filter("hivbayes.read"))
    handler.addFilter(lambda record: not shown.filter(record))
    log.addHandler(handler)
    log.addHandler(shown)
    try:
        if name in COMMANDS:
            return import_module("hivbayes.cli.actions").analyse(name, rest)
        if name not in ACTIONS:
            raise unknown_name("command", name, [*COMMANDS, *ACTIONS])
        module, function = ACTIONS[name][0].split(".")
        return getattr(import_module(f"hivbayes.cli.{module}"), function)(rest)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"Error: {error}. Earlier results are untouched.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. Earlier results are untouched.", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(handler)
        log.removeHandler(shown)
