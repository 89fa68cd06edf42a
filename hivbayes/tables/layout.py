"""Where the table lies in a grid: under its titles and header, above its footnotes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from hivbayes.errors import InputError
from hivbayes.tables.columns import Column, recognises
from hivbayes.tables.dates import is_period
from hivbayes.tables.grid import Caution, Grid, RowError, row_list
from hivbayes.tables.headers import (
    Headers,
    numbers_the_columns,
    periods_across,
    with_row_above,
    with_row_below,
)
from hivbayes.tables.numbers import is_value, readings
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.periods import plain
from hivbayes.tables.vocabulary import FOOTNOTE, UNIT, is_total, key

HEADER_SEARCH_ROWS = 100


@dataclass
class Block:
    """A rectangle of data under its headers."""

    headers: list[str]
    rows: list[list[str]]
    numbers: list[int]
    notes: list[str]
    # After reshaping: for a column, the row and header under which each of its cells stood in the file.
    origins: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    subheaders: list[str] = field(default_factory=list)
    # For a column, what else the file says of it: its unit, or the title of a table that holds nothing else.
    captions: dict[int, list[str]] = field(default_factory=dict)
    titles: list[str] = field(default_factory=list)

    def cells(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]

    def keep(self, kept: Sequence[int]) -> None:
        """Keep the rows at these positions."""
        self.rows = [self.rows[i] for i in kept]
        self.numbers = [self.numbers[i] for i in kept]
        self.origins = {column: [places[i] for i in kept] for column, places in self.origins.items()}

    def error(self, message: str, position: int, column: int) -> RowError:
        """The error for one cell, at the place where the user will find it."""
        if column in self.origins:
            return RowError(message, *self.origins[column][position])
        return RowError(message, self.numbers[position], self.headers[column])


def locate_header(grid: Grid, columns: Sequence[Column], options: ReadOptions) -> tuple[int, int]:
    """The position of the header row, and how many of the wanted columns it names."""
    filled = list(islice((i for i, row in enumerate(grid.rows) if any(row)), HEADER_SEARCH_ROWS + 50))
    if not filled:
        return 0, 0
    asked = {key(name) for name in (*options.column.values(), *options.where)} - {""}
    by_year = any(column.name == "year" for column in columns)
    widths = {i: len(set(grid.rows[i]) - {""}) for i in filled}

    def named(position: int, above: int | None) -> int:
        row = grid.rows[position]
        labels = {cell for cell in row if cell and not readings(cell)}
        count = sum(any(recognises(column, label) for label in labels) for column in columns)
        count += sum(len(label) < 200 and key(label) in asked for label in labels)
        # Counts such as 1990 and 2004 look like years too, but then a header as wide stands above them.
        fresh = above is None or widths[above] < widths[position] or position - above > 1
        return count + 2 * bool(by_year and fresh and not data_seen and periods_across(row))

    data_seen = False
    if options.header_row is not None:
        chosen = [i for i in range(len(grid.rows)) if grid.numbers[i] == options.header_row]
        return (chosen[0], named(chosen[0], None)) if chosen else (-1, 0)
    usual = Counter(sum(map(bool, grid.rows[i])) for i in filled[len(filled) // 2 :]).most_common(1)[0][0]
    best, best_merit = filled[0], (-1, False)
    for above, position in zip([None, *filled], filled[:HEADER_SEARCH_ROWS], strict=False):
        row = grid.rows[position]
        wide = widths[position] >= min(usual, max(2, usual * 0.6))
        count = named(position, above)
        numeric = sum(bool(readings(cell)) for cell in row)
        merit = (count if wide or count > 1 else 0, wide and not (numeric and not count))
        if merit > best_merit and not (data_seen and numeric and best_merit[0] > 0):
            best, best_merit = position, merit
        data_seen = data_seen or (wide and numeric > 1)
    return best, best_merit[0]


def cut_block(grid: Grid, header: int) -> Block:
    """The non-empty rows under the header row, all as wide as the widest."""
    if not any(map(any, grid.rows)):
        raise InputError("the file is empty. It needs a row of headers and rows of data.")
    if header < 0 or not any(grid.rows[header]):
        raise InputError(
            "--header-row names an empty row. Give the number of the row that holds the headers."
        )
    notes = list(grid.notes)
    body = [i for i in range(header + 1, len(grid.rows)) if any(grid.rows[i])]
    found, top = _read_headers(grid, header, body)
    headers, body = found.names, [i for i in body if i not in top]
    titles = [i for i in range(top[0]) if any(grid.rows[i])]
    if titles or len(top) > 1:
        skipped = f"; skipped above them: {row_list([grid.numbers[i] for i in titles])}" if titles else ""
        notes.append(f"Headers are in {row_list([grid.numbers[i] for i in top])}{skipped}.")
    if repeats := {i for i in body if any(grid.rows[i] == grid.rows[own] for own in top)}:
        notes.append(f"Skipped as repeats of the headers: {row_list([grid.numbers[i] for i in repeats])}.")
        body = [i for i in body if i not in repeats]
    captions = {}
    if body and all(UNIT.fullmatch(plain(cell)) for cell in grid.rows[body[0]] if cell):
        captions = {position: [cell] for position, cell in enumerate(grid.rows[body[0]])}
        notes.append(f"Skipped as units: row {grid.numbers[body.pop(0)]}.")
    if body and numbers_the_columns(grid.rows[body[0]], headers):
        notes.append(f"Skipped as numbers of the columns: row {grid.numbers[body.pop(0)]}.")
    remarks = _remarks(grid, body, len(headers))
    if remarks:
        notes.append(f"Skipped as notes: {row_list([grid.numbers[i] for i in remarks])}.")
    body = [i for i in body if i not in remarks]
    if not body:
        raise InputError(f"no data under the headers in row {grid.numbers[header]}. Add rows of data.")
    rows = []
    for i in body:
        row = grid.rows[i]
        if any(row[len(headers) :]):
            raise RowError(
                f"{len(row)} cells under {len(headers)} headers. Put quotes around any cell that holds the "
                "separator (a decimal comma, say), or add the missing header.",
                grid.numbers[i],
            )
        rows.append(row[: len(headers)] + [""] * (len(headers) - len(row)))
    if short := [grid.numbers[i] for i in body if any(headers[len(grid.rows[i]) :])]:
        notes.append(Caution(f"Cells absent from the end of {row_list(short)} are taken as blank."))
    headers = [" ".join(name.split()) or f"column {i + 1}" for i, name in enumerate(headers)]
    block = Block(headers, rows, [grid.numbers[i] for i in body], notes, {}, found.subheaders, captions)
    block.titles = [cell for i in titles for cell in dict.fromkeys(grid.rows[i]) if cell]
    return block


def _read_headers(grid: Grid, header: int, body: list[int]) -> tuple[Headers, list[int]]:
    """The columns' names, and the positions of the rows that give them."""
    row, above = grid.rows[header], grid.rows[header - 1] if header else []
    data = [grid.rows[i] for i in body[:20]]
    if periods_across(above) and (both := with_row_below(above, row, data)):
        return both, [header - 1, header]
    if data and (both := with_row_below(row, data[0], data[1:])):
        return both, [header, body[0]]
    return with_row_above(above, row), [header]


