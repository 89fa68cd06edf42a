"""Remake reports/ from models/: `python reports/remake.py [NAME ...]`, or `make reports` for all.

Of each result, the page, its figures as PNG and the estimates are kept. The page loses its links to the rest.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import hivbayes

REPORTS = Path(__file__).resolve().parent
LINKS_TO_FILES = re.compile(r'<span class="files">.*?</span>')


def remake(model: Path, folder: Path) -> bool:
    """Whether the analysis passed its checks. If it did not, `folder` is left as it was."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        if not hivbayes.run(model, out=out).converged:
            return False
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "figures").mkdir(parents=True)
        for file in [*out.glob("figures/*.png"), out / "estimates.csv"]:
            shutil.copyfile(file, folder / file.relative_to(out))
        page = (out / "report.html").read_text("utf-8")
        (folder / "report.html").write_text(LINKS_TO_FILES.sub("", page), "utf-8")
    return True


if __name__ == "__main__":
    models = REPORTS.parent / "models"
    failed = []
    for name in sys.argv[1:] or sorted(model.stem for model in models.glob("*.toml")):
        print(name, flush=True)
        if not remake(models / f"{name}.toml", REPORTS / name):
            failed.append(name)
    sys.exit(f"A convergence check failed for {', '.join(failed)}." if failed else 0)
