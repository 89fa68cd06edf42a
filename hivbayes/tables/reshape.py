"""From a block as published to one row per observation: periods and groups out of the headers."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hivbayes.tables.account import UNUSED
from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column, find_header, listed, match_columns, recognises
from hivbayes.tables.dates import is_period
from hivbayes.tables.doubts.signs import RATE, saying
from hivbayes.tables.filters import split_condition
from hivbayes.tables.grid import Caution, RowError, check_size
from hivbayes.tables.headers import SUBHEADER, periods_across
from hivbayes.tables.numbers import is_value, readings
from hivbayes.tables.vocabulary import is_total, is_undated, key

_SIGNS = {"<", ">", "<=", ">=", "≤", "≥"}
_NO_COUNT = re.compile(
    r"\b(?:change|diff\w*|code|id|population|rank|mean|average|notes?|flags?|column)\b|код|населен"
)


def melt(
    block: Block, columns: Sequence[Column], found: dict[str, int], across: str, where: Mapping[str, str]
) -> tuple[Block, dict[str, int]] | None:
    """Turn headers that are values of `across` into a column, or give None if they are not."""
    wanted = [
        c for c in columns if c.kind in ("count", "number", "integer") and c.name not in (*found, across)
    ]
    wanted = [c for c in wanted if c.name not in ("year", "quarter", "month")]
    taken = {*found.values(), *(find_header(split_condition(name)[0], block.headers) for name in where)}
    if across == "year":
        spread = [i for i in periods_across(block.headers) if i not in taken]
    else:
        numeric = [
            i
            for i in range(len(block.headers))
            if 2 * sum(map(is_value, block.cells(i))) > sum(map(bool, block.cells(i)))
        ]
        spread = [i for i in numeric if i not in taken]
    if not spread or not wanted:
        return None
    first = spread[0]
    block.notes.append(
        f"The headers {block.headers[first]!r} to {block.headers[spread[-1]]!r} give {across!r}."
    )
    if across == "year":
        _refuse_unnamed_columns(block, spread)
        if any(column.kind == "count" and column.required for column in wanted):
            spread = sorted({*spread, *_other_counts(block, spread)} - taken)
    labels = [i for i in range(len(block.headers)) if i not in spread and (i < first or i in taken)]
    check_size(len(block.rows) * len(spread), len(labels) + 1)
    if unused := sorted(set(range(len(block.headers))) - {*spread, *labels}):
        block.notes.append(
            f"Columns left out from among them: {listed([block.headers[i] for i in unused], 4)}."
        )
        block.ledger.record(block.places[:, unused], UNUSED)
    for label in labels if not (found or where or block.subheaders) else ():
        if turned := _turn(block, wanted, label, spread, across):
            return turned
    required = [c for c in wanted if c.required]
    if len(required) != 1:
        return None
    _join_alternate_rows(block, labels, spread)
    value = len(labels) + 1
    places = np.full((len(block.rows) * len(spread), value + 1), -1, dtype=np.int32)
    places[:, : len(labels)] = np.repeat(block.places[:, labels], len(spread), axis=0)
    places[:, value] = block.places[:, spread].ravel()
    units = list(dict.fromkeys(unit for i in spread for unit in block.captions.get(i, ())))
    long = replace(
        block,
        headers=[*(block.headers[i] for i in labels), across, required[0].name],
        rows=[
            [*(row[label] for label in labels), block.headers[i], row[i]]
            for row in block.rows
            for i in spread
        ],
        numbers=[number for number in block.numbers for _ in spread],
        places=places,
        origins={value: [(number, block.headers[i]) for number in block.numbers for i in spread]},
        captions={value: units if block.subheaders else [*units, *block.remarks]},
    )
    moved = {name: labels.index(i) for name, i in found.items()}
    if block.subheaders:
        long.add_column(SUBHEADER, [block.subheaders[i] for i in spread] * len(block.rows))
        moved |= {c.name: value + 1 for c in columns if c.name == SUBHEADER}
    return long, moved | {across: value - 1, required[0].name: value}


def _other_counts(block: Block, periods: list[int]) -> list[int]:
    """Columns beside the periods that hold totals, or cases that would otherwise be lost without a word."""
    years = {year for i in periods for year in re.findall(r"\d{4}", block.headers[i])}
    found = []
    for i, header in enumerate(block.headers):
        if i in periods or not (values := [readings(c) for c in block.cells(i)[:1000] if readings(c)]):
            continue
        whole = all(any(number % 1 == 0 for number in value.values()) for value in values)
        aside = (
            years & set(re.findall(r"\d{4}", header)) or saying(RATE, [header]) or saying(_NO_COUNT, [header])
        )
        if is_total(header) or is_undated(header) or (i > periods[0] and whole and not aside):
            found.append(i)
    return found


def _refuse_unnamed_columns(block: Block, spread: list[int]) -> None:
    """Numbers under no header, after a year, may be that year's other quarters, sexes or measures."""
    for i in set(range(spread[0], spread[-1])) - set(spread):
        if block.headers[i] == f"column {i + 1}" and any(cell[:1].isdigit() for cell in block.cells(i)):
            raise RowError(
                "it lies among the periods and holds numbers, but has no header. Give it one, or remove it.",
                column=block.headers[i],
            )


