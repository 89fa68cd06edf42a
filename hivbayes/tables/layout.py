"""Where the table lies in a grid: under its titles and header, above its footnotes."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import islice, pairwise

from hivbayes.errors import InputError
from hivbayes.tables.account import HEADERS, Ledger
from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column, header_sieve, recognises
from hivbayes.tables.dates import is_period
from hivbayes.tables.grid import Caution, Grid, RowError, row_list
from hivbayes.tables.headers import (
    Headers,
    joined,
    names_columns,
    numbers_the_columns,
    periods_across,
    with_row_above,
    with_row_below,
    year_of,
)
from hivbayes.tables.numbers import is_value, readings
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.periods import plain
from hivbayes.tables.vocabulary import FOOTNOTE, UNIT, is_total, key

HEADER_SEARCH_ROWS = 100
_YEAR = Column("year")


def locate_header(grid: Grid, columns: Sequence[Column], options: ReadOptions) -> tuple[int, int]:
    """The position of the header row, and how many of the wanted columns it names."""
    filled = list(islice((i for i, row in enumerate(grid.rows) if any(row)), HEADER_SEARCH_ROWS + 50))
    if not filled:
        return 0, 0
    asked = {key(name) for name in (*options.column.values(), *options.where)} - {""}
    by_year = any(column.name == "year" for column in columns)
    sieve = header_sieve(columns)
    widths = {i: len(set(grid.rows[i]) - {""}) for i in filled}

    def named(position: int, above: int | None) -> int:
        row = grid.rows[position]
        labels = {cell for cell in row if cell and not readings(cell)}
        likely = list(filter(sieve, labels))
        count = sum(any(recognises(column, label) for label in likely) for column in columns)
        count += sum(len(label) < 200 and key(label) in asked for label in labels)
        # Counts such as 1990 and 2004 look like years too, but then a header as wide stands above them.
        fresh = above is None or widths[above] < widths[position] or position - above > 1
        across = by_year and fresh and not data_seen and periods_across(row)
        return count + 2 * bool(across and not heads_years(position))

    def heads_years(position: int) -> bool:
        """Whether a column of years begins soon after this row, which is then a title that lists them."""
        later = [grid.rows[i] for i in filled if i > position][:8]
        return any(
            recognises(_YEAR, header) and is_period(cell) and not any(map(readings, row))
            for row, under in pairwise(later)
            for header, cell in zip(row, under, strict=False)
        )

    data_seen = False
    if options.header_row is not None:
        chosen = [i for i in range(len(grid.rows)) if grid.numbers[i] == options.header_row]
        return (chosen[0], named(chosen[0], None)) if chosen else (-1, 0)
    usual = Counter(sum(map(bool, grid.rows[i])) for i in filled[len(filled) // 2 :]).most_common(1)[0][0]
    best, best_merit = filled[0], (-1, False, False)
    for above, position in zip([None, *filled], filled[:HEADER_SEARCH_ROWS], strict=False):
        row = grid.rows[position]
        wide = widths[position] >= min(usual, max(2, usual * 0.6))
        count = named(position, above)
        numeric = sum(bool(readings(cell)) for cell in row)
        merit = (count if wide or count > 1 else 0, wide and not (numeric and not count), wide)
        if merit > best_merit and not (data_seen and numeric and best_merit[0] > 0):
            best, best_merit = position, merit
        data_seen = data_seen or (wide and numeric > 1)
    return best, best_merit[0]


def cut_block(grid: Grid, header: int, ledger: Ledger, sure: bool) -> Block:
    """The non-empty rows under the header row, all as wide. Unless `sure`, that row may itself be data."""
    filled = [i for i, row in enumerate(grid.rows) if any(row)]
    if not filled:
        raise InputError("the file is empty. It needs a row of headers and rows of data.")
    if header < 0 or not any(grid.rows[header]):
        raise InputError(
            "--header-row names an empty row. Give the number of the row that holds the headers."
        )
    notes = list(grid.notes)

    def skip(rows: Sequence[int], what: str) -> None:
        nonlocal filled
        if rows:
            ledger.record_rows(grid, rows, what)
            notes.append(f"Skipped as {what}: {row_list(grid.numbers[i] for i in rows)}.")
            gone = set(rows)
            filled = [i for i in filled if i not in gone]

    def text_of(rows: Sequence[int]) -> list[str]:
        return [", ".join(filter(None, dict.fromkeys(grid.rows[i]))) for i in rows]

    if not sure:
        _refuse_late_headers(grid, filled)
    first = None if sure else _first_without_headers(grid, filled, header)
    if first is None:
        found, top = _read_headers(grid, header, [i for i in filled if i > header])
        ledger.record_rows(grid, top, HEADERS)
        filled = [i for i in filled if i not in top]
    else:
        found, top = Headers([""] * max(len(grid.rows[i]) for i in filled if i >= first)), []
        notes.append("The file has no row of headers, so its columns go by their numbers.")
    headers, titles = found.names, [i for i in filled if i < (top[0] if first is None else first)]
    if top and (titles or len(top) > 1):
        notes.append(f"Headers are in {row_list(grid.numbers[i] for i in top)}.")
    skip(titles, "titles")
    skip([i for own in top for i in filled if grid.rows[i] == grid.rows[own]], "repeats of the headers")
    captions = {}
    if filled and _gives_units(units := grid.rows[filled[0]], headers):
        captions = {position: [cell] for position, cell in enumerate(units)}
        headers = [headers[0] or units[0], *headers[1:]]
        skip(filled[:1], "units")
    if filled and numbers_the_columns(grid.rows[filled[0]], headers):
        skip(filled[:1], "numbers of the columns")
    footnotes = sorted(_remarks(grid, filled, len(headers))) if filled else []
    skip(footnotes, "notes")
    remarks = text_of([*titles, *(i for i in top if len(set(grid.rows[i]) - {""}) == 1), *footnotes][:500])
    if not filled:
        raise InputError(f"no data under the headers in row {grid.numbers[header]}. Add rows of data.")
    rows, width = [], len(headers)
    for i in filled:
        row = grid.rows[i]
        if any(row[width:]):
            raise RowError(
                f"{len(row)} cells under {width} headers. Put quotes around any cell that holds the "
                "separator (a decimal comma, say), or add the missing header.",
                grid.numbers[i],
            )
        rows.append(row[:width] + [""] * (width - len(row)))
    if short := [grid.numbers[i] for i in filled if any(headers[len(grid.rows[i]) :])]:
        notes.append(Caution(f"Cells absent from the end of {row_list(short)} are taken as blank."))
    return Block(
        [" ".join(name.split()) or f"column {i + 1}" for i, name in enumerate(headers)],
        rows,
        [grid.numbers[i] for i in filled],
        ledger.places(grid, filled, width),
        ledger,
        notes,
        subheaders=found.subheaders,
        captions=captions,
        remarks=remarks,
        headed=first is None,
    )


def _gives_units(row: list[str], headers: list[str]) -> bool:
    """Under periods that run across, the row of units may also name the column of labels."""
    periods = periods_across(headers)
    if periods and all(row[i : i + 1] not in ([], [""], ["-"]) for i in periods):
        row = row[periods[0] :]
    return all(UNIT.fullmatch(plain(cell)) for cell in row if cell)


def _refuse_late_headers(grid: Grid, filled: list[int]) -> None:
    """Rows of prose all through the search, with the table under them."""
    first = next((n for n, i in enumerate(filled) if sum(map(_valued, grid.rows[i])) > 1), 0)
    widths = [sum(map(bool, grid.rows[i])) for i in filled[: first + 1]]
    if first > HEADER_SEARCH_ROWS and 2 * widths.count(1) > first:
        header = filled[first if periods_across(grid.rows[filled[first]]) else first - 1]
        raise InputError(
            f"no headers in the first {HEADER_SEARCH_ROWS} rows, the limit of the search. Name their row, as "
            f"in --header-row {grid.numbers[header]}."
        )


def _first_without_headers(grid: Grid, filled: list[int], header: int) -> int | None:
    """The first row of data, if the row that should hold the headers is like those under it."""
    wide = next((i for i in filled[:HEADER_SEARCH_ROWS] if sum(map(bool, grid.rows[i])) > 1), header)
    for start in dict.fromkeys((min(wide, header), wide, header)):
        row, *under = (grid.rows[i] for i in islice((i for i in filled if i >= start), 4))
        columns = list(zip(row, *under, strict=False))
        if not under or any(
            cells[0] and not _valued(cells[0]) and any(map(readings, cells)) for cells in columns
        ):
            continue
        for cells in (cells for cells in columns if all(map(is_period, cells))):
            # Counts under a header of years may look like years, but do not go on as years do.
            if not periods_across(row) or all(abs(year_of(a) - year_of(b)) <= 1 for a, b in pairwise(cells)):
                return start
    return None


def _read_headers(grid: Grid, header: int, body: list[int]) -> tuple[Headers, list[int]]:
    """The columns' names, and the positions of the rows that give them: up to four."""
    top = [header]
    while top[0] and len(top) < 3 and not periods_across(grid.rows[top[0]]):
        if not any(periods_across(row) for row in grid.rows[max(header - 2, 0) : top[0]]):
            break
        top.insert(0, top[0] - 1)
    data = [grid.rows[i] for i in body[:20]]
    lower = [*top[1:], *body[:2]]
    deepest = next((n for n, i in enumerate(lower) if not names_columns(grid.rows[i], data)), len(lower))
    found = None
    for depth in range(max(deepest, 1), 0, -1) if lower else ():
        below = reduce(
            lambda under, i: joined(grid.rows[i], under),
            lower[: depth - 1][::-1],
            grid.rows[lower[depth - 1]],
        )
        if depth >= len(top) - 1 and (found := with_row_below(grid.rows[top[0]], below, data)):
            top = [top[0], *lower[:depth]]
            break
    if found is None:
        row, above = grid.rows[header], grid.rows[header - 1] if header else []
        found, top = with_row_above(above, row), [header]
        top = [header - 1, header] if found.subheaders else top
    # Rows higher up belong to the headers for as long as they are needed to tell the columns apart.
    while found.subheaders and top[0] and len(top) < 4 and len(set(grid.rows[top[0] - 1]) - {""}) > 1:
        pairs = [pair for pair in zip(found.names, found.subheaders, strict=True) if pair[1]]
        if len(set(pairs)) == len(pairs):
            break
        top.insert(0, top[0] - 1)
        higher = joined(grid.rows[top[0]], found.subheaders)
        found.subheaders = [own and new for own, new in zip(found.subheaders, higher, strict=False)]
    return found, top


