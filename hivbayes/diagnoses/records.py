"""A tidy table, a list of people, or the ECDC tool's folder or zip, as one kind of record."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hivbayes.diagnoses import register
from hivbayes.diagnoses.ecdc.files import read_files
from hivbayes.diagnoses.ecdc.populations import add_up, choose, read_series
from hivbayes.diagnoses.ecdc.settings import ToolSettings, parse_settings
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS
from hivbayes.errors import InputError
from hivbayes.results import InputFile
from hivbayes.tables import PERIOD_COLUMNS, CaseList, Caution, Column, Period, Table, read_table
from hivbayes.tables.columns import listed
from hivbayes.tables.vocabulary import HEADERS, INCOMPLETE, key

SERIES = ("hiv", *BANDS, "hiv_with_aids", "aids", "deaths")
MOVES, RECENCY = ("previously_diagnosed", "emigrated"), ("recency_tested", "recent")
STOCKS = ("living_diagnosed", "on_art", "suppressed")  # people at the year's end
_ALIASES = {
    "previously_diagnosed": ("previously_diagnosed_abroad",),
    "emigrated": ("emigrants",),
    "hiv": ("diagnoses", "hiv_diagnoses", "n_hiv", "n_hiv_d"),
    **{band: (f"hiv_cd4_{number}", f"n_cd4_{number}_d") for number, band in enumerate(BANDS, 1)},
    "hiv_with_aids": ("hivaids", "n_hivaids_d"),
    "aids": ("n_aids_d",),
    "deaths": ("dead", "n_dead_d"),
}
COLUMNS = (
    *PERIOD_COLUMNS,
    *(
        Column(name, "count", name == "hiv", _ALIASES.get(name, ()), missing_ok=True)
        for name in (*SERIES, *MOVES, *RECENCY, *STOCKS)
    ),
    Column("reported_share", "number", False, minimum=0, maximum=1, missing_ok=True),
    Column("born", "text", False, register.BORN_HEADERS, missing_ok=True),
)


@dataclass(frozen=True, eq=False)
class Records(Table):
    """The counts with the tool's settings. A table made of several files has no row numbers to name.

    A list keeps its `people`, which are never saved, and the day on which it `closed`. `part_year` is the
    last whole quarter of an unfinished year. For a forecast, the model runs on to the year `projected_to`.
    """

    settings: ToolSettings = field(default_factory=ToolSettings)
    other_files: tuple[InputFile, ...] = ()
    has_rows: bool = True
    people: pd.DataFrame | None = field(default=None, repr=False)
    closed: float = field(default=float("nan"), repr=False)
    age_group: str = ""
    part_year: Period | None = None
    projected_to: int = 0

    def split(self, column: str) -> dict[str, Table]:
        parts: dict[str, Table] = {}
        people = {} if self.people is None else dict(iter(self.people.groupby(f"by {column}")))
        aged = key(column) in {"age", "agegroup", *HEADERS["age_group"]}
        for label, part in super().split(column).items():
            assert isinstance(part, Records)
            frame = part.frame.assign(born=label) if column == "born" else part.frame
            parts[label] = replace(part, frame=frame, people=people.get(label), age_group=label * aged)
        return parts


def read_counts(source: Any, options: DiagnosesOptions, by: Sequence[Column]) -> Records:
    """A table of counts, or a list that is counted."""
    by = [replace(COLUMNS[-1], required=True) if column.name == "born" else column for column in by]
    entry = register.entry if options.migration else None
    cases = CaseList(
        "hiv",
        register.DIAGNOSIS_HEADERS,
        None,
        register.DETAILS,
        entry,
        register.reach,
        partial(_tally, options),
    )
    table = read_table(source, [*COLUMNS, *by], options, cases=cases)
    all_causes = " But `deaths` are those of all causes, and AIDS deaths alone leave too many alive."
    notes = [Caution(note + all_causes) if "deaths=" in note else note for note in table.notes]
    if isinstance(table, Records):
        return replace(table, notes=tuple(notes))
    frame = table.frame
    if "born" in table:
        frame = frame.assign(born=register.birthplaces(table, frame["born"]))
    elif "born" in map(key, options.sum_over):
        notes.append(
            Caution("The places of birth are added up, so `infections` include those acquired abroad.")
        )
    return Records(**vars(replace(table, frame=frame, notes=tuple(notes))))


def add_stocks(records: Records, path: Path) -> Records:
    """A list's counts with the year-end counts of another file."""
    if records.people is None:
        raise records.error("--cascade is for a list of people. Put its columns in this table.")
    table = read_table(path, [column for column in COLUMNS if column.name in ("year", *STOCKS)])
    table.require_unique("year")
    if not (given := [name for name in STOCKS if name in table]):
        raise table.error(f"--cascade needs one of the columns {listed(STOCKS)}.")
    if (outside := ~table.frame["year"].isin(records.frame["year"])).any():
        note = Caution(
            f"Not used, since the list lacks those years: {table.rows(table.frame.index[outside])}."
        )
        table = replace(table, notes=(*table.notes, note))
    return replace(
        records,
        frame=records.frame.join(table.frame.set_index("year")[given], on="year"),
        other_files=(*records.other_files, InputFile(table.name, table.checksum, table.notes, table.account)),
    )


