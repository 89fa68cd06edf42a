"""The one reader that serves every command."""

from collections.abc import Sequence
from dataclasses import replace

from hivbayes.errors import InputError
from hivbayes.tables.assembly import build
from hivbayes.tables.columns import Column
from hivbayes.tables.doubts.evidence import Case
from hivbayes.tables.doubts.examine import examine
from hivbayes.tables.grid import RowError, located
from hivbayes.tables.lists import CaseList, count_cases
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.sources import Source, name_of, open_source
from hivbayes.tables.sums import assemble
from hivbayes.tables.table import Table


def read_table(
    source: Source,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    *,
    keep_others: bool = False,
    cases: CaseList | None = None,
) -> Table:
    """Read `columns` from a file, a folder of yearly files, a DataFrame or Series, or a name and bytes.

    Titles, footnotes, totals and empty rows are left out, and `Table.account` says so. Whatever
    could be read in two ways raises an InputError that names the option which settles it.
    With `keep_others`, the remaining columns are kept as text under their own headers. With `cases`,
    a file that has a row for each case is counted by year.
    """
    options = options or ReadOptions()
    columns, name = _distinct(columns), name_of(source)
    # The space keeps these names apart from those of the command's own columns.
    parts = [Column(f"{header} ", "text") for header in dict.fromkeys(options.sum_over)]
    try:
        opened = open_source(source, [*columns, *(cases.headers if cases else ())], options)
        rows, evidence = build(opened.block, opened.grid, columns, parts, options, keep_others, cases)
    except RowError as error:
        raise located(name, str(error), error.row, error.column) from None
    except InputError as error:
        raise located(name, str(error)) from None
    rows = replace(rows, name=name, checksum=opened.checksum, _files=opened.files)
    added = [part.name for part in parts]
    if cases and evidence.listed:
        listed = replace(rows, frame=rows.frame.drop(columns=added))
        series = cases.tally(listed, evidence.people) if cases.tally else count_cases(listed, cases)
    else:
        series = assemble(rows, added, options)
    groups = [column for column in (*columns, *parts) if column.kind == "text" and column.name in rows]
    apart = [column.name for column in groups if column.required]
    return examine(Case(rows, series, evidence, options, [group.name for group in groups], added, apart))


def _distinct(columns: Sequence[Column]) -> list[Column]:
    """A column listed again, as by --by, takes the place of an optional one of that name."""
    kept: dict[str, Column] = {}
    for column in columns:
        if column.name in kept and kept[column.name].required and kept[column.name] != column:
            raise InputError(f"The model itself needs the column {column.name!r}. Give --by another column.")
        kept[column.name] = column
    return list(kept.values())
