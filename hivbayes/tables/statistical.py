"""Stata, SPSS and SAS transport files as grids of cells, with their value labels and missing codes."""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hivbayes.errors import InputError
from hivbayes.tables.columns import Column, header_sieve, listed
from hivbayes.tables.grid import MAX_CELLS, MAX_COLUMNS, Grid, check_size
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.vocabulary import key
from hivbayes.tables.workbooks import as_cell

type Labels = Mapping[str, Mapping[Any, str]]

_SIGNATURES = {
    "Stata": re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01\x00"),
    "SPSS": re.compile(rb"\$FL[23]"),
    "SAS transport": re.compile(rb"HEADER RECORD\*{7}LIB"),
}
_NO_ANSWER = re.compile(
    r"(do(n.?t|es ?n.?t| not|es not) (know|remember|recall)|dk|refus\w+|declined|missing|unknown|inconsistent"
    r"|no (answer|response)|not (applicable|asked|stated)|n/a"
    r"|не (знаю|помню)|отказ\w*|нет ответа|затрудняюсь)( to answer| от ответа| ответить)?"
)


def statistical_format(data: bytes) -> str | None:
    """The name of the file's format, judged by its content."""
    return next((name for name, signature in _SIGNATURES.items() if signature.match(data)), None)


def _stata(data: bytes, _encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to tell which set of labels a column takes, unless all its labels differ.
        names = reader._lbllist  # type: ignore[attr-defined]
    return frame, {column: sets[name] for column, name in zip(frame, names, strict=True) if name in sets}


def _spss(data: bytes, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    import pyreadstat

    frame, meta = pyreadstat.read_sav(io.BytesIO(data), encoding=encoding)
    return frame, meta.variable_value_labels


def _sas(data: bytes, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    frame = pd.read_sas(io.BytesIO(data), format="xport", encoding=encoding or "utf-8")
    numbers = frame.select_dtypes("number")
    frame[numbers.columns] = numbers.mask(numbers.abs() < 1e-78, 0)  # pandas reads 0 as 5.4e-79
    return frame, {}


def _cells(values: pd.Series, labels: Mapping[Any, str]) -> list[str]:
    """A column that is labelled throughout is its labels. In any other, a label with a digit, such as
    "days: 1", only describes its number, and so does "none" for 0; the rest, such as "never", are codes.
    """
    if values.dtype == "float32":  # by its shortest decimal, so that 0.1 stays 0.1
        values = values.astype(str).astype(float)
    words = {value: as_cell(label) for value, label in labels.items() if as_cell(label)}
    if not values.dropna().isin(list(words)).all():
        words = {v: w for v, w in words.items() if not re.search(r"\d", w) and (v, key(w)) != (0, "none")}
    words |= {value: "" for value, word in words.items() if _NO_ANSWER.fullmatch(word.lower())}
    return [words[value] if value in words else as_cell(value) for value in values.tolist()]


def read_statistical(data: bytes, options: ReadOptions, columns: Sequence[Column]) -> dict[str, Grid]:
    """The file's one table. Of one that is past the limits, only the columns that may be wanted are kept."""
    kind = statistical_format(data) or ""
    read = {"Stata": _stata, "SPSS": _spss, "SAS transport": _sas}[kind]
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, labels = read(data, options.encoding)
    except ImportError as error:
        raise InputError(f"reading {kind} files needs the package {error.name}. Install it.") from None
    except UnicodeError:
        raise InputError("its text is not UTF-8. Give --encoding, such as latin-1 or cp1251.") from None
    except Exception as error:
        version = " (of SAS's formats, version 5 is read)" if read is _sas else ""
        raise InputError(
            f"a {kind} file that cannot be opened: it is damaged, or of another version{version}. "
            "Save it again, or as CSV."
        ) from error
    notes = [f"Read from a {kind} file; its first record is row 2."]
    if frame.shape[1] > MAX_COLUMNS or frame.size > MAX_CELLS:
        named = {key(name) for name in (*options.column.values(), *options.where, *options.sum_over)}
        named |= {key(re.split("[<>!]", name)[0]) for name in options.where}
        known = header_sieve(columns)
        frame = frame[[header for header in frame if key(header) in named or known(header)]]
        notes.append("The file is large, so only the columns that the command or its options name are read.")
    check_size(*frame.shape)
    if labelled := [header for header in frame if labels.get(header)]:
        notes.append(f"Value labels are used in {listed(labelled)}.")
    cells = [_cells(frame[header], labels.get(header, {})) for header in frame]
    rows = [[as_cell(header) for header in frame], *map(list, zip(*cells, strict=True))]
    return {kind: Grid(rows, list(range(1, len(rows) + 1)), notes)}
