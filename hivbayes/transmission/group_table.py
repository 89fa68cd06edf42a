"""The user's table of risk groups, for the n-group system."""

import numpy as np

from hivbayes.errors import unknown_name
from hivbayes.tables import Column, Table
from hivbayes.transmission.groups import GroupTable

MOST_GROUPS = 10
GROUP_COLUMNS = (
    Column("group", "text"),
    Column("size", "count", minimum=1, maximum=1e10),
    Column("exit_rate", minimum=1e-4, maximum=50),
    Column("entry", "count", required=False),
)


def read_groups(table: Table) -> GroupTable:
    """Without an `entry` column, as many enter each group as keep its size steady."""
    table.require_unique("group")
    frame, names = table.frame, tuple(table.frame["group"])
    if len(names) > MOST_GROUPS:
        raise table.error(f"there are {len(names)} groups, and the limit is {MOST_GROUPS}. Merge some.")
    if len({f"{first}_{second}".casefold() for first in names for second in names}) < len(names) ** 2:
        raise table.error("the groups' names are too alike to name parameters after them. Rename them.")
    mixing, moves, infected_moves = (
        _matrix(table, names, kind) for kind in ("mixing", "move", "infected_move")
    )
    if mixing is None:
        raise table.error(f"say who meets whom, with a column for each group such as mixing_{names[0]}.")
    for row, name, weights in zip(frame.index, names, mixing, strict=True):
        if not weights.any():
            raise table.error(f"{name!r} meets nobody. Give it a mixing weight above 0.", row=row)
    moves = np.zeros_like(mixing) if moves is None else moves
    sizes, exits = frame["size"].to_numpy(float), frame["exit_rate"].to_numpy(float)
    entry = (
        frame["entry"].to_numpy(float)
        if "entry" in table
        else (exits + moves.sum(axis=1)) * sizes - sizes @ moves
    )
    if (entry < -1e-9 * sizes).any():
        worst = int(np.argmin(entry / sizes))
        raise table.error(
            f"more people move into {names[worst]!r} than leave it, so its size cannot be steady. "
            "Change the moves, or add an entry column.",
            row=frame.index[worst],
        )
    if not entry.any():
        raise table.error("nobody enters the population. Give some group an entry above 0.", column="entry")
    return GroupTable(names, sizes, np.maximum(entry, 0), exits, mixing, moves, infected_moves)


def _matrix(table: Table, names: tuple[str, ...], kind: str) -> np.ndarray | None:
    """The columns KIND_GROUP. A group without a column, and an empty cell, stand for 0."""
    headers = [str(header) for header in table.frame.columns if str(header).casefold().startswith(f"{kind}_")]
    places = {name.casefold(): place for place, name in enumerate(names)}
    matrix = np.zeros((len(names), len(names)))
    for header in headers:
        name = header[len(kind) + 1 :]
        if name.casefold() not in places:
            raise table.error(str(unknown_name("group", name, names)), column=header)
        column = np.nan_to_num(table.numbers(header))
        most = 1 if kind == "mixing" else 50
        for row, value in zip(table.frame.index, column, strict=True):
            if not 0 <= value <= most:
                raise table.error(f"{value:g} must be from 0 to {most}.", row=row, column=header)
        matrix[:, places[name.casefold()]] = column
    if kind != "mixing":
        np.fill_diagonal(matrix, 0)
    return matrix if headers else None
