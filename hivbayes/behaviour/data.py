"""A sheet of answers, read and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivbayes.behaviour.answers import Bounded, Reading, Unreadable, read_answer, read_interval
from hivbayes.behaviour.codes import decode
from hivbayes.behaviour.counts import Count, read_counts
from hivbayes.behaviour.habits import Habit
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.shapes import span_distribution
from hivbayes.behaviour.sheet import (
    HABITS,
    RISK_COLUMNS,
    answer_columns,
    layout,
    missing_cells,
    row_names,
    unit_columns,
)
from hivbayes.results.inputs import Inputs, read_inputs
from hivbayes.tables import Column, Table
from hivbayes.tables.grid import row_list

MAX_ROWS = 20_000
UNLIMITED_RECALL_DAYS = 366.0
"""With no recall period "never" means never, and so certainly not in the last year."""


@dataclass(frozen=True)
class Answer:
    """One usable row. `row` is its number in the file and `label` its group in the estimates.

    A count may tell of `unnamed` episodes. The question allowed for `most` episodes within `recall` days.
    """

    row: int
    reading: Reading
    habit: Habit
    quiet_until: float
    quiet_after: float
    assumed_recall: bool
    unnamed: float
    most: float
    recall: float
    label: str
    respondent: str
    behaviour: str
    wave: str
    interview: str

    @property
    def episodes(self) -> float:
        return self.reading.episodes + self.unnamed

    def watched(self, span: Any) -> Any:
        """Days in which all episodes are known: the span, and beyond it any time known to hold none."""
        return np.maximum(span + self.quiet_after, self.quiet_until)

    @cached_property
    def exposure(self) -> Bounded:
        return Bounded(*(float(self.watched(span)) for span in self.reading.span))


@dataclass(frozen=True, eq=False)
class Survey:
    """The usable answers, and a `ledger` that says for every row of the table what became of it.

    `incomplete` names the interviews of which some row could not be used.
    """

    table: Table
    answers: tuple[Answer, ...]
    ledger: pd.DataFrame
    incomplete: frozenset[str]

    def column(self, name: str) -> np.ndarray:
        """One field of every answer."""
        return np.array([getattr(answer, name) for answer in self.answers])

    def levels(self, name: str) -> list[str]:
        return list(dict.fromkeys(getattr(answer, name) for answer in self.answers))

    def codes(self, *names: str) -> np.ndarray:
        """A number for each answer's combination of these fields, in order of appearance."""
        return pd.MultiIndex.from_arrays([self.column(name) for name in names]).factorize()[0]

    @property
    def asked_again(self) -> bool:
        """Whether anyone gave several answers about one behaviour."""
        return self.codes("respondent", "behaviour").max() + 1 < len(self.answers)

    @property
    def counted(self) -> bool:
        """Whether any answer rests on a count."""
        return any(np.isinf(answer.most) for answer in self.answers)

    @property
    def used(self) -> np.ndarray:
        """Which rows of the table gave an answer."""
        return (self.ledger["status"] == "used").to_numpy()


def _habit(cells: dict[str, Any], options: BehaviourOptions) -> tuple[Habit, list[Unreadable]]:
    """The intervals that can be used, and why any others cannot."""
    intervals, faults = {}, []
    for name in HABITS:
        try:
            if text := cells.get(name):
                intervals[name] = read_interval(
                    f"{text} {cells.get(f'{name}_unit', '')}".strip(), precision=options.precision
                )
        except Unreadable as fault:
            faults.append(Unreadable(f"the {name} interval is not used, since {fault.reason}", fault.words))
    return Habit(**intervals), faults


class _Limits(NamedTuple):
    """The fields of an `Answer` that say what lies beyond its named episodes."""

    quiet_until: float = 0.0
    quiet_after: float = 0.0
    assumed_recall: bool = False
    unnamed: float = 0
    most: float = np.inf
    recall: float = np.inf


def _limits(reading: Reading, recall: float | None, asked: int) -> _Limits:
    """How far back no other episode lies: from the interview, or beyond the last one named."""
    most = max(asked, reading.episodes + 1)
    if quiet := reading.quiet:
        days = quiet.days.stated
        if quiet.relative:
            return _Limits(quiet_after=days, most=most, recall=reading.span.stated + days)
        return _Limits(days, most=most, recall=days)
    # A full list ends at its last episode, whatever is added to it.
    if reading.episodes >= asked or reading.ending == "forgotten" or not (recall or reading.ending == "none"):
        return _Limits(most=reading.episodes, recall=recall or np.inf)
    days = recall or UNLIMITED_RECALL_DAYS
    return _Limits(days, assumed_recall=not recall, most=most, recall=days)


def _counted(limits: _Limits, reading: Reading, count: Count) -> _Limits:
    """A count closes its period. Where it and a list that is said to be whole disagree, the count holds."""
    unnamed = count.unnamed(reading)
    if unnamed is None or (not unnamed and (limits.quiet_until >= count.days or limits.quiet_after)):
        return limits
    return _Limits(count.days, unnamed=unnamed, recall=count.days)


