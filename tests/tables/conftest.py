import pytest

from hivbayes.tables import PERIOD_COLUMNS, Column, ReadOptions, read_table

SERIES = (*PERIOD_COLUMNS, Column("cases", "count", missing_ok=True))


def read_series(source, *extra, columns=SERIES, **options):
    """Read text, bytes or a path as a series of counts. `extra` names further text columns, as --by does."""
    if isinstance(source, str | bytes):
        source = ("file.csv", source.encode() if isinstance(source, str) else source)
    return read_table(source, [*columns, *(Column(name, "text") for name in extra)], ReadOptions(**options))


def series_of(source, **options):
    """The counts by period, None where missing. Like a command, it refuses a period given twice."""
    table = read_series(source, **options)
    table.require_unique("year", "quarter", "month")
    counts = [None if count != count else count for count in table.frame["cases"]]
    return dict(zip(map(str, table.periods()), counts, strict=True))


@pytest.fixture(scope="session")
def read():
    return read_series


@pytest.fixture(scope="session")
def series():
    return series_of
