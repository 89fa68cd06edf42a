"""A sample taken at venues: people counted by state and by risk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hivbayes.results import Options
from hivbayes.tables import Column, Table, read_table
from hivbayes.tables.venues import SAMPLE_COLUMNS, is_high

MOST_STATES = 200


@dataclass(frozen=True, eq=False)
class Sample:
    """One entry for each row. A label is the state, with its risk added if that state has both risks."""

    labels: tuple[str, ...]
    states: tuple[str, ...]
    high: np.ndarray
    counts: np.ndarray


def read(source: Any, options: Options, extra: Sequence[Column]) -> Table:
    return read_table(source, [*SAMPLE_COLUMNS, *extra], options)


def prepare(table: Table) -> Sample:
    table.require_unique("state", "risk")
    frame, high = table.frame, is_high(table)
    if len(frame) > MOST_STATES:
        raise table.error(f"there are {len(frame)} rows, and the limit is {MOST_STATES}. Merge some states.")
    if high.all() or not high.any():
        raise table.error(
            "every row has the same risk, so there is nothing to correct. Give both high and low.",
            column="risk",
        )
    if not frame["count"].any():
        raise table.error("every count is zero. Give the people sampled.", column="count")
    with_risk = frame["state"] + np.where(high, " (high)", " (low)")
    labels = with_risk.where(frame["state"].duplicated(keep=False), frame["state"])
    if labels.duplicated().any():
        raise table.error(
            "an earlier row has the same state and risk. Add them up.",
            row=labels.index[labels.duplicated()][0],
        )
    return Sample(tuple(labels), tuple(frame["state"]), high, frame["count"].to_numpy(float))
