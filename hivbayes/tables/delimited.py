"""Text files with separated cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice

from hivbayes.errors import InputError
from hivbayes.tables.encodings import decode
from hivbayes.tables.grid import FindHeader, Grid, RowError, check_size, row_list, trim
from hivbayes.tables.markup import is_markup, read_markup
from hivbayes.tables.numbers import readings
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.workbooks import choose_sheets, named_sheet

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

# Tried when the words of a file leave its code page open, and kept if they spell more of the wanted headers.
_OTHER_CODE_PAGES = ("cp932", "big5", "cp949", "koi8_r", "cp866")


def read_text(data: bytes, options: ReadOptions, find_header: FindHeader) -> dict[str, Grid]:
    """The cells of a CSV, TSV or similar file, or of the table in a web page or in Excel's XML."""
    text, encoding, doubt = decode(data, options.encoding)
    text = text.rstrip("\0\x1a")
    if re.search(r"[\0-\x08]", text) or text.startswith("%PDF"):
        raise InputError(
            "neither a text table nor a workbook: it is a PDF, or holds control characters such as NUL. "
            "Remove those, or save it as CSV, xlsx, xls or ods."
        )
    if re.match(r"\s*(\{\s*\"|\[\s*\{)", text[:200]):
        raise InputError("holds JSON, not a table. Save it as CSV or xlsx.")
    if is_markup(text):
        tables = {name: replace(grid, doubt=doubt) for name, grid in read_markup(text).items()}
        if options.sheet is None:
            return choose_sheets(tables, find_header)
        return {(name := named_sheet(options.sheet, list(tables))): tables[name]}
    guessed = options.encoding is None and not encoding.startswith("utf")
    if guessed:
        named = _choose_separator(text, find_header)[1]
        for page in _OTHER_CODE_PAGES:
            with suppress(UnicodeError):
                if (more := _choose_separator(other := data.decode(page), find_header)[1]) > named:
                    text, encoding, doubt, named = other, page, None, more
    grid = replace(_split(text, options, find_header), doubt=doubt, guessed=guessed)
    parted = _SEPARATORS.get(grid.separator or "", repr(grid.separator))
    layout = "in one column" if grid.separator == _NO_SEPARATOR else f"separated by {parted}"
    grid.notes.insert(0, f"Read as {'ASCII-compatible' if doubt else encoding} text, {layout}.")
    return {"": grid}


def _split(text: str, options: ReadOptions, find_header: FindHeader) -> Grid:
    text = re.sub(r"\r*\n|\r", "\n", text)
    check_size(text.count("\n") - 1, 1)
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _choose_separator(text, find_header, options.header_row or 0)[0]

    grid = Grid([], [], separator=separator)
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
    if spanning:
        grid.notes.append(f"Quoted cells run over several lines in {row_list(spanning)}.")
    return grid


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts. The last is `_END`, unless a quote swallowed that."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    line, trimmed = 1, lru_cache(2**16)(trim)  # cells that repeat then share one string
    try:
        for row in reader:
            yield line, list(map(trimmed, row))
            line = reader.line_num + 1
    except csv.Error:
        raise RowError('a cell is too long to be data. Is a quotation mark (") left open?', line) from None


def _choose_separator(text: str, find_header: FindHeader, skipped: int = 0) -> tuple[str, int]:
    """The separator under which rows are as wide as the header, and how many headers it lets be known."""
    sample = re.sub(r"\r*\n|\r", "\n", text[: 200_000 + 200 * skipped])

    def merit(separator: str) -> tuple[int, bool, float]:
        try:
            records = [(n, row) for n, row in islice(_records(sample, separator), 1000 + skipped) if any(row)]
        except RowError:
            return (-1, False, 0.0)
        rows = [row for _, row in records if row != [_END]]
        if not rows:
            return (-1, False, 0.0)
        header, named = find_header(Grid(rows, [n for n, _ in records]))
        width, body = len(rows[header]), rows[header + 1 :]
        even = sum(len(row) == width for row in body) / max(len(body), 1)
        cells = [cell for row in body[:50] for cell in row]
        prose = 4 * sum(bool(readings(cell)) for cell in cells) < len(cells)
        if separator in " :" and (prose or even < 0.6 or not (named or all(map(readings, rows[header])))):
            return (-1, False, 0.0)
        if width > 1 and body and all(len(row) == 1 for row in body):  # It parts a title, and nothing else.
            return (0, False, 0.0)
        # Under titles too many to search through, the separator is the one that parts some numbers.
        parts_numbers = width == 1 and any(
            len(row) > 1 and all(map(readings, row[-2:])) for row in body[-20:]
        )
        return (named, width > 1 or named > 0, even + (parts_numbers and not named))

    present = [separator for separator in _SEPARATORS if separator in sample]
    others = {c for c in sample[:2000] if c in "~^!¦"}
    merits = {separator: merit(separator) for separator in [*present, *sorted(others), _NO_SEPARATOR]}
    best = max(merits, key=merits.__getitem__)
    return best, merits[best][0]
