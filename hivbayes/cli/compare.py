"""`hivbayes compare`: saved results side by side."""

import sys
from pathlib import Path

from hivbayes.cli.flags import Parser
from hivbayes.errors import InputError


def compare(arguments: list[str]) -> int:
    parser = Parser(
        "compare", "Draw saved results in one figure, and rank those that share their data by LOO."
    )
    parser.add_argument("folders", metavar="DIR", nargs="+", help="The --out folders of 2 to 8 runs.")
    parser.add_argument("--out", type=Path, help="Folder for the comparison.")
    parser.add_argument("--quantity", help="What to draw. By default, the first result's main quantity.")
    parser.add_argument("--group", help="A group to draw in place of the whole population.")
    parser.add_argument(
        "--label", action="append", help="A result's name in the figure; give one for each DIR, in order."
    )
    parser.add_argument(
        "--figure-width",
        choices=["double", "single"],
        help="A journal's double (180 mm) or single (85 mm) column.",
    )
    values = vars(parser.parse_intermixed_args(arguments))
    if "out" not in values:
        parser.error("give --out DIR, the folder for the comparison")
    folders, labels = values.pop("folders"), values.pop("label", None)
    if labels and not len(labels) == len(set(labels)) == len(folders):
        raise InputError(f"Give {len(folders)} different --label options, one for each folder, or none.")

    from hivbayes.report import comparison

    found = comparison.compare(dict(zip(labels, folders, strict=True)) if labels else folders, **values)
    print(*found.summary, sep="\n")
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Report: {values['out'] / 'report.html'}")
    return 0
