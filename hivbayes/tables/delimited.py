"""Text files with separated cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from hivbayes.errors import InputError
from hivbayes.tables.encodings import decode
from hivbayes.tables.grid import Grid, RowError, check_size, row_list, trim
from hivbayes.tables.options import ReadOptions

_NO_SEPARATOR = "\x1f"
# In order of preference: a comma or a space also turns up inside numbers.
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    "，": "commas",
    ":": "colons",
    " ": "spaces",
}
_END = "\0"

FindHeader = Callable[[Grid], tuple[int, int]]
"""Gives the position of a grid's header row, and how many of the wanted columns it names."""


def read_delimited(data: bytes, options: ReadOptions, find_header: FindHeader) -> Grid:
    """The cells of a CSV, TSV or similar file."""
    text, encoding, doubt = decode(data, options.encoding)
    text = text.rstrip("\0\x1a")
    if re.search(r"[\0-\x08]", text) or text.startswith("%PDF"):
        raise InputError("neither a text table nor a workbook. Save it as CSV, xlsx, xls or ods.")
    if re.match(r"\s*(<(!doctype|html|\?xml|table|head|meta)|\{\s*\"|\[\s*\{)", text[:200], re.IGNORECASE):
        raise InputError("holds a web page, XML or JSON, not a table. Open it and save it as CSV or xlsx.")
    text = re.sub(r"\r*\n|\r", "\n", text)
    check_size(text.count("\n") - 1, 1)
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _choose_separator(text[:200_000], find_header)

    grid = Grid([], [], separator=separator, doubt=doubt)
    width, spanning = 0, []
    for number, row in _records(text, separator):
        if row and _END in row[-1]:
            if row != [_END]:
                raise RowError('a quotation mark (") is never closed. Close it or remove it.', number)
            break
        if any("\n" in cell for cell in row):
            spanning.append(number)
        grid.rows.append(row)
        grid.numbers.append(number)
        width = max(width, len(row))
        check_size(len(grid.rows) - 2, width)
    parted = _SEPARATORS.get(separator, repr(separator))
    layout = "in one column" if separator == _NO_SEPARATOR else f"separated by {parted}"
    grid.notes.append(f"Read as {'ASCII-compatible' if doubt else encoding} text, {layout}.")
    if spanning:
        grid.notes.append(f"Quoted cells run over several lines in {row_list(spanning)}.")
    return grid


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts. The last is `_END`, unless a quote swallowed that."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            yield line, [trim(cell) for cell in row]
            line = reader.line_num + 1
    except csv.Error:
        raise RowError('a cell is too long to be data. Is a quotation mark (") left open?', line) from None


def _choose_separator(sample: str, find_header: FindHeader) -> str:
    """The separator under which the headers are recognised and the rows are as wide as the header."""

    def merit(separator: str) -> tuple[int, bool, float]:
        try:
            records = [(n, row) for n, row in islice(_records(sample, separator), 300) if any(row)]
        except RowError:
            return (-1, False, 0.0)
        rows = [row for _, row in records if row != [_END]]
        if not rows:
            return (-1, False, 0.0)
        header, named = find_header(Grid(rows, [n for n, _ in records]))
        width, body = len(rows[header]), rows[header + 1 :]
        even = sum(len(row) == width for row in body) / max(len(body), 1)
        if separator in " :" and (even < 0.6 or not named):
            return (-1, False, 0.0)
        return (named, width > 1 or named > 0, even)

    present = [separator for separator in _SEPARATORS if separator in sample]
    others = {c for c in sample[:2000] if c in "~^!¦"}
    return max([*present, *sorted(others), _NO_SEPARATOR], key=merit)