def _tally(options: DiagnosesOptions, rows: Table, people: pd.DataFrame) -> Records:
    people = register.classify(rows, people, options.migration)
    last, people["in_part_year"] = (
        register.whole_quarters(people, options.migration) if options.part_year else (None, False)
    )
    if last:  # whether it is left out is decided, and said, once its counts are known
        rows = replace(
            rows, notes=tuple(note for note in rows.notes if f"{last.year} is not a whole year" not in note)
        )
    labels = [name for name in rows.frame if name not in ("year", INCOMPLETE)]
    for label in labels:
        values = (
            people.get("born", "unknown") if label == "born" else rows.frame[label].replace("", "unknown")
        )
        people[f"by {label}"] = values
    closed = register.closing_day(people) if "notification_date" in people else float("nan")
    counts = register.tally(rows, people, labels)
    return Records(**vars(counts), people=people, closed=closed, has_rows=False, part_year=last)


def read_tool_files(
    path: Path, options: DiagnosesOptions, settings: ToolSettings | None, by: list[str]
) -> Records:
    if by not in ([], ["population"]):
        raise InputError("the ECDC tool's files can be split by population alone. Use --by population.")
    for name in (
        "where",
        "column",
        "constant",
        "across",
        "multiply",
        "sum_over",
        "cumulative",
        "per",
        "repeats",
        "cascade",
    ):
        if getattr(options, name):
            raise InputError(
                f"--{name.replace('_', '-')} is for tables. Choose among these files with --population."
            )
    files = read_files(path)
    notes = [f"Files read: {', '.join(files)}."]
    settings = settings or _own_settings(files)
    series = read_series(files, options)
    groups, remarks = choose(series["hiv"], settings.groups, options.population)
    if by:
        parts = [add_up(series, members).assign(population=name) for name, members in groups.items()]
        frame = pd.concat(parts, ignore_index=True)
    else:
        members = [member for group in groups.values() for member in group]
        frame = add_up(series, members)
        if len(series["hiv"].columns) > 1:
            notes.append(f"Populations fitted together: {listed(members)}.")
        if len(groups) > 1 and not options.population:
            notes.append(
                Caution(
                    f"{listed(list(groups))} are added up, which is right only if nobody is in two of them. "
                    "--population chooses among them, and --by population fits them apart."
                )
            )
    digest = hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in files.values()))
    checksum = digest.hexdigest() if path.is_dir() else hashlib.sha256(path.read_bytes()).hexdigest()
    return Records(
        frame,
        path.absolute().name,
        checksum,
        (*notes, *remarks),
        counts=SERIES,
        settings=settings,
        has_rows=False,
    )


def _own_settings(files: Mapping[str, bytes]) -> ToolSettings:
    names = [name for name in files if name.lower().endswith(".xml")]
    if len(names) > 1:
        raise InputError(f"holds several XML files: {listed(names)}. Choose one with --ecdc-settings.")
    return parse_settings(names[0], files[names[0]]) if names else ToolSettings()


def by_period(records: Records, rows: pd.DataFrame) -> pd.DataFrame:
    """These rows added up over places of birth, by year and its quarter or month."""
    frame = rows.reindex(columns=[*SERIES, *MOVES, *RECENCY, *STOCKS]).astype(float)
    unit = "month" if "month" in records else "quarter" if "quarter" in records else "year"
    periods = [rows["year"].to_numpy(), rows[unit].to_numpy()]
    # Only some places of birth have arrivals, and only some rows recency tests.
    gaps = frame[[*SERIES, *STOCKS]].isna().mul(frame["hiv"] != 0, axis=0).groupby(periods).any()
    if "born" in rows:
        expected = rows.loc[rows["born"] != "unknown", "born"].nunique()
        gaps["hiv"] |= (rows["born"] != "unknown").groupby(periods).sum() < expected
    return frame.groupby(periods).sum(min_count=1).mask(gaps.reindex(columns=frame.columns, fill_value=False))


def by_year(records: Records, rows: pd.DataFrame) -> pd.DataFrame:
    """These rows added up within years, or to the end of `part_year`. Stocks are those of the year's end."""
    sums = by_period(records, rows)
    counts = sums.groupby(level=0).sum(min_count=records.frequency)
    if (part := records.part_year) and records.frequency > 1 and part.year in counts.index:
        periods = part.last(records.frequency).index % records.frequency + 1
        counts.loc[part.year] = sums.loc[part.year].loc[:periods].sum(min_count=periods)
    last = sums.index.get_level_values(1) == records.frequency if records.frequency > 1 else slice(None)
    counts[list(STOCKS)] = sums.loc[last, list(STOCKS)].droplevel(1)
    return counts.rename_axis("year")
