"""Follow the tutorials, and keep each one's report and figure: `make reports`.

    python reports/remake.py [TUTORIAL ...]

A tutorial writes its result to results/TUTORIAL. Its picture is docs/figures/TUTORIAL-FIGURE.png, where
FIGURE names a figure of that report. The kept page loses its links to the result's other files.
"""

import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from hivbayes.cli import main

ROOT = Path(__file__).resolve().parents[1]
LINKS_TO_FILES = re.compile(r'<span class="files">.*?</span>')


def blocks(page: Path) -> list[tuple[str, str, str]]:
    """Each fenced block's language, file name and text. A block marked ```csv cases.csv is that file."""
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def follow(page: Path) -> list[int]:
    """Do in the working folder what a page of the manual says, and give the commands' exit statuses."""
    scope, statuses = dict[str, Any](), []
    for language, name, text in blocks(page):
        if name:
            Path(name).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), scope)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else []:
            if line.startswith("hivbayes "):
                try:
                    statuses.append(main(shlex.split(line, comments=True)[1:]))
                except SystemExit as stop:
                    statuses.append(int(stop.code or 0))
    return statuses


def remake(page: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        if any(follow(page)):
            sys.exit(f"A command of {page.name} failed.")
        out = Path("results", page.stem)
        for figure in re.findall(rf"figures/{page.stem}-([\w-]+\.png)", page.read_text("utf-8")):
            shutil.copyfile(out / "figures" / figure, ROOT / "docs/figures" / f"{page.stem}-{figure}")
        report = LINKS_TO_FILES.sub("", (out / "report.html").read_text("utf-8"))
        (ROOT / "reports" / f"{page.stem}.html").write_text(report, "utf-8")


if __name__ == "__main__":
    for tutorial in sorted(ROOT.glob("docs/tutorials/*.md")):
        if tutorial.stem in (sys.argv[1:] or [tutorial.stem]):
            remake(tutorial)
