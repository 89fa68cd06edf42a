"""Groups that hold the same people: one that is the sum of others, or age bands that overlap."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from hivbayes.tables.periods import plain

_MOST_GROUPS = 10_000
_MOST_FOR_PAIRS = 1_000
_AGE_WORDS = re.compile(
    r"\b(?:aged?|ages|years?|yrs?|old|adults?|children|young|people|youth|лет|года?|anos)\b"
)
_BAND = re.compile(
    r"(?P<low>\d+) ?(?:-|to|до|a) ?(?P<high>\d+)|(?:<|under|below) ?(?P<under>\d+)"
    r"|(?:>=?|≥|over) ?(?P<over>\d+)|(?P<plus>\d+) ?(?:\+|plus|and over|or over|and older|и старше)"
)


def sums_of_others(counts: pd.DataFrame) -> list[str]:
    """The groups (rows, in the file's order) whose counts in every period (column) are a sum of others'."""
    if not 3 <= len(counts) <= _MOST_GROUPS or len(np.unique(counts.fillna(0))) <= 3:
        return []
    found = _exact_sums(counts.fillna(0).to_numpy())
    largest = int(counts.sum(axis=1).argmax())
    if _is_whole(counts.iloc[largest], counts.drop(counts.index[largest]).sum(min_count=1), len(counts)):
        found.add(largest)
    return [str(counts.index[i]) for i in sorted(found)]


def _is_whole(own: pd.Series, rest: pd.Series, groups: int) -> bool:
    """Over many periods, a few cases of unknown region do not hide a total."""
    both = own.notna() & rest.notna()
    slack = 0.02 if (own[both] >= 50).sum() >= 5 else 1e-9
    enough = own[both].sum() > (30 if both.sum() >= 3 else 1000 if groups > 3 else np.inf)
    return bool(enough and np.allclose(own[both], rest[both], rtol=slack))


def _exact_sums(counts: np.ndarray) -> set[int]:
    """Groups that equal any two others, or a run of neighbours, more exactly than chance explains.

    Each group's counts are folded into one integer, in a way that keeps sums.
    """
    filled = np.flatnonzero(counts.any(axis=1))
    counts, size = counts[filled], len(filled)
    weights = np.random.default_rng(0).integers(1, 2**62, counts.shape[1], dtype=np.uint64)
    marks = (counts * 1000).round().astype(np.uint64) @ weights
    edges = np.concatenate([np.zeros(1, np.uint64), np.cumsum(marks)])
    # A bloc stands just above or just below its members.
    members_below = np.isin(edges[1:] + marks, edges) & (marks != np.roll(marks, -1))
    members_above = np.isin(edges[:-1] - marks, edges[:-1]) & (marks != np.roll(marks, 1))
    matched = members_below | members_above
    if size <= _MOST_FOR_PAIRS:
        first, second = np.triu_indices(size, 1)
        matched |= np.isin(marks, [marks[first] + marks[second], edges[second + 1] - edges[first]])
    # Two Poisson counts of mean c agree with chance 1 / sqrt(4 pi c).
    surprise = 0.5 * np.log1p(4 * np.pi * counts).sum(axis=1)
    return set(filled[matched & (surprise > 3 * np.log(max(size, 1)) + 7)].tolist())


def overlapping_bands(counts: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Of bands such as 15-24 and 15-49 with counts in one period: those within another, and those astride."""
    bands: dict[str, tuple[list[str], float, float]] = {}
    for label in counts.index if len(counts) <= 200 else ():
        if match := _BAND.search(text := plain(label)):
            ends = {name: int(number) for name, number in match.groupdict().items() if number}
            youngest = ends.get("low", ends.get("over", ends.get("plus", 0)))
            rest = re.findall(r"\w+", _AGE_WORDS.sub(" ", text.replace(match[0], " ")))
            bands[label] = (rest, youngest, ends.get("high", ends.get("under", np.inf)))
    inner, astride = dict[str, bool](), dict[str, bool]()
    for (a, (kind, low, high)), (b, (other, start, end)) in combinations(bands.items(), 2):
        together = (counts.loc[a].notna() & counts.loc[b].notna()).any()
        if kind == other and together and max(low, start) < min(high, end):
            if low <= start and end <= high:
                inner[b] = True
            elif start <= low and high <= end:
                inner[a] = True
            else:
                astride |= {a: True, b: True}
    return list(inner), [label for label in astride if label not in inner]
