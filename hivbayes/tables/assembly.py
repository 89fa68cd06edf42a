"""From a block of cells to a table of the command's columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hivbayes.errors import InputError, unknown_name
from hivbayes.tables.account import UNUSED, USED
from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column, find_header, listed, match_columns, overlooked, quoted, recognises
from hivbayes.tables.convert import convert_columns
from hivbayes.tables.dates import is_period
from hivbayes.tables.doubts.evidence import Evidence
from hivbayes.tables.filters import filter_rows, position_of, split_condition
from hivbayes.tables.grid import Caution, Grid
from hivbayes.tables.layout import HEADER_SEARCH_ROWS
from hivbayes.tables.lists import DATE, CaseList, date_cases, find_dates, other_dates, personal_columns
from hivbayes.tables.numbers import NumberStyle, decimal_marks, is_value
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.reshape import fill_labels_down, join_signs, melt
from hivbayes.tables.table import Table
from hivbayes.tables.timing import place_rows, read_spans, wider_years
from hivbayes.tables.totals import drop_period_totals, drop_totals, drop_undated
from hivbayes.tables.vocabulary import FLOWS, FREE_TEXT, INCOMPLETE, PERIOD, is_total, key


def _canonical(name: str, columns: Sequence[Column], option: str) -> str:
    names = [column.name for column in columns]
    same = [n for n in names if n == name] or [n for n in names if key(n) == key(name)]
    if not same and key(name) in ("period", "date") and "year" in names:
        return "year"
    if not same:
        raise unknown_name(f"column in {option}", name, names)
    return same[0]


def _arrange(
    block: Block, columns: list[Column], named: dict[str, str], options: ReadOptions, people: bool
) -> tuple[Block, dict[str, int]]:
    """The block with one row per observation, and the position of each wanted column in it."""
    join_signs(block)
    found = match_columns(columns, block.headers, named)
    needed = [column.name for column in columns if column.required]
    if not block.headed and not found and len(block.headers) == len(needed) == 2 and needed[0] == "year":
        found = dict(zip(needed, (0, 1) if is_period(block.rows[0][0]) else (1, 0), strict=True))
    labels = {found[c.name] for c in columns if c.name in found and c.kind == "text"}
    asked = {
        find_header(name, block.headers)
        for name in (*options.where, *options.sum_over)
        if name[-1:] not in "!<>"
    }
    # Where a command allows a blank, or the cell is a person's own words, a blank is not the cell above.
    own = {
        found[c.name]
        for c in columns
        if c.name in found and (c.missing_ok or c.kind != "text" or c.name in FREE_TEXT)
    }
    pivoted = {found.get("year")} if (labels | asked) and not found.keys() & set(PERIOD[1:]) else set()
    if not people:
        fill_labels_down(block, {i for i in (labels | asked) - own | pivoted if i is not None})
    for name, value in options.constant.items():
        name = _canonical(name, columns, "--constant")
        if name in found:
            raise InputError(
                f"--constant gives {name!r}, but the file has that column. Use --where to pick rows."
            )
        found[name] = block.add_column(name, [value] * len(block.rows))
        block.notes.append(f"{name!r} is the same in every row, as given by --constant.")
    needs_year = "year" in needed
    if options.across:
        across = _canonical(options.across, columns, "--across")
        melted = melt(block, columns, {n: i for n, i in found.items() if n != across}, across, options.where)
        if melted is None:
            raise InputError(
                f"--across {across} finds no columns to take it from. Found: {listed(block.headers)}."
            )
        return melted
    if needs_year and "year" not in found:
        for part in ("month", "quarter"):
            if part in found and is_period(block.rows[0][found[part]]):
                found["year"] = found.pop(part)
                return block, found
    if needs_year and not ("year" in found and any(map(is_period, block.cells(found["year"])[:50]))):
        rest = {name: i for name, i in found.items() if name != "year"}
        if melted := melt(block, columns, rest, "year", options.where):
            return melted
    if len(block.headers) - len(labels) <= 2:  # the title can be about nothing else
        block.captions = {i: [*block.captions.get(i, ()), *block.remarks] for i in found.values()}
    return block, found


def _find_parts(block: Block, columns: list[Column], found: dict[str, int], parts: list[Column]) -> None:
    """Give the columns of --sum-over their positions. One that the command could use is then not its."""
    for part in parts:
        name = part.name.strip()
        position = position_of(name, block, found, "--sum-over")
        for column in (c for c in columns if found.get(c.name) == position):
            if column.required:
                raise InputError(
                    f"--sum-over {quoted(name)} names a column that this run needs. Leave it out."
                )
            del found[column.name]
        found[part.name] = position


def _require(columns: list[Column], block: Block, found: dict[str, int], grid: Grid) -> None:
    absent = [column for column in columns if column.required and column.name not in found]
    if not absent:
        return
    names, garbled = [column.name for column in absent], not "".join(block.headers).isascii()
    if grid.doubt and garbled:
        raise InputError(grid.doubt)
    advice, taken = [], set(found.values())
    for column in absent[:3]:
        fits = is_period if column.name == "year" else is_value if column.kind != "text" else bool
        free = [i for i in range(len(block.headers)) if i not in taken]
        near = [i for i in free if key(column.name) in key(block.headers[i])]
        like = [
            i for i in free if all(fits(cell) for cell in block.cells(i)[:5] if cell) and block.rows[0][i]
        ]
        # A header is offered only if no other could be meant.
        sure = (
            [i for i in near if i in like]
            or near
            or (like if len(like) == 1 else [i for i in like if is_total(block.headers[i])])
        )
        taken.update(sure[:1])
        advice.append(f"--column {quoted(f'{column.name}={block.headers[sure[0]] if sure else "HEADER"}')}")
    cause = f"no column for {listed(names)}" if block.headed else f"no row of headers to name {listed(names)}"
    constant = " For a file of one year, give --constant year=YEAR." if "year=HEADER" in advice[0] else ""
    if not found and len(block.rows) > HEADER_SEARCH_ROWS:
        constant = (
            f" Headers are sought in the first {HEADER_SEARCH_ROWS} rows; name a later row with --header-row."
        )
    encoding = " If the headers look garbled, give --encoding." if grid.guessed and garbled else ""
    raise InputError(
        f"{cause}. Found: {listed(block.headers)}. Rename a header, or name it with {' '.join(advice)}."
        f"{constant}{encoding}"
    )


def _number_style(block: Block, grid: Grid, options: ReadOptions, labels: set[int]) -> NumberStyle:
    proven: set[str] = set()
    for position in set(range(len(block.headers))) - labels:
        cells = [cell for cell in block.cells(position)[:5000] if cell]
        if all(map(is_value, set(cells))) and not all(map(is_period, cells)):
            proven |= decimal_marks(cells)
    return NumberStyle(
        decimal=options.decimal,
        separator=grid.separator,
        dash_is_zero=options.dash == "zero",
        blank_is_zero=options.blank == "zero",
        codes=options.missing,
        elsewhere=frozenset(proven),
        formats_known=grid.formats_known,
    )


def build(
    block: Block,
    grid: Grid,
    columns: list[Column],
    parts: list[Column],
    options: ReadOptions,
    keep_others: bool,
    cases: CaseList | None,
) -> tuple[Table, Evidence]:
    """The typed rows, as yet without their file's name, and what the file says of them."""
    known = [*columns, DATE, *cases.details] if cases else columns
    named = {_canonical(name, known, "--column"): header for name, header in options.column.items()}
    people = bool(
        cases
        and _dates_of_cases(block, cases, match_columns(columns, block.headers, named), named) is not None
    )
    arranged, found = _arrange(block, columns, named, options, people)
    block, across, evidence = arranged, arranged is not block, Evidence()
    flagged = any(column.name == INCOMPLETE for column in columns)
    details: Sequence[Column] = ()
    if cases and (dates := _dates_of_cases(block, cases, found, named)) is not None:
        evidence.listed, details = True, cases.details
        columns, found = _list_columns(block, columns, cases, found | {"year": dates}, named)
    _require(columns, block, found, grid)
    declined = {*named, *found, *(PERIOD if evidence.listed else ())}
    _find_parts(block, columns, found, parts)
    columns = [*columns, *parts]
    style = _number_style(
        block,
        grid,
        options,
        {found[c.name] for c in (*columns, *details) if c.name in found and c.kind in ("text", "date")},
    )
    if grid.doubt and not "".join(options.where.values()).isascii():
        raise InputError(grid.doubt)

    filtered = {position_of(split_condition(name)[0], block, found, "--where") for name in options.where}
    evidence.note_filters(block, filtered, found)
    private = personal_columns(block, found, details) if evidence.listed else set()
    for column in columns if details else ():
        if column.kind == "text" and column.required and found[column.name] in private:
            raise InputError(
                f"--by {quoted(column.name)} would name a group after each person or date. Give another "
                "column."
            )
    picked = filter_rows(block, found, options.where, private)
    if options.repeats == "once":
        _drop_copies(block)
    evidence.totals = drop_totals(block, columns, found, picked, style)
    for column in columns:
        if column.name in found and not column.required and not any(block.cells(found[column.name])):
            block.notes.append(f"The column {block.headers[found.pop(column.name)]!r} is empty.")
    headers = {label: block.headers[position] for label, position in found.items()}
    renamed = [f"{header!r} as {label}" for label, header in headers.items() if key(header) != key(label)]
    if renamed:
        block.notes.append(f"Columns read: {', '.join(renamed)}.")

    if cases and evidence.listed:
        evidence.note_repeats(block)
        sure = DATE.name in named or (details and key(headers["year"]) in map(key, cases.dates))
        evidence.other_dates = [] if sure else other_dates(block, [*found.values(), *filtered])
        data, evidence.people = date_cases(block, found, cases, options, style, flagged)
    else:
        data = _periods(block, columns, found, options, style, evidence, across)
    rest = [
        c for c in columns if c.name not in data and not (data and c.name in PERIOD and c.kind == "integer")
    ]
    measures = [c for c in rest if c.kind in ("count", "number") and c.name in found]
    factors = {_canonical(name, measures, "--multiply"): factor for name, factor in options.multiply.items()}
    values, bounds = convert_columns(block, rest, found, style, options.date_order, factors)
    data |= values
    block.notes += [f"{name!r} is multiplied by {factor:g}." for name, factor in factors.items()]
    evidence.scaled = set(factors)
    evidence.note_words(block, found, [c.name for c in measures], {found[part.name] for part in parts})

    texts = {c.name: found[c.name] for c in columns if c.kind == "text" and c.name in data}
    others = _other_columns(block, found, {column.name for column in columns})
    raw = {label: np.array(block.cells(i), dtype=object) for label, i in (texts | others).items()}
    used = list(found.values())
    if keep_others and not parts:
        data |= {label: np.array([str(cell) for cell in raw[label]], dtype=object) for label in others}
        used += others.values()
    elif others:
        block.notes.append(f"Columns not used: {listed(list(others))}.")
        unasked = [header for header, position in others.items() if position not in picked]
        unasked = [header for header in unasked if not any(recognises(c, header) for c in columns)]
        block.notes += overlooked(
            [c for c in (*columns, *details) if c.name not in (*declined, *data)], unasked
        )
    if grid.doubt and not all("".join(raw[label]).isascii() for label in raw if label in data):
        raise InputError(grid.doubt)
    block.ledger.record(block.places, UNUSED)
    block.ledger.record(block.places[:, used], USED)
    frame = pd.DataFrame(data, index=pd.Index(np.array(block.numbers, dtype=np.int64), name="row"))
    counts = tuple(column.name for column in measures if column.kind == "count")
    account = block.ledger.close()
    return Table(frame, "", "", tuple(block.notes), bounds, raw, headers, style, counts, account), evidence


