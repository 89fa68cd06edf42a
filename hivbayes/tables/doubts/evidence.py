"""What a file says of its numbers, gathered while its cells are still at hand."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from hivbayes.tables.block import Block
from hivbayes.tables.doubts.signs import saying
from hivbayes.tables.lists import person_column
from hivbayes.tables.numbers import is_missing, is_value
from hivbayes.tables.options import DoubtKind, ReadOptions
from hivbayes.tables.table import Table
from hivbayes.tables.totals import Comparison
from hivbayes.tables.vocabulary import DELAY, INCOMPLETE, PERIOD

_LONGEST_LABEL = 200
_MOST_LABELS = 200
_PASTED_ROWS = 5


@dataclass(frozen=True)
class Doubt:
    """A `strong` doubt stops the run. `row` and `column` then say where it arose."""

    kind: DoubtKind
    strong: bool
    text: str
    row: int | None = None
    column: str | None = None


@dataclass
class Evidence:
    """The words around the numbers, from the nearest to the farthest, and what the layout showed."""

    # By column: its header. Then the labels that every row read carries, or that --sum-over adds up.
    headers: dict[str, str] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    # By column: its unit, and the titles and footnotes of a table that holds nothing else.
    captions: dict[str, list[str]] = field(default_factory=dict)
    # All titles and footnotes, and the names of groups that are fitted apart.
    remarks: list[str] = field(default_factory=list)
    # Other columns' headers and the labels of rows left out: a title may be speaking of those.
    elsewhere: list[str] = field(default_factory=list)
    totals: list[Comparison] = field(default_factory=list)
    filtered: set[str] = field(default_factory=set)
    scaled: set[str] = field(default_factory=set)
    wider_years: dict[int, int] = field(default_factory=dict)
    listed: bool = False
    people: pd.DataFrame = field(default_factory=pd.DataFrame)  # a list's details, row for row
    other_dates: list[str] = field(default_factory=list)
    # The rows of a list that repeat a person, or else that repeat a run of earlier rows.
    same_people: list[int] = field(default_factory=list)
    same_rows: list[int] = field(default_factory=list)

    def note_filters(self, block: Block, positions: Collection[int], found: Mapping[str, int]) -> None:
        """To be called before the rows are filtered."""
        self.filtered = {name for name, position in found.items() if position in positions}
        self.elsewhere += [label for position in positions for label in _labels(block, position)]

    def note_words(
        self, block: Block, found: Mapping[str, int], measures: Sequence[str], added: Collection[int]
    ) -> None:
        self.headers = {name: block.headers[found[name]] for name in measures}
        self.captions = {name: block.captions.get(found[name], []) for name in measures}
        self.remarks = list(block.remarks)
        values = {found.get(name) for name in (*measures, *PERIOD)}
        for position in (i for i in range(len(block.headers)) if i not in values):
            labels = _labels(block, position)
            if position in added or (len(labels) == 1 and all(block.cells(position))):
                self.labels += labels
            elif position in found.values():
                self.remarks += labels
        self.elsewhere = [label for label in self.elsewhere if label not in (*self.labels, *self.remarks)]
        self.elsewhere += [header for i, header in enumerate(block.headers) if i not in found.values()]

    def note_repeats(self, block: Block) -> None:
        if (person := person_column(block)) is not None:
            people = pd.Series(block.cells(person))
            again = people[people.duplicated()]
            self.same_people = [block.numbers[r] for r, cell in again.items() if not is_missing(cell)]
            return
        rows = pd.factorize(pd.Series([hash(tuple(row)) for row in block.rows]))[0]
        if rows.max() >= 0.4 * len(rows):
            runs = pd.DataFrame({step: pd.Series(rows).shift(-step) for step in range(_PASTED_ROWS)})
            varied = (runs.diff(axis=1) != 0).all(axis=1) & runs.notna().all(axis=1)
            starts = runs.index[runs.duplicated() & varied]
            self.same_rows = [block.numbers[r + step] for r in starts for step in range(_PASTED_ROWS)]


@dataclass(frozen=True)
class Case:
    """The typed `rows`, and the `series` made of them. `groups` are columns of labels, some `added` up."""

    rows: Table
    series: Table
    evidence: Evidence
    options: ReadOptions
    groups: Sequence[str]
    added: Sequence[str]
    apart: Sequence[str]  # the groups that are series of their own, as regions are and ages are not

    @cached_property
    def pooled(self) -> pd.DataFrame:
        """The flows by period, over all groups. A period with an inexact or incomplete cell is NaN."""
        table = self.series
        if "year" not in table or DELAY in table:
            return pd.DataFrame(columns=list(table.flows))
        counts = table.frame[list(table.flows)].set_axis(table.period_index)
        if INCOMPLETE in table:
            counts = counts[table.frame[INCOMPLETE].to_numpy() != 1]
        return counts.groupby(level=0).sum().mask(counts.isna().groupby(level=0).any())

    def near(self, pattern: re.Pattern[str], name: str, unless: re.Pattern[str] | None = None) -> str | None:
        """The header or label that says this of a column."""
        labels = [] if saying(pattern, self._other_headers) else self.evidence.labels
        return saying(pattern, [self.evidence.headers.get(name, ""), *labels], unless)

    def far(self, pattern: re.Pattern[str], name: str, unless: re.Pattern[str] | None = None) -> str | None:
        """The unit, title or footnote that says this, unless it may be speaking of something else."""
        if saying(pattern, [*self.evidence.elsewhere, *self.evidence.headers.values()]):
            return None
        return saying(pattern, [*self.evidence.captions.get(name, ()), *self.evidence.remarks], unless)

    @property
    def _other_headers(self) -> list[str]:
        return [header for header in self.rows._cells if header not in self.rows]


def _labels(block: Block, position: int) -> list[str]:
    distinct = dict.fromkeys(block.cells(position))
    if len(distinct) > _MOST_LABELS:
        return []
    texts = [cell for cell in distinct if 0 < len(cell) < _LONGEST_LABEL and not is_value(cell)]
    return texts if len(texts) == len(distinct.keys() - {""}) or len(texts) > 1 else []
