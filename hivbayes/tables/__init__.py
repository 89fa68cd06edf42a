"""Users' files, as agencies publish them, read into validated and labelled tables."""

from hivbayes.tables.account import Account
from hivbayes.tables.columns import PERIOD_COLUMNS, Column
from hivbayes.tables.grid import Caution
from hivbayes.tables.lists import CaseList
from hivbayes.tables.options import Pairs, ReadOptions
from hivbayes.tables.periods import Period, period_range
from hivbayes.tables.reader import read_table
from hivbayes.tables.table import Table

__all__ = [
    "PERIOD_COLUMNS",
    "Account",
    "CaseList",
    "Caution",
    "Column",
    "Pairs",
    "Period",
    "ReadOptions",
    "Table",
    "period_range",
    "read_table",
]
