"""`--where`: the rows that the user asks for."""

from collections.abc import Collection, Mapping

from hivbayes.errors import InputError
from hivbayes.tables.block import Block
from hivbayes.tables.columns import find_header, listed, quoted
from hivbayes.tables.dates import date_readings
from hivbayes.tables.grid import Caution, row_list
from hivbayes.tables.numbers import readings
from hivbayes.tables.periods import Period, parse_half, parse_period, plain
from hivbayes.tables.vocabulary import is_total, is_undated


def split_condition(name: str) -> tuple[str, str]:
    """The column and the sign of a condition: "year>=1990" arrives as the pair "year>" and "1990"."""
    return (name[:-1].strip(), f"{name[-1]}=") if name.endswith(("!", "<", ">")) else (name, "=")


def position_of(name: str, block: Block, found: Mapping[str, int], option: str) -> int:
    """The column that an option names, by its header or by the command's name for it."""
    position = find_header(name, block.headers)
    position = found.get(name) if position is None else position
    if position is None:
        raise InputError(f"{option} names {name!r}, which is not a column. Found: {listed(block.headers)}.")
    return position


def filter_rows(
    block: Block, found: Mapping[str, int], where: Mapping[str, str], private: Collection[int] = ()
) -> set[int]:
    """Keep the rows that `where` asks for. Gives the positions of the columns whose values it picks.

    No message quotes a cell of the `private` columns.
    """
    picked = set()
    for number, (condition, wanted) in enumerate(where.items()):
        name, sign = split_condition(condition)
        position = position_of(name, block, found, "--where")
        cells = block.cells(position)
        present = list(dict.fromkeys(cells))
        if sign in ("=", "!="):
            named = _named_cells(present, name, wanted, "row left" if number else "row", position in private)
            accepted = named if sign == "=" else set(present) - named
        else:
            accepted = _within_limit(block, position, sign, wanted, position in private)
        kept = [i for i, cell in enumerate(cells) if cell in accepted]
        if not kept:
            raise InputError(f"--where {quoted(f'{name}{sign}{wanted}')} leaves no rows. Change it.")
        header = block.headers[position]
        if sign == "=":
            picked.add(position)
            blanks = [
                block.numbers[i + 1] for i in kept if cells[i + 1 : i + 2] == [""] and "" not in accepted
            ]
            if blanks:
                block.notes.append(
                    Caution(
                        f"--where left out {row_list(blanks)}, where {header!r} is blank. If the label above "
                        "applies there too, fill it in."
                    )
                )
        block.leave_out(
            [i for i, cell in enumerate(cells) if cell not in accepted], f"not chosen by {header!r}"
        )
        block.notes.append(f"Kept {len(kept)} of {len(cells)} rows by their {header!r}.")
    return picked


def _named_cells(present: list[str], name: str, wanted: str, rows: str, private: bool) -> set[str]:
    named: set[str] = set()
    for value in [wanted] if wanted in present else wanted.split("|"):
        same = [cell for cell in present if _same(cell, value.strip())]
        if not same and private:
            raise InputError(f"no {rows} has the value that --where asks of {name!r}. Check it.")
        if not same:
            near = sorted(present, key=lambda cell: plain(value) not in plain(cell))
            raise InputError(
                f"no {rows} has {quoted(f'{name}={value}')}. Give --where one of {listed(near, 12)}."
            )
        named.update(same)
    return named


def _same(cell: str, value: str) -> bool:
    if plain(cell) == plain(value):
        return True
    if period := parse_period(value):
        times = _times(cell)
        return bool(times) and all(period.start <= start and end <= period.end for start, end in times)
    return bool(readings(value)) and set(readings(cell).values()) == set(readings(value).values())


def _times(cell: str) -> list[tuple[float, float]]:
    """The start and end, in years, of what a cell may name. A date stands for its month."""
    if period := parse_period(cell):
        return [(period.start, period.end)]
    if half := parse_half(cell):
        return [(half / 2, (half + 1) / 2)]
    months = (Period(12, 12 * date.year + date.month - 1) for date in date_readings(cell).values())
    return [(month.start, month.end) for month in months]


def _within_limit(block: Block, position: int, sign: str, limit: str, private: bool) -> set[str]:
    """Cells on the right side of a period or a number. Those that are neither stay, to be judged later."""
    period, number = parse_period(limit), readings(limit).get(".")
    if period is None and number is None:
        raise InputError(f"--where needs a number or a period after {sign}, not {limit!r}.")
    cells, accepted = block.cells(position), set()
    for cell in set(cells):
        times, values = _times(cell) if period else [], set(readings(cell).values())
        if period and times and times[0][1] - times[0][0] < 1 / period.frequency + 1e-9:
            sides = {start >= period.start if sign == ">=" else end <= period.end for start, end in times}
        elif values and number is not None:
            sides = {value >= number if sign == ">=" else value <= number for value in values}
        else:
            sides = (
                {True}
                if is_undated(cell) or is_total(cell) or not any(map(str.isdigit, cell))
                else {True, False}
            )
        if len(sides) > 1:
            shown = "the cell" if private else repr(str(cell))
            message = f"{shown} cannot be compared with {limit}. Name the rows with = or != instead."
            raise block.error(message, cells.index(cell), position)
        if sides.pop():
            accepted.add(cell)
    return accepted
