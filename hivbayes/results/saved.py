"""One command's result as the input of another, from memory or from its folder."""

import hashlib
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from hivbayes.results.loading import load
from hivbayes.results.options import locate
from hivbayes.results.result import InputFile, Result
from hivbayes.results.spreadsheet import to_csv


def _check(value: Any, info: ValidationInfo) -> Path | Result:
    if not isinstance(value, str | Path | Result):
        raise ValueError("give the --out folder of a run, or in Python its Result")
    return value if isinstance(value, Result) else locate(value, info)


def source_name(source: Any) -> str:
    """An option's value as text, for messages and `run.json`."""
    return f"Result of {source.command}" if isinstance(source, Result) else str(source)


ResultOption = Annotated[
    Path | Result, PlainValidator(_check), PlainSerializer(source_name, when_used="json")
]


def open_result(source: str | Path | Result, *notes: str) -> tuple[Result, InputFile]:
    """The result, and its record as an input. The checksum is that of its `estimates.csv`."""
    result = source if isinstance(source, Result) else load(source)
    name = source_name(source) if isinstance(source, Result) else Path(source).expanduser().resolve().name
    checksum = hashlib.sha256(to_csv(result.estimates)).hexdigest()
    return result, InputFile(name, checksum, ("An earlier result.", *notes))
