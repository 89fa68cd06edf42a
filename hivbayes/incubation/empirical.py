"""The distribution of incubation times under no law at all, to judge a law's fit by."""

import numpy as np
import pandas as pd

from hivbayes.incubation.data import People

_MOST_ROUNDS = 5000


def empirical_law(people: People) -> pd.DataFrame:
    """The non-parametric maximum-likelihood estimate: the `share` ill by each of `years`.

    The shares are among those whose time lies in the people's window. Without limits
    this is Kaplan and Meier's estimate. With them it is found by the iteration of self-consistency.
    """
    times, cases = np.unique(people.years[people.event], return_counts=True)
    # Censored people may fall ill after the last case, which takes one more place.
    places = len(times) + int(not people.event.all())
    # Each person could have had the times from `first` up to `last`; a censored one has those from `after`.
    first = np.searchsorted(times, people.entry)
    after = np.searchsorted(times, people.years, side="right")
    last = np.where(people.limit > times[-1], places, np.searchsorted(times, people.limit, side="right"))

    def summed(begin: np.ndarray, end: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(begin, weights, places + 1) - np.bincount(end, weights, places + 1))[:-1]

    if not people.limited.any():
        at_risk = summed(first, after, np.ones(len(first)))[: len(times)]
        return pd.DataFrame({"years": times, "share": 1 - np.cumprod(1 - cases / at_risk)})
    last = np.where(people.event, last, np.maximum(last, after + 1))
    censored, masses = ~people.event, np.full(places, 1 / places)
    for _ in range(_MOST_ROUNDS):
        below = np.append(0, np.cumsum(masses))
        later = 1 / np.maximum(below[last] - below[after], 1e-12)[censored]
        found = np.pad(cases, (0, places - len(times))) + masses * summed(
            after[censored], last[censored], later
        )
        masses = found / np.maximum(summed(first, last, 1 / np.maximum(below[last] - below[first], 1e-12)), 1)
        masses /= masses.sum()
        if np.abs(np.cumsum(masses) - below[1:]).max() < 1e-8:
            break
    return pd.DataFrame({"years": times, "share": np.cumsum(masses)[: len(times)]})
