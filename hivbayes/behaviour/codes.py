"""Times as surveys store them: a unit in a column of its own, or in the hundreds of a code."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hivbayes.behaviour.answers import unit_named
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.sheet import HABITS, answer_columns, unit_columns
from hivbayes.tables import Caution, Table

DHS_UNITS = {1: "days", 2: "weeks", 3: "months", 4: "years"}
_FEW_CELLS = 5


def _verdict(numbers: pd.Series) -> str:
    """Whether these are "dhs" codes, "days", or in "doubt".

    Codes skip 1 to 99 and 500 to 989, and crowd just above each hundred, where one count of days in 8 lies.
    """
    times = numbers[~numbers.between(990, 999)]
    possible = times.between(100, 499) & (times % 1 == 0)
    crowded = (possible & (times % 100 <= 12)).mean()
    if len(times) < _FEW_CELLS:
        return "doubt" if crowded == 1 else "days"
    if possible[times != 0].mean() < 0.9:
        return "days"
    return "dhs" if crowded >= 0.7 and times.nunique() >= _FEW_CELLS else "doubt"


def _in_words(code: float) -> str:
    """Special codes, and 98 or 99 of a unit, give no time."""
    unit, count = divmod(code, 100)
    return f"{count:g} {DHS_UNITS[int(unit)]}" if unit in DHS_UNITS and count < 98 else "don't know"


def decode(table: Table, options: BehaviourOptions, by: Sequence[str]) -> Table:
    """The table with DHS and missing codes put into words, and its units by their names."""
    frame, notes = table.frame.copy(), list(table.notes)
    for name in (name for name in (*answer_columns(table, options)[0], *HABITS) if name in table):
        frame[name] = frame[name].mask(frame[name].str.removesuffix(".0").isin(options.missing), "don't know")
    meanings = {code.strip(): unit for code, unit in (pair.split("=", 1) for pair in options.unit_codes)}
    for name in (name for name in unit_columns(options) if name in table):
        frame[name] = frame[name].map(lambda cell: meanings.get(cell, cell))
        timed = any(map(unit_named, frame[name].unique()))
        if timed and name in by:
            raise table.error("it holds units of time, so --by cannot name it.", column=name)
        if not (timed or name in by or any(map(str.isdigit, frame[name]))):
            notes.append(Caution(f"Column {table.header(name)!r} holds no unit of time, and is not used."))
            del frame[name]

    columns = [name for name in answer_columns(table, options)[0] if name in table]
    numbers = {name: pd.to_numeric(frame[name], errors="coerce").dropna() for name in columns}
    verdicts = {name: options.codes or _verdict(cells) for name, cells in numbers.items() if len(cells)}
    for name, verdict in verdicts.items():
        if verdict == "doubt" and "days" not in verdicts.values():
            raise table.error(
                "the numbers may be days, or DHS codes in which hundreds give the unit. "
                "Say which with --codes days or --codes dhs.",
                column=name,
            )
        if verdict == "dhs":
            words = pd.to_numeric(frame[name], errors="coerce").map(_in_words, na_action="ignore")
            frame[name] = words.where(words.notna(), frame[name].to_numpy())
            note = f"Column {table.header(name)!r} is read as DHS codes: 103 is 3 days, and 201 one week."
            notes.append(note if options.codes else Caution(f"{note} If they are days, give --codes days."))
    return replace(table, frame=frame, notes=tuple(notes))