def _turn(
    block: Block, wanted: Sequence[Column], label: int, spread: list[int], across: str
) -> tuple[Block, dict[str, int]] | None:
    """A table on its side, whose rows are named after the wanted columns."""
    names = block.cells(label)
    if len(set(names)) < len(names) or not all(
        any(recognises(c, n) for n in names) for c in wanted if c.required
    ):
        return None
    found = match_columns(wanted, names, {})
    if not found:
        return None
    rows = [[block.headers[i], *block.cells(i)] for i in spread]
    origins = {r + 1: [(number, block.headers[i]) for i in spread] for r, number in enumerate(block.numbers)}
    numbers = [block.numbers[min(found.values())]] * len(rows)
    block.ledger.record(block.places, UNUSED)
    turned = replace(
        block,
        headers=[across, *names],
        rows=rows,
        numbers=numbers,
        places=np.pad(block.places[:, spread].T, ((0, 0), (1, 0)), constant_values=-1),
        notes=[*block.notes, "Each row is read as a column."],
        origins=origins,
        captions={position + 1: block.remarks for position in found.values()},
    )
    return turned, {across: 0} | {name: position + 1 for name, position in found.items()}


def _join_alternate_rows(block: Block, labels: list[int], spread: list[int]) -> None:
    """Rosstat puts a region's name on one row, and its values on the next under an unchanging caption."""
    has_values = [any(row[i] for i in spread) for row in block.rows]
    seconds = [r for r in range(1, len(block.rows)) if has_values[r] and not has_values[r - 1]]
    if not labels or len(seconds) < 3:
        return
    names = block.cells(labels[0])
    caption, times = Counter(names[r] for r in seconds).most_common(1)[0]
    above = {names[r - 1] for r in seconds if names[r] == caption}
    if 2 * times <= len(seconds) or len(above) < max(3, 0.9 * times):
        return
    joined = [r for r, name in enumerate(names) if name == caption]
    for r in joined:
        if r == 0 or has_values[r - 1] or names[r - 1] == caption:
            raise RowError(
                "names and values are on alternate rows, but this row has no name of its own above it. "
                "Put each name on the row of its values.",
                block.numbers[r],
            )
        for label in labels:
            block.rows[r][label] = block.rows[r - 1][label]
    empty = [r for r in range(len(names)) if not has_values[r]]
    block.notes.append(
        f"Names and values are on alternate rows: {len(joined)} rows take their names from the row above, "
        f"and {len(empty)} rows without values are left out."
    )
    block.leave_out(empty, "names of the rows under them")


def join_signs(block: Block) -> None:
    """A column that holds nothing but "<" and the like belongs to the numbers beside it."""
    for position, header in enumerate(block.headers):
        if not all(not row[position] or row[position] in _SIGNS for row in block.rows):
            continue
        signed = [row for row in block.rows if row[position]]
        beside = [i for i in (position + 1, position - 1) if signed and 0 <= i < len(block.headers)]
        beside = [i for i in beside if all(readings(row[i]) for row in signed)]
        beside = [i for i in beside if not all(map(is_period, block.cells(i)[:50]))]
        if beside:
            owner = max(beside, key=lambda i: key(block.headers[i]) in key(header))
            for row in signed:
                row[owner], row[position] = row[position] + row[owner], ""
            block.notes.append(f"The signs in {header!r} belong to {block.headers[owner]!r}.")


def fill_labels_down(block: Block, positions: set[int]) -> None:
    """A pivot table, and merged cells saved as CSV, name each group on its first row only."""
    for position in sorted(positions):
        cells = block.cells(position)
        leading = not any(is_value(cell) for row in block.rows[:20] for cell in row[:position])
        heads = [r for r, cell in enumerate(cells) if cell and not is_total(cell)]
        last = position + 1 == len(block.headers)
        if last or not (leading and heads[:1] == [0] and all(cells[r + 1 : r + 2] == [""] for r in heads)):
            continue
        for above, row in pairwise(block.rows):
            row[position] = row[position] or above[position]
        header = block.headers[position]
        block.notes.append(Caution(f"In {header!r}, each blank cell is taken to repeat the label above it."))
