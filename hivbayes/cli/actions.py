"""The commands that run an analysis or redraw one."""

import sys
from pathlib import Path
from textwrap import fill
from typing import Any

from hivbayes.cli.flags import Parser
from hivbayes.cli.guides import GUIDES
from hivbayes.commands import COMMANDS, find_command
from hivbayes.results import Options, Result, load
from hivbayes.runs import analysis, checking, model_file
from hivbayes.runs.settings import Settings
from hivbayes.sampling.progress import showing, stage
from hivbayes.tables import ReadOptions

_MOST_WARNINGS = 12


def _command_parser(name: str, title: str, description: str, usage: str, overriding: bool = False) -> Parser:
    """The few options that most users need come first."""
    run = Settings.model_fields
    fields, main = find_command(name).options.model_fields | run, ("out", *GUIDES[name].options, "by")
    groups = {
        "the model": [option for option in fields if option not in (*Options.model_fields, *run)],
        "the run": list(run),
        "sampling": [option for option in Options.model_fields if option not in ReadOptions.model_fields],
        "reading the file": list(ReadOptions.model_fields),
    }
    parser = Parser(title, description, usage)
    parser.add_fields("main options", ((option, fields[option]) for option in main), overriding)
    for heading, options in groups.items():
        parser.add_fields(
            heading, ((option, fields[option]) for option in options if option not in main), overriding
        )
    return parser


def _input_parser(name: str, title: str, description: str, usage: str) -> Parser:
    parser = _command_parser(name, title, description, usage)
    parser.add_argument("input", metavar="INPUT", help="The data file.")
    return parser


def analyse(name: str, arguments: list[str]) -> int:
    examples = "".join(f"\n  hivbayes {name} {example} --out results" for example in GUIDES[name].examples)
    description = f"Estimate {COMMANDS[name].purpose}.\n\nexamples:\n  hivbayes demo {name}{examples}"
    parser = _input_parser(name, name, description, "INPUT --out DIR [options]")
    values = vars(parser.parse_args(arguments))
    if "out" not in values:
        parser.error("give --out DIR, the folder for the results")
    return _tell(analysis.carry_out(name, values.pop("input"), values), Path(values["out"]).expanduser())


def check(arguments: list[str]) -> int:
    purpose = (
        "Show what was read and what the prior implies, without fitting.\nIt takes the command's options."
    )
    parser = Parser("check", purpose)
    parser.add_argument("command", metavar="COMMAND", help=f"One of {', '.join(COMMANDS)}.")
    parser.add_argument("input", metavar="INPUT", nargs="?", help="The data file.")
    name = parser.parse_args(arguments[:1]).command
    values = vars(_input_parser(name, f"check {name}", purpose, "INPUT [options]").parse_args(arguments[1:]))
    print(checking.check(name, values.pop("input"), **values))
    return 0


def run(arguments: list[str]) -> int:
    purpose = "Run the analysis in a model file. Any option of its command replaces the file's."
    parser = Parser("run", purpose, "MODEL.toml [options]")
    parser.add_argument("model", metavar="MODEL.toml", type=Path)
    word, rest = _take_subject(arguments)
    path = parser.parse_args([word] if word else rest).model
    name, _, own = model_file.read_model_file(path)
    values = vars(_command_parser(name, f"run {path.name}", purpose, "[options]", True).parse_args(rest))
    out = path.parent / Path(str(own["out"])).expanduser() if own.get("out") else Path("results", path.stem)
    return _run_file(path, values, out)


def demo(arguments: list[str]) -> int:
    word, rest = _take_subject(arguments)
    path = model_file.demo_file(name := word or "backcalc")
    purpose = fill(f"Run a bundled analysis, with any option of its command: {', '.join(COMMANDS)}.")
    values = vars(_command_parser(name, "demo", purpose, "[COMMAND] [options]", True).parse_args(rest))
    return _run_file(path, values, Path("results", name))


def _take_subject(arguments: list[str]) -> tuple[str, list[str]]:
    """The model file or demo, and the other arguments. Only options that all commands have may precede it."""
    common = Parser("", "")
    common.add_fields("", (Options.model_fields | Settings.model_fields).items(), overriding=True)
    _, others = common.parse_known_args([word for word in arguments if word not in ("-h", "--help")])
    if not others or others[0].startswith("-"):
        return "", arguments
    for place in (place for place, word in enumerate(arguments) if word == others[0]):
        rest = arguments[:place] + arguments[place + 1 :]
        if common.parse_known_args(arguments[: place + 1])[1]:  # else the same word was an option's value
            break
    return others[0], rest


def report(arguments: list[str]) -> int:
    from hivbayes.report import write_report

    parser = Parser("report", "Redraw the report of a saved result, without sampling.")
    parser.add_argument("folder", metavar="DIR", type=Path)
    parser.add_fields("figures", [("figure_width", Options.model_fields["figure_width"])])
    values = vars(parser.parse_args(arguments))
    folder = values.pop("folder")
    Options.parse(values)
    with showing(True), stage("Redrawing the report"):
        page = write_report(load(folder), folder, **values)
    print(f"Report: {page}")
    return 0


def _run_file(path: Path, values: dict[str, Any], default_out: Path) -> int:
    out = Path(values.setdefault("out", default_out)).expanduser()
    return _tell(model_file.run(path, **values), out)


def _tell(result: Result, out: Path) -> int:
    print(*result.summary, sep="\n")
    for warning in result.warnings[:_MOST_WARNINGS]:
        print(f"Warning: {warning}", file=sys.stderr)
    if len(result.warnings) > _MOST_WARNINGS:
        print(f"All {len(result.warnings)} warnings are in {out / 'run.json'}.", file=sys.stderr)
    if failed := [str(check) for check in result.checks if not check.passed]:
        print(
            f"A convergence check failed: {'; '.join(failed)}. Do not quote these intervals.", file=sys.stderr
        )
    elif result.checks:
        print("Every convergence check passed.")
    print(f"Estimates: {out / 'estimates.csv'}")
    if (out / "report.html").exists():
        print(f"Report: {out / 'report.html'}")
    return 0 if result.converged else 3