def _dates_of_cases(
    block: Block, cases: CaseList, found: dict[str, int], named: dict[str, str]
) -> int | None:
    return None if cases.count in found else find_dates(block, cases, found, named)


def _list_columns(
    block: Block, columns: list[Column], cases: CaseList, found: dict[str, int], named: dict[str, str]
) -> tuple[list[Column], dict[str, int]]:
    """Of a list, the year and the labels are typed columns; the details are found, but kept apart."""
    details = match_columns(cases.details, block.headers, named)
    labels = [c for c in columns if c.kind == "text" and (c.required or c.name not in details)]
    if cases.details:
        labels = [replace(column, missing_ok=True) for column in labels]
        taken = {found["year"], *details.values()}
        if lost := [
            block.headers[found[c.name]]
            for c in columns
            if c.kind in ("count", "number") and found.get(c.name, found["year"]) not in taken
        ]:
            block.notes.append(
                Caution(f"Not used, since the file is read as a list of people: {listed(lost)}.")
            )
    kept = [Column("year", "integer"), *labels]
    return kept, details | {c.name: found[c.name] for c in kept if c.name in found}


def _drop_copies(block: Block) -> None:
    first: dict[tuple[str, ...], int] = {}
    if copies := [r for r, row in enumerate(block.rows) if first.setdefault(tuple(row), r) != r]:
        block.notes.append(f"Left out as copies: {block.leave_out(copies, 'copies of earlier rows')}.")


