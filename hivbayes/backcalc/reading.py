"""The columns of a file of AIDS cases."""

from collections.abc import Sequence
from typing import Any

from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.tables import PERIOD_COLUMNS, Column, Table, read_table

COLUMNS = (
    *PERIOD_COLUMNS,
    Column("cases", "count", aliases=("aids_cases", "aids"), maximum=1e9, missing_ok=True),
    Column("delay_months", required=False, minimum=0),
    Column("incomplete", "flag", required=False, missing_ok=True),
)


def read(source: Any, options: BackcalcOptions, extra_columns: Sequence[Column]) -> Table:
    return read_table(source, [*COLUMNS, *extra_columns], options)