def _remarks(grid: Grid, body: list[int], width: int) -> set[int]:
    """Footnotes under the data and comment lines within it: rows of prose, where data rows hold values."""

    def valued(cell: str) -> bool:
        return is_value(cell) or is_period(cell)

    sample = [grid.rows[i] for i in body[:200]]
    # The columns in which the data hold numbers or dates.
    typed = {
        c for c in range(width) if 2 * sum(c < len(row) and valued(row[c]) for row in sample) >= len(sample)
    }
    found = set()
    for i in body:
        row = grid.rows[i]
        if row[0].startswith("#") and not valued(row[0]) and (0 in typed or not any(row[1:])):
            found.add(i)
    # Walk up from the end while rows could be prose; cut at the highest that surely is.
    tail: list[int] = []
    for i in reversed(body):
        row = grid.rows[i]
        first = next(c for c, cell in enumerate(row) if cell)
        text, alone = row[first], sum(map(bool, row)) == 1
        rule = alone and width > 1 and first == 0 and len(text) > 2 and set(text) <= set("-_=")
        values = 0 if rule else sum(valued(cell) for cell in row)
        marked = rule or (bool(FOOTNOTE.match(plain(text[:40]))) and not valued(text))
        prose = len(text.split()) > 2 and not valued(text) and not is_total(text)
        apart = grid.numbers[i] - grid.numbers[i - 1] > 1 or not any(grid.rows[i - 1])
        # "Source: ministry, 2020" splits at its comma and so seems to hold one value.
        sentence = (marked and ":" in text) or (prose and (first in typed or (apart and len(row) < width)))
        if values > 1 or (values and not (sentence and not text[0].isdigit())):
            break
        if not values and not marked and not alone and first not in typed and len(row) == width:
            break
        tail.append(i)
        misplaced = first in typed and (prose or (alone and width > 1 and not any(map(str.isdigit, text))))
        if marked or misplaced or (typed and (apart or (alone and len(text.split()) > 5)) and width > 1):
            found.update(tail)
    return found
