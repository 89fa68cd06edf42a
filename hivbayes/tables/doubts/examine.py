"""The one place that doubts what was read: numbers may read well, and not mean what a command takes them to.

Each kind of doubt is a function of the evidence. A strong doubt stops the run, a weak one is a warning, and
`--accept KIND` turns either into a note.
"""

from hivbayes.tables.doubts import groups, measures, periods
from hivbayes.tables.doubts.evidence import Case
from hivbayes.tables.grid import Caution
from hivbayes.tables.table import Table

# A code or a rate also upsets the totals, so the likelier cause is named first.
_KINDS = (
    measures.units,
    measures.rates,
    measures.other_measures,
    measures.codes,
    groups.repeats,
    groups.overlaps,
    measures.running_totals,
    groups.totals,
    periods.spacing,
    periods.stray_dates,
    periods.second_dates,
    periods.part_years,
)


def examine(case: Case) -> Table:
    """The series, with a note for each doubt. Raises the first strong doubt that is not accepted."""
    table = case.series
    for kind in _KINDS:
        for doubt in kind(case):
            if doubt.kind in case.options.accept:
                table = table.noting(f"Accepted as it stands: {doubt.text}")
            elif doubt.strong:
                text = f"{doubt.text} If the file is right as it stands, give --accept {doubt.kind}."
                raise case.rows.error(text, row=doubt.row, column=doubt.column)
            else:
                table = table.noting(Caution(doubt.text[0].upper() + doubt.text[1:]))
    return table
