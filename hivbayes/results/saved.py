"""One command's saved result as the input of another."""

import hashlib
from pathlib import Path

from hivbayes.results import InputFile
from hivbayes.results.folder import MANIFEST


def as_input(folder: Path, *notes: str) -> InputFile:
    """The record of a result that was read. Its `run.json` holds the checksums of all its other files."""
    checksum = hashlib.sha256((folder / MANIFEST).read_bytes()).hexdigest()
    return InputFile(folder.resolve().name, checksum, ("A saved result.", *notes))
