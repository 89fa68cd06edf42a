"""The columns of a file of AIDS cases: counts, or a list with one row for each case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hivbayes.backcalc.cohorts.ages import AGE_COLUMNS, age_column
from hivbayes.backcalc.cohorts.line_list import count_cases
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.errors import InputError
from hivbayes.tables import PERIOD_COLUMNS, Column, Table, read_table
from hivbayes.tables.vocabulary import is_total

AGES = tuple(Column(name, "text", required=False, missing_ok=True) for name in AGE_COLUMNS)
CASES = Column("cases", "count", aliases=("aids_cases", "aids"), maximum=1e9, missing_ok=True)
COLUMNS = (
    *PERIOD_COLUMNS,
    CASES,
    *AGES,
    Column("delay_months", required=False, minimum=0),
    Column("incomplete", "flag", required=False, missing_ok=True),
)
DATE = Column(
    "diagnosis_date",
    "date",
    aliases=("date", "date_of_diagnosis", "date_diagnosed", "aids_date", "dx_date", "дата", "дата диагноза"),
)


def read(source: Any, options: BackcalcOptions, extra_columns: Sequence[Column]) -> Table:
    """A table of counts. A file with no column for them is tried as a list of cases."""
    try:
        table = read_table(source, [*COLUMNS, *extra_columns], options)
    except InputError as error:
        listed = _read_list(source, options, extra_columns)
        if listed is None:
            raise error from None
        return count_cases(listed, [column.name for column in extra_columns])
    if "age" in table and all(map(is_total, table.frame["age"].unique())):
        return replace(table, frame=table.frame.drop(columns="age"))
    return table


def _read_list(source: Any, options: BackcalcOptions, extra_columns: Sequence[Column]) -> Table | None:
    """None unless the file has ages and dates or years, and no counts. Then its faults are a list's."""
    declined = any(options.column.get(name) == "" for name in AGE_COLUMNS)
    for when in (DATE, PERIOD_COLUMNS[0]):
        loose = [replace(column, kind="text", missing_ok=True) for column in (when, CASES)]
        loose[1] = replace(loose[1], required=False)
        try:
            found = read_table(source, [*loose, *AGES, *extra_columns], options)
        except InputError:
            continue
        if "cases" not in found and (age_column(found) or (declined and when is DATE)):
            return read_table(source, [when, *AGES, *extra_columns], options)
    return None
