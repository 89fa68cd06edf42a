"""Rows of estimates as they read in a sentence."""

from collections.abc import Iterable

import pandas as pd

from hivbayes.results.estimates import interval, rounded

REVIEW = (
    "Peng Z, Wang N, Wang L, Yu R, Ding G (2009). Development of methods for estimation and prediction on "
    "epidemic situation of HIV/AIDS. doi:10.3760/cma.j.issn.0254-6450.2009.03.024."
)
NOSOVA = (
    "Nosova EA (2013). Analysis and mathematical modelling of the spread of HIV infection. "
    "Abstract of a candidate thesis, Institute of Numerical Mathematics, Moscow (in Russian)."
)
ZUENOK = (
    "Zuenok KV (2018). On the study of the share of HIV-infected people in some population groups. "
    "Thesis slides, Saint Petersburg State University (in Russian)."
)


def find(rows: pd.DataFrame, quantity: str, method: str, group: str = "", time: str = "") -> pd.Series | None:
    """One row of estimates, or None."""
    found = rows[
        (rows[["quantity", "method", "group", "time"]] == [quantity, method, group, time]).all(axis=1)
    ]
    return None if found.empty else found.iloc[0]


def paragraphs(*groups: Iterable[str]) -> str:
    """Each group of sentences as a paragraph. An empty group gives none."""
    return "\n\n".join(filter(None, map(" ".join, groups)))


def quote(row: pd.Series, level: float, unit: str = "") -> str:
    """`1,200 (95% interval 900 to 1,500)` for a posterior, and the estimate alone for a baseline."""
    if row["method"] != "posterior":
        return rounded(row["estimate"]) + unit
    return interval(row["estimate"], row["lower"], row["upper"], level, unit)


def best(
    rows: pd.DataFrame, quantity: str, level: float, group: str = "", time: str = "", unit: str = ""
) -> str:
    """`quote` of the posterior, or else of the first baseline. Empty if there is neither."""
    found = (find(rows, quantity, method, group, time) for method in ["posterior", *rows["method"].unique()])
    return next((quote(row, level, unit) for row in found if row is not None), "")