def _valued(cell: str) -> bool:
    return is_value(cell) or is_period(cell)


def _remarks(grid: Grid, body: list[int], width: int) -> set[int]:
    """Footnotes under the data and comment lines within it: rows of prose, where data rows hold values."""
    sample = [grid.rows[i] for i in body[:200]]
    # The columns in which the data hold numbers or dates.
    typed = {
        c for c in range(width) if 2 * sum(c < len(row) and _valued(row[c]) for row in sample) >= len(sample)
    }
    found = set()
    for i in body:
        row = grid.rows[i]
        if row[0].startswith("#") and not _valued(row[0]) and (0 in typed or not any(row[1:])):
            found.add(i)
    # Walk up from the end while rows could be prose; cut at the highest that surely is.
    tail: list[int] = []
    for i in reversed(body):
        row = grid.rows[i]
        first = next(c for c, cell in enumerate(row) if cell)
        text, alone = row[first], sum(map(bool, row)) == 1
        rule = alone and width > 1 and first == 0 and len(text) > 2 and set(text) <= set("-_=")
        values = 0 if rule else sum(_valued(cell) for cell in row)
        marked = rule or (bool(FOOTNOTE.match(plain(text[:40]))) and not _valued(text))
        prose = len(text.split()) > 2 and not _valued(text) and not is_total(text)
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
