"""A count of the episodes, or of the days with one, in a period before the interview."""

from typing import NamedTuple

import numpy as np

from hivbayes.behaviour.answers import Reading
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.behaviour.sheet import COUNT_HEADERS, survey_columns
from hivbayes.tables import Table
from hivbayes.tables.vocabulary import key


class Count(NamedTuple):
    episodes: float
    days: float

    def unnamed(self, reading: Reading) -> float | None:
        """How many episodes the answer leaves out. None where it already tells all about these days."""
        if reading.terms and (reading.span.stated > self.days or not self.episodes):
            return None
        return max(self.episodes - reading.episodes, 0)

    def conflicts(self, reading: Reading, quiet_until: float) -> list[str]:
        times = reading.times()
        if not self.episodes and times and times[0].upper < self.days:
            return ["the count is 0, but an episode is named in its period"]
        whole = quiet_until >= self.days or (times and times[-1].lower > self.days)
        if whole and self.episodes > sum(time.lower < self.days for time in times):
            return ["the count exceeds the episodes that the answer leaves room for"]
        return []


def read_counts(table: Table, options: BehaviourOptions) -> list[Count | None]:
    """Each row's count. Its period is `--count-days`, else in the column's header, else the recall period."""
    names = [name for name in COUNT_HEADERS if name in survey_columns(table, options)]
    if len(names) > 1:
        raise table.error("both days and episodes are counted. Leave one out, as with --column days_used=.")
    if not names:
        if options.count_days:
            raise table.error(
                "--count-days needs a count. Name it with --column days_used=HEADER or episode_count=HEADER."
            )
        return [None] * len(table.frame)
    (name,) = names
    headed = {key(header): days for header, days in COUNT_HEADERS[name].items()}
    recall = table.frame.reindex(columns=["recall_days"])["recall_days"].fillna(options.recall_days or np.nan)
    given = options.count_days or headed.get(key(table.header(name)))
    counts: list[Count | None] = []
    for row, episodes, recalled in zip(table.frame.index, table.frame[name], recall, strict=True):
        if np.isnan(days := given or recalled) and not np.isnan(episodes):
            raise table.error("give the period that it covers with --count-days.", column=name)
        if name == "days_used" and episodes > days:
            raise table.error(
                f"{episodes:g} days do not fit in {days:g}. If it is a code, name it with --missing.",
                row=int(row),
                column=name,
            )
        counts.append(None if np.isnan(episodes) else Count(episodes, days))
    return counts
