"""The commands that run an analysis or redraw one."""

import sys
from pathlib import Path
from typing import Any

from hivbayes.cli.flags import Parser
from hivbayes.commands import COMMANDS, find_command
from hivbayes.results import Options, Result, load
from hivbayes.runs import analysis, checking, model_file
from hivbayes.runs.settings import Settings
from hivbayes.tables import ReadOptions

_SAMPLING = {
    name: field for name, field in Options.model_fields.items() if name not in ReadOptions.model_fields
}
_MOST_WARNINGS = 12


def _command_parser(name: str, title: str, description: str) -> Parser:
    fields = find_command(name).options.model_fields
    parser = Parser(title, description)
    parser.add_argument("input", metavar="INPUT", help="The data file.")
    parser.add_fields("the model", (item for item in fields.items() if item[0] not in Options.model_fields))
    parser.add_fields("the run", Settings.model_fields.items())
    parser.add_fields("sampling", ((option, fields[option]) for option in _SAMPLING))
    parser.add_fields("reading the file", ReadOptions.model_fields.items())
    return parser


def analyse(name: str, arguments: list[str]) -> int:
    parser = _command_parser(name, name, f"Estimate {COMMANDS[name].purpose}.")
    values = vars(parser.parse_args(arguments))
    if "out" not in values:
        parser.error("give --out DIR, the folder for the results")
    return _tell(analysis.carry_out(name, values.pop("input"), values), Path(values["out"]).expanduser())


def check(arguments: list[str]) -> int:
    purpose = (
        "Show what was read and what the prior implies, without fitting. It takes the command's options."
    )
    parser = Parser("check", purpose)
    parser.add_argument("command", metavar="COMMAND", help=f"One of {', '.join(COMMANDS)}.")
    parser.add_argument("input", metavar="INPUT", nargs="?", help="The data file.")
    name = parser.parse_args(arguments[:1]).command
    values = vars(_command_parser(name, f"check {name}", purpose).parse_args(arguments[1:]))
    print(checking.check(name, values.pop("input"), **values))
    return 0


def run(arguments: list[str]) -> int:
    parser = Parser("run", "Run the analysis in a model file. Flags replace the file's options.")
    parser.add_argument("model", metavar="MODEL.toml", type=Path)
    values = _with_overrides(parser, arguments)
    path = values.pop("model")
    own = model_file.read_model_file(path)[2].get("out")
    return _run_file(
        path, values, path.parent / Path(str(own)).expanduser() if own else Path("results", path.stem)
    )


def demo(arguments: list[str]) -> int:
    parser = Parser("demo", "Run a bundled analysis.")
    parser.add_argument("command", nargs="?", default="backcalc", help=f"One of {', '.join(COMMANDS)}.")
    values = _with_overrides(parser, arguments)
    name = values.pop("command")
    return _run_file(model_file.demo_file(name), values, Path("results", name))


def report(arguments: list[str]) -> int:
    from hivbayes.report import write_report

    parser = Parser("report", "Redraw the report of a saved result, without sampling.")
    parser.add_argument("folder", metavar="DIR", type=Path)
    parser.add_fields("figures", [("figure_width", Options.model_fields["figure_width"])])
    values = vars(parser.parse_args(arguments))
    folder = values.pop("folder")
    Options.parse(values)
    print(f"Report: {write_report(load(folder), folder, **values)}")
    return 0


def _with_overrides(parser: Parser, arguments: list[str]) -> dict[str, Any]:
    parser.add_fields("the run (results go to results/NAME by default)", Settings.model_fields.items())
    parser.add_fields("sampling", _SAMPLING.items())
    return vars(parser.parse_args(arguments))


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
