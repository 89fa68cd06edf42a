"""A saved result, back in memory."""

import hashlib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from hivbayes.errors import InputError
from hivbayes.results.estimates import LABELS, NUMBERS
from hivbayes.results.folder import MANIFEST, find_file, is_inside, locked
from hivbayes.results.result import InputFile, Result
from hivbayes.results.spreadsheet import from_csv
from hivbayes.results.storage import PLAIN, SENTENCES, damaged, read_record
from hivbayes.sampling import Check
from hivbayes.tables import Account

_ESTIMATE_TYPES = dict.fromkeys(LABELS, "str") | dict.fromkeys(NUMBERS, "float64")


def load(folder: str | Path) -> Result:
    """Open a saved result, whole. A file that is missing or has changed is refused."""
    folder = Path(folder).expanduser()
    with locked(folder):
        return _load(folder, "")


def _load(top: Path, inner: str) -> Result:
    folder, record = top / inner, read_record(top, inner)
    if record.get("command") == "compare":
        raise InputError(f"{folder} holds a comparison, not a result. Give the --out folder of an analysis.")

    def content(name: str) -> bytes:
        path = find_file(top, inner + name)
        data = path.read_bytes() if is_inside(name) and path.is_file() else b""
        if record["checksums"][name] not in _checksums(name, data):
            raise damaged(folder, name)
        return data

    try:
        posterior = None
        if "posterior.nc" in record["checksums"]:
            with xr.open_datatree(content("posterior.nc"), engine="h5netcdf") as tree:  # type: ignore[arg-type]
                posterior = tree.load()
        if not all(place.startswith("groups/") and is_inside(place) for place in record["groups"].values()):
            raise damaged(folder, MANIFEST)
        fields: dict[str, Any] = {name: record[name] for name in PLAIN}
        fields |= {name: tuple(record[name]) for name in (*SENTENCES, "attempts")}
        return Result(
            **fields,
            estimates=from_csv(content("estimates.csv"), _ESTIMATE_TYPES),
            posterior=posterior,
            checks=tuple(_check(item) for item in record["checks"]),
            inputs=_inputs(record),
            tables={
                name: from_csv(content(f"tables/{name}.csv"), kinds)
                for name, kinds in record["tables"].items()
            },
            groups={name: _load(top, f"{inner}{place}/") for name, place in record["groups"].items()},
        )
    except (KeyError, TypeError, AttributeError):
        raise damaged(folder, MANIFEST) from None


def _checksums(name: str, data: bytes) -> set[str]:
    """Version control may change a CSV file's line ends, which is no damage."""
    forms = [data, re.sub(rb"\r?\n", b"\r\n", data)] if name.endswith(".csv") else [data]
    return {hashlib.sha256(form).hexdigest() for form in forms}


def _inputs(record: dict[str, Any]) -> tuple[InputFile, ...]:
    """Results of earlier versions have no accounts."""
    accounts = [*map(Account.from_record, record.get("accounts", ())), *[Account()] * len(record["inputs"])]
    return tuple(
        InputFile(item["name"], item["checksum"], tuple(item["notes"]), account)
        for item, account in zip(record["inputs"], accounts, strict=False)
    )


def _check(item: dict[str, Any]) -> Check:
    return replace(Check(**item), value=math.nan) if item["value"] is None else Check(**item)
