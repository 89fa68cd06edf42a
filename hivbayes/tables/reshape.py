"""From a block as published to one row per observation: periods and groups out of the headers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from hivbayes.tables.columns import Column, find_header, listed, match_columns, recognises
from hivbayes.tables.filters import split_condition
from hivbayes.tables.grid import Caution, RowError, check_size
from hivbayes.tables.headers import SUBHEADER, periods_across
from hivbayes.tables.layout import Block
from hivbayes.tables.numbers import is_value
from hivbayes.tables.vocabulary import is_total, key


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
        if not any(key(name) == key(across) for name in where):
            spread = [i for i in spread if not is_total(block.headers[i])]
    if not spread or not wanted:
        return None
    check_size(len(block.rows) * len(spread), 1)
    if across == "year":
        _refuse_unnamed_columns(block, spread)
    labels = [i for i in range(len(block.headers)) if i not in spread and (i < spread[0] or i in taken)]
    notes = [
        *block.notes,
        f"The headers {block.headers[spread[0]]!r} to {block.headers[spread[-1]]!r} give {across!r}.",
    ]
    if unused := [h for i, h in enumerate(block.headers) if i not in spread and i not in labels]:
        notes.append(f"Columns left out from among them: {listed(unused, 4)}.")
    block.notes = notes
    for label in labels if not (found or where or block.subheaders) else ():
        if turned := _turn(block, wanted, label, spread, across):
            return turned
    required = [c for c in wanted if c.required]
    if len(required) != 1:
        return None
    _join_alternate_rows(block, labels, spread)
    value = len(labels) + 1
    long = Block([*(block.headers[i] for i in labels), across, required[0].name], [], [], notes, {value: []})
    for row, number in zip(block.rows, block.numbers, strict=True):
        for i in spread:
            long.rows.append([*(row[label] for label in labels), block.headers[i], row[i]])
            long.numbers.append(number)
            long.origins[value].append((number, block.headers[i]))
    units = [unit for i in spread for unit in block.captions.get(i, ())]
    long.captions = {value: units if block.subheaders else [*units, *block.titles]}
    moved = {name: labels.index(i) for name, i in found.items()}
    if block.subheaders:
        long.headers.append(SUBHEADER)
        for row, i in zip(long.rows, spread * len(block.rows), strict=True):
            row.append(block.subheaders[i])
        moved |= {c.name: value + 1 for c in columns if c.name == SUBHEADER}
    return long, moved | {across: value - 1, required[0].name: value}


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
    turned = Block([across, *names], rows, numbers, [*block.notes, "Each row is read as a column."], origins)
    turned.captions = {position + 1: block.titles for position in found.values()}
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
    block.keep([r for r in range(len(names)) if has_values[r]])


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