def read(source: Any, options: BehaviourOptions, extra_columns: Sequence[Column] = ()) -> Inputs:
    """The sheet, with its answers still as text, and any table of risks."""
    others = {"risks": (options.risks, RISK_COLUMNS)}
    inputs = read_inputs(source, layout(options, extra_columns), others, options, extra_columns)
    if (rows := len(inputs.main.frame)) > MAX_ROWS:
        raise inputs.main.error(f"{rows:,} rows, and the limit is {MAX_ROWS:,}. Choose some with --where.")
    return replace(inputs, main=decode(inputs.main, options, [column.name for column in extra_columns]))


def prepare(table: Table, options: BehaviourOptions) -> Survey:
    """Read every answer. One that cannot be used is entered in the ledger, or refuses a `strict` run."""
    columns, anchor = answer_columns(table, options)
    shape, names = options.error_shape, row_names(table, options)

    @cache
    def reader(texts: tuple[str, ...], units: tuple[str | None, ...], day: date | None) -> Reading:
        reading = read_answer(
            texts,
            day,
            precision=options.precision,
            counted_from=anchor,
            episodes_asked=options.episodes_asked,
            date_order=options.date_order,
            units=units,
            hemisphere=options.hemisphere,
        )
        if shape.discrete:
            span_distribution(reading, shape)
        return reading

    answers, ledger, shared = [], [], "unit" if "unit" in unit_columns(options) else ""
    records: Any = zip(table.frame.to_dict("records"), names.to_dict("records"), strict=True)
    for row, lacking, count, (cells, known) in zip(
        table.frame.index, missing_cells(table, options), read_counts(table, options), records, strict=True
    ):
        texts, day = tuple(cells.get(name, "") for name in columns), cells.get("interview_date")
        units = tuple(cells.get(f"unit_{n}", cells.get(shared)) for n in range(1, len(columns) + 1))
        habit, faults = _habit(cells, options)
        answer, flags = None, []
        try:
            reading = reader(texts, units, None if pd.isna(day) else day.date())
            if lacking:
                raise Unreadable(lacking)
        except Unreadable as fault:
            faults = [fault]
        else:
            flags = habit.conflicts(reading, options.intervals_recalled)
            if impossible := habit.impossibility():
                faults.append(Unreadable(f"{impossible}, so these intervals are not used"))
                habit, flags = Habit(), [impossible, *flags]
            recall = options.recall_days if pd.isna(cells.get("recall_days")) else cells["recall_days"]
            limits = _limits(reading, recall, options.episodes_asked)
            if count:
                flags += count.conflicts(reading, limits.quiet_until)
                limits = _counted(limits, reading, count)
            if reading.terms or limits.quiet_until or habit:
                answer = Answer(int(row), reading, habit, *limits, **known)
        answers += [answer] if answer else []
        ledger.append(
            {"row": int(row), "respondent": known["label"]}
            | ({} if options.anonymous else {"answer": " | ".join(texts).strip(" |")})
            | {
                "status": "used" if answer else "refused" if faults else "no information",
                "read_as": _read_as(answer) if answer else "",
                "reason": "; ".join(fault.reason if options.anonymous else str(fault) for fault in faults),
                "contradiction": "; ".join(flags),
            }
        )
    entries = pd.DataFrame(ledger)
    _require_answers(table, entries, options.strict)
    incomplete = frozenset(names["interview"][(entries["status"] != "used").to_numpy()])
    return Survey(table, tuple(answers), entries, incomplete)


def _require_answers(table: Table, ledger: pd.DataFrame, strict: bool) -> None:
    faults, usable = ledger[ledger["reason"] != ""], (ledger["status"] == "used").any()
    if len(faults) and (strict or not usable):
        cure = "Correct it, or leave out --strict to go on without it." if usable else "No row can be used."
        more = f" (rows with faults: {row_list(list(faults['row']))})" if len(faults) > 1 else ""
        raise table.error(f"{faults['reason'].iloc[0]}{more}. {cure}", row=int(faults["row"].iloc[0]))
    if not usable:
        raise table.error("every answer is blank or 'don't remember', so there is nothing to estimate.")


def _read_as(answer: Answer) -> str:
    parts = [str(term) for term in answer.reading.terms]
    if answer.unnamed:
        parts.append(f"{answer.episodes:g} in all within {answer.quiet_until:g}")
    elif answer.quiet_until:
        parts.append(
            f"nothing else within {answer.quiet_until:g}{' (assumed)' if answer.assumed_recall else ''}"
        )
    elif answer.quiet_after:
        parts.append(f"nothing within a further {answer.quiet_after:g}")
    parts += [f"{name} {days}" for name in HABITS if (days := getattr(answer.habit, name))]
    return "; ".join(parts)