def _periods(
    block: Block,
    columns: list[Column],
    found: dict[str, int],
    options: ReadOptions,
    style: NumberStyle,
    evidence: Evidence,
    across: bool,
) -> dict[str, np.ndarray]:
    """The columns that say when, if the command reads periods."""
    allowed = [c.name for c in columns if c.name in PERIOD and c.kind == "integer" and not c.missing_ok]
    measures = [
        c for c in columns if c.kind in ("count", "number") and c.name in found and "delay" not in c.name
    ]
    counts = [column.name for column in measures if column.kind == "count"]
    additive = bool(counts) and all(column.name in FLOWS for column in measures)
    if "year" not in allowed or "year" not in found:
        if options.per:
            raise InputError("--per adds up counts by period, and no periods are read here. Leave it out.")
        return {}
    if additive or (across and counts):
        drop_undated(block, found, counts, across and not options.across)
    spans = read_spans(block, found, allowed, options)
    if additive and not options.cumulative:
        spans, comparisons = drop_period_totals(block, columns, found, spans, style)
        evidence.totals += comparisons
    if options.absent == "missing" and not options.per:
        evidence.wider_years = wider_years(spans)
    return place_rows(block, found["year"], spans, allowed, options, additive)


def _other_columns(block: Block, found: dict[str, int], reserved: set[str]) -> dict[str, int]:
    others: dict[str, int] = {}
    for position, header in enumerate(block.headers):
        unnamed = f"column {position + 1}"
        if position not in found.values() and (header != unnamed or any(block.cells(position))):
            others[f"{header} ({unnamed})" if header in others or header in reserved else header] = position
    return others
