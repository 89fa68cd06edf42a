"""The columns of a sample taken at venues: people counted by state and by risk."""

import numpy as np

from hivbayes.tables.columns import Column
from hivbayes.tables.table import Table

SAMPLE_COLUMNS = (Column("state", "text"), Column("risk", "text"), Column("count", "count", maximum=1e10))
_HIGH = ("high", "h", "high risk", "высокий", "高")
_LOW = ("low", "l", "low risk", "низкий", "低")


def is_high(table: Table) -> np.ndarray:
    risks = table.frame["risk"].str.casefold().str.replace(r"[\s_-]+", " ", regex=True)
    for row, risk in zip(risks.index, risks, strict=True):
        if risk not in _HIGH + _LOW:
            raise table.error(f"the risk {risk!r} is not known. Write high or low.", row=row, column="risk")
    return risks.isin(_HIGH).to_numpy()
