"""The printed indices, their coefficients refitted, and stepwise selection. All are linear least squares.

An index is a region's force of infection over that of all the regions together.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import f as f_distribution

from hivbayes.results import rounded
from hivbayes.transmission.risk_index.data import Regions
from hivbayes.transmission.risk_index.formulas import PRINTED, terms

P_ENTER, P_REMOVE = 0.05, 0.10
FEWEST_TO_REFIT = 5


@dataclass(frozen=True, eq=False)
class Index:
    """A formula's coefficients by term, and its values in the regions of its `scope`: all, or a class."""

    method: str
    scope: str
    coefficients: pd.Series
    values: pd.Series

    def __str__(self) -> str:
        parts = (f"{rounded(value)} {term}" for term, value in self.coefficients.items())
        return " + ".join(part.removesuffix(" intercept") for part in parts).replace("+ -", "- ")


def least_squares(design: pd.DataFrame, response: pd.Series) -> tuple[pd.Series, float]:
    """The coefficients, and the residual sum of squares."""
    matrix = design.to_numpy(float)
    scales = np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    coefficients = np.linalg.lstsq(matrix / scales, response.to_numpy(float))[0] / scales
    return pd.Series(coefficients, design.columns), float(((response - matrix @ coefficients) ** 2).sum())


def stepwise(candidates: pd.DataFrame, response: pd.Series) -> list[str]:
    """The terms chosen by partial F tests, which add the best term and then drop any that has become idle."""
    rounding = 1e-20 * float((response**2).sum())

    def p_value(term: str, others: list[str]) -> float:
        without, within = (
            least_squares(candidates[names], response)[1] for names in (others, [*others, term])
        )
        freedom = len(response) - len(others) - 1
        return float(f_distribution.sf((without - within) / (within + rounding) * freedom, 1, freedom))

    chosen, seen = ["intercept"], set()
    while frozenset(chosen) not in seen:
        seen.add(frozenset(chosen))
        room = len(chosen) < len(response) / 3
        entering = {term: p_value(term, chosen) for term in candidates.columns if room and term not in chosen}
        if entering and min(entering.values()) < P_ENTER:
            chosen.append(min(entering, key=entering.__getitem__))
        leaving = {term: p_value(term, [other for other in chosen if other != term]) for term in chosen[1:]}
        if leaving and max(leaving.values()) > P_REMOVE:
            chosen.remove(max(leaving, key=leaving.__getitem__))
    return chosen


def indices(regions: Regions) -> Iterator[Index]:
    """The stepwise index, and each printed formula that the file's columns allow, as printed and refitted."""
    paper, response = terms(regions.factors), (regions.force / regions.overall).dropna()
    candidates = paper.combine_first(regions.factors).loc[paper.index].dropna(axis=1)
    chosen = stepwise(candidates.loc[response.index], response)
    coefficients = least_squares(candidates.loc[response.index, chosen], response)[0]
    yield Index("stepwise", "all", coefficients, candidates[chosen] @ coefficients)
    for scope, printed in PRINTED.items():
        if not printed.keys() <= set(paper.columns):
            continue
        design = paper.loc[(regions.classes == scope) | (scope == "all"), list(printed)].dropna()
        suffix, known = "" if scope == "all" else "_class", design.index.intersection(response.index)
        if len(design):
            yield Index(f"printed{suffix}", scope, pd.Series(printed), design @ pd.Series(printed))
        if len(known) >= FEWEST_TO_REFIT:
            coefficients = least_squares(design.loc[known], response[known])[0]
            yield Index(f"refit{suffix}", scope, coefficients, design @ coefficients)
