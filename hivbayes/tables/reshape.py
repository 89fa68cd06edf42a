"""From a block as published to one row per observation: melting, filtering and leaving out totals."""

from collections import Counter
from collections.abc import Mapping, Sequence

from hivbayes.errors import InputError
from hivbayes.tables.columns import Column, find_header, listed, match_columns, quoted, recognises
from hivbayes.tables.grid import RowError, check_size, row_list
from hivbayes.tables.layout import Block, periods_across
from hivbayes.tables.numbers import is_value, readings
from hivbayes.tables.periods import parse_period, plain
from hivbayes.tables.vocabulary import FREE_TEXT, is_total, key


def melt(
    block: Block, columns: Sequence[Column], found: dict[str, int], across: str, where: Mapping[str, str]
) -> tuple[Block, dict[str, int]] | None:
    """Turn headers that are values of `across` into a column, or give None if they are not."""
    wanted = [
        c for c in columns if c.kind in ("count", "number", "integer") and c.name not in (*found, across)
    ]
    wanted = [c for c in wanted if c.name not in ("year", "quarter", "month")]
    taken = {*found.values(), *(find_header(name, block.headers) for name in where)}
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
    labels = [i for i in range(len(block.headers)) if i not in spread and (i < spread[0] or i in taken)]
    notes = [
        *block.notes,
        f"The headers {block.headers[spread[0]]!r} to {block.headers[spread[-1]]!r} give {across!r}.",
    ]
    if unused := [h for i, h in enumerate(block.headers) if i not in spread and i not in labels]:
        notes.append(f"Columns left out from among them: {listed(unused, 4)}.")
    block.notes = notes
    for label in labels:
        if (
            label not in found.values()
            and (turned := _turn(block, wanted, label, spread, across))
            and not found
        ):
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
    moved = {name: labels.index(i) for name, i in found.items()}
    return long, moved | {across: value - 1, required[0].name: value}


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


def filter_rows(block: Block, found: Mapping[str, int], where: Mapping[str, str]) -> set[int]:
    """Keep the rows that `where` asks for. Gives the positions of the columns that it names."""
    positions = set()
    for name, wanted in where.items():
        position = find_header(name, block.headers)
        position = found.get(name) if position is None else position
        if position is None:
            raise InputError(
                f"--where names {name!r}, which is not a column. Found: {listed(block.headers)}."
            )
        cells = block.cells(position)
        present = list(dict.fromkeys(cells))
        accepted: set[str] = set()
        for value in [wanted] if wanted in present else wanted.split("|"):
            same = [cell for cell in present if _same(cell, value.strip())]
            if not same:
                raise InputError(
                    f"no row{' left' * bool(positions)} has {quoted(f'{name}={value}')}. "
                    f"Give --where one of {listed(present, 12)}."
                )
            accepted.update(same)
        block.keep([i for i, cell in enumerate(cells) if cell in accepted])
        block.notes.append(
            f"Kept {len(block.rows)} of {len(cells)} rows by their {block.headers[position]!r}."
        )
        positions.add(position)
    return positions


def _same(cell: str, value: str) -> bool:
    if plain(cell) == plain(value):
        return True
    period = parse_period(value)
    return (
        parse_period(cell) == period
        if period
        else bool(readings(value)) and readings(cell) == readings(value)
    )


def drop_totals(block: Block, columns: Sequence[Column], found: Mapping[str, int], chosen: set[int]) -> None:
    """Leave out rows labelled as totals, unless they are all there is or were `chosen` by a filter."""
    needed = [found[c.name] for c in columns if c.name in found and c.required and not c.missing_ok]
    labels = {i for name, i in found.items() if name not in FREE_TEXT}
    totals: set[int] = set()
    for position in set(range(len(block.headers))) - chosen:
        cells = block.cells(position)
        words = {cell for cell in set(cells) if cell and not readings(cell) and is_total(cell)}
        marked = [r for r, cell in enumerate(cells) if cell in words]
        if len(marked) == len(cells):
            continue
        for r in marked:
            row = block.rows[r]
            lone_label = len(marked) == 1 and r in (0, len(cells) - 1) and not any(row[:position])
            if position in labels or lone_label or not all(row[i] for i in needed):
                totals.add(r)
    if totals and len(totals) < len(block.rows):
        if "year" in found:
            _refuse_lone_totals(block, totals, found["year"])
        block.notes.append(
            f"Left out as totals: {row_list([block.numbers[r] for r in totals])} (--where can select a total)."
        )
        block.keep([r for r in range(len(block.rows)) if r not in totals])


def _refuse_lone_totals(block: Block, totals: set[int], year: int) -> None:
    """A year that has a total and nothing else would vanish with it."""
    years = block.cells(year)
    detailed = {parse_period(cell) for r, cell in enumerate(years) if r not in totals}
    detailed_years = {period.year for period in detailed if period}
    for r in sorted(totals):
        if (period := parse_period(years[r])) and detailed_years and period.year not in detailed_years:
            raise RowError(
                f"{period.year} has only a total, while other years have its parts. "
                "Choose the totals or the parts with --where COLUMN=VALUE.",
                block.numbers[r],
            )
