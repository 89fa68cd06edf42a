"""Tables as CSV that a spreadsheet shows as text where they hold text, and that read back exactly."""

import io
import re
from collections.abc import Mapping

import pandas as pd

# A spreadsheet runs a cell that starts with one of these; a leading apostrophe makes it text.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def _protect(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _restore(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Each column's type, as `from_csv` needs it: its own for numbers and flags, else `str`."""
    return {str(name): str(kind) if kind.kind in "biuf" else "str" for name, kind in table.dtypes.items()}


def to_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV, with missing cells empty and numbers in full."""
    table = table.rename(columns=str)
    for name, kind in column_types(table).items():
        if kind == "str":
            table[name] = ["" if pd.isna(cell) else _protect(str(cell)) for cell in table[name]]
    return table.rename(columns=_protect).to_csv(index=False, lineterminator="\r\n").encode()


def from_csv(content: bytes, types: Mapping[str, str]) -> pd.DataFrame:
    """The table that `to_csv` wrote."""
    if not types:
        return pd.DataFrame()
    table = pd.read_csv(
        io.BytesIO(content),
        header=0,
        names=list(types),
        # pandas' own parser of decimals may be off in the last digit.
        dtype={name: "object" if kind.startswith("float") else kind for name, kind in types.items()},
        keep_default_na=False,
        na_values={name: [""] for name, kind in types.items() if kind != "str"},
    ).astype(dict(types))
    for name, kind in types.items():
        if kind == "str":
            table[name] = table[name].map(_restore).astype(str)
    return table
