"""The checked counts, and all that options, settings and data decide."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.diagnoses.ecdc.files import lone_table, read_bounded
from hivbayes.diagnoses.ecdc.settings import ToolSettings, parse_settings
from hivbayes.diagnoses.hidden import bounded_years, usable_bounds
from hivbayes.diagnoses.histories import has_histories
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.origins import Origins, read_origins
from hivbayes.diagnoses.quarters import PartYear, QuarterDips, quarter_dips, with_part_year
from hivbayes.diagnoses.records import (
    MOVES,
    RECENCY,
    Records,
    add_stocks,
    by_year,
    read_counts,
    read_tool_files,
)
from hivbayes.diagnoses.reporting import Reporting, reporting
from hivbayes.diagnoses.stages import BANDS
from hivbayes.diagnoses.years import (
    HINDSIGHT,
    before_aids,
    check_enough,
    check_span,
    first_testing_year,
    first_year,
    fitted_years,
    spans,
)
from hivbayes.errors import InputError
from hivbayes.results import InputFile
from hivbayes.tables import Column, Period
from hivbayes.tables.sources import yearly_files

MAX_COUNT = 1e8
LEAD_IN_SD = 1.0  # of the logarithm of a year's excess over `lead_in_ceiling`


@dataclass(frozen=True, eq=False)
class Surveillance:
    """`counts` and `fitted` have a row for each year of the model, lead-in included.

    `counts` holds the series as reported, NaN where missing. `fitted` says where the likelihood uses
    `hiv`, `cd4`, `hiv_with_aids` and `aids`. `complete` has the diagnoses of years in which all were
    registered, or will be once late reports are in, and NaN in others. Years after `last_whole` are
    projected: the `part_year`, or those of a forecast. `dips` are those that last a whole year.
    """

    counts: pd.DataFrame
    fitted: pd.DataFrame
    complete: np.ndarray
    testing_start: int
    steps: tuple[int, ...]
    dips: tuple[int, ...]
    survivors_until: int | None
    cd4_includes_aids: bool
    settings: ToolSettings
    warnings: tuple[str, ...]
    bounds: pd.DataFrame  # `low` and `high`, in the years whose diagnoses are known only within them
    reporting: Reporting
    origins: Origins | None
    last_whole: int
    part_year: PartYear | None
    quarter_dips: QuarterDips | None

    @property
    def projected(self) -> np.ndarray:
        return self.years > self.last_whole

    @property
    def dipped_years(self) -> tuple[int, ...]:
        """Those with a dip of any length."""
        quarters = self.quarter_dips.quarters if self.quarter_dips else ()
        return tuple(sorted({*self.dips, *(quarter.year for quarter in quarters)}))

    @property
    def years(self) -> np.ndarray:
        return self.counts.index.to_numpy()

    @property
    def labels(self) -> list[str]:
        return [str(year) for year in self.years]

    @property
    def first_fitted(self) -> int:
        """The first year in which any count is fitted."""
        return int(self.fitted.any(axis=1).idxmax())

    @property
    def first_diagnoses(self) -> int:
        """The first year in which diagnoses are fitted."""
        return int(self.fitted["hiv"].idxmax())

    @property
    def level(self) -> float:
        """The mean diagnoses in a year, which give the prior of infections its scale."""
        return float(self.counts.loc[self.fitted["hiv"], "hiv"].mean())

    @property
    def lead_in_ceiling(self) -> float:
        """The most diagnoses in a year. Infections before the first counts were hardly far above it."""
        return float(self.counts.loc[self.fitted["hiv"], "hiv"].max())

    @property
    def has_cd4(self) -> bool:
        return bool(self.fitted["cd4"].any())


def read(source: Any, options: DiagnosesOptions, extra_columns: Sequence[Column] = ()) -> Records:
    path = Path(source) if isinstance(source, str | Path) else None
    settings, other_files = None, []
    if options.cascade and extra_columns:
        raise InputError("--cascade gives counts for all groups together. Leave out --by, or use --where.")
    if options.ecdc_settings:
        name, content = options.ecdc_settings.name, read_bounded(options.ecdc_settings)
        settings = parse_settings(name, content)
        other_files.append(InputFile(name, hashlib.sha256(content).hexdigest()))
    if path and ((path.is_dir() and not yearly_files(path)) or path.suffix.lower() == ".zip"):
        try:
            if path.is_dir() or not (source := lone_table(path)):
                records = read_tool_files(path, options, settings, [column.name for column in extra_columns])
                return replace(records, other_files=tuple(other_files))
        except InputError as error:
            raise InputError(f"{path.absolute().name}: {error}") from None
    if path and path.suffix.lower() == ".xml":
        raise InputError(
            f"{path.name} holds settings, not counts. Give the folder of CSV files, with --ecdc-settings "
            "if the XML file lies elsewhere."
        )
    if options.population:
        raise InputError("--population is for the ECDC tool's files. In a table, choose rows with --where.")
    records = read_counts(source, options, extra_columns)
    if path and isinstance(source, tuple):
        records = replace(records, name=path.name, checksum=hashlib.sha256(path.read_bytes()).hexdigest())
    records = replace(records, settings=settings or ToolSettings(), other_files=tuple(other_files))
    return add_stocks(records, options.cascade) if options.cascade else records


def prepare(records: Records, options: DiagnosesOptions) -> Surveillance:
    settings, warnings = records.settings, list[str]()
    records.require_unique("year", "quarter", "month", "born")
    records, part = with_part_year(records, options, warnings)
    counts = _yearly_counts(records, options.end or settings.end)
    last_whole = part.last.year - 1 if part else int(counts.index[-1])
    counts = _all_diagnoses(records, counts, options, warnings)
    if not options.migration:
        counts[list(MOVES)] = np.nan
    counts[list(RECENCY)] = _recency_tests(counts, warnings) if options.recency else np.nan
    includes_aids = _includes_aids(counts, options, warnings)
    _check_parts(records, counts, includes_aids)
    fitted = fitted_years(counts, settings, options, warnings)
    if options.delay and has_histories(records) and not fitted["cd4"].any():
        fitted[["hiv_with_aids", "aids"]] = False
    if includes_aids:
        fitted["hiv_with_aids"] &= ~fitted["cd4"]
    check_enough(records, counts.loc[:last_whole], fitted.loc[:last_whole], options)
    start = options.start or settings.start or first_year(counts, fitted)
    years = np.arange(start, max(counts.index[-1], records.projected_to) + 1)
    check_span(records, counts[fitted["hiv"]], years)
    counts, fitted = counts.reindex(years), fitted.reindex(years, fill_value=False)
    reported = reporting(records, counts.index, options.reporting_delay, warnings)
    reported = part.within(reported) if part else reported
    testing_start = max(start, first_testing_year(records, counts, fitted, options))
    survivors_until = options.survivors_until or settings.survivors_until
    complete = counts["hiv"].where(fitted["hiv"] & (years >= (survivors_until or 0)))
    # Until then the model knows diagnoses with AIDS alone. A few others, dated in hindsight, are left out.
    early = before_aids(counts, fitted).reindex(years)
    fitted.loc[(years < testing_start) & (early > 0) & (early <= HINDSIGHT * early.max()), "hiv"] = False
    fitted.loc[years < testing_start, "cd4"] = False
    fitted.loc[(years < testing_start) & fitted["hiv"], "hiv_with_aids"] = False
    for year in options.steps:
        if not testing_start < year <= years[-1]:
            raise InputError(
                f"--steps {year} must lie in {testing_start + 1}-{years[-1]}, once testing began."
            )
    steps = {*options.steps, *(interval.start for interval in settings.intervals if interval.jump)}
    first = options.diagnoses_from or start
    given = counts.drop(columns="aids") if options.hiv_excludes_aids else counts  # they are in `hiv` now
    bounds, unused = usable_bounds(records, given, fitted, max(first, start), options.end or settings.end)
    zeros = counts.index[fitted["hiv_with_aids"] & counts.eval("hiv_with_aids == 0 and hiv >= 200")]
    if zeros.size:
        warnings.append(
            f"No diagnosis with AIDS among hundreds, in {spans(zeros)}. If they were not recorded, leave "
            "those cells blank: a zero says that nearly everyone is found early."
        )
    origins = read_origins(records, counts, fitted, includes_aids, warnings) if options.migration else None
    if origins:  # in part of a year, fewer have arrived in that same year
        origins.stays[years > last_whole] = 0
    if origins and options.prior != "outbreaks":
        origins = None
        warnings.append(
            "`born` is not used with another --prior, so `infections` include those acquired abroad."
        )
    dips = sorted(dip for dip in map(Period.parse, options.dips) if testing_start < dip.year <= years[-1])
    short = [dip for dip in dips if dip.frequency > 1 and dip.year <= last_whole]
    return Surveillance(
        counts=counts,
        fitted=fitted,
        complete=(complete / reported.share).to_numpy(),
        testing_start=testing_start,
        steps=tuple(sorted(year for year in steps if testing_start < year <= years[-1])),
        dips=tuple(sorted({dip.year for dip in dips if dip not in short})),
        survivors_until=survivors_until,
        cd4_includes_aids=includes_aids,
        settings=settings,
        warnings=(*warnings, *unused),
        bounds=bounds,
        reporting=reported,
        origins=origins,
        last_whole=last_whole,
        part_year=part,
        quarter_dips=quarter_dips(records, options, fitted["hiv"], reported, short),
    )


def _fault(records: Records, year: int, column: str, message: str) -> InputError:
    row = records.frame.index[records.frame["year"] == year][0] if records.has_rows else None
    return records.error(f"in {year}, {message}", row=row, column=column if records.has_rows else None)


def _yearly_counts(records: Records, end: int | None) -> pd.DataFrame:
    """Every series by year, to the last year with diagnoses. A year that lacks a part is missing."""
    counts = by_year(records, records.frame).loc[:end]
    last = counts["hiv"].last_valid_index()
    if last is None:
        until = f" up to {end}" if end else ""
        raise records.error(f"no whole year{until} has a count of diagnoses. Check `hiv` and --end.")
    for name in counts:
        if (large := counts[name] > MAX_COUNT).any():
            raise _fault(records, int(large.idxmax()), name, f"{name} is over {MAX_COUNT:,.0f}. Check it.")
    return counts.loc[: max([last, *bounded_years(records, end).index])]


def _all_diagnoses(
    records: Records, counts: pd.DataFrame, options: DiagnosesOptions, warnings: list[str]
) -> pd.DataFrame:
    """The UK's and Japan's tables give diagnoses without AIDS as HIV, and those with it as AIDS."""
    possible = counts["aids"].notna().any() and counts["hiv_with_aids"].isna().all()
    if options.hiv_excludes_aids:
        if not possible:
            raise records.error("--hiv-excludes-aids needs a column `aids`, and no `hiv_with_aids`.")
        return counts.assign(hiv=counts["hiv"] + counts["aids"], hiv_with_aids=counts["aids"], aids=np.nan)
    if possible:
        warnings.append(
            "`hiv` is taken to count all diagnoses, and `aids` all AIDS cases. If `hiv` leaves out people "
            "found with AIDS and `aids` counts just those, the estimates are wrong: give --hiv-excludes-aids."
        )
    return counts


def _recency_tests(counts: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """Without the years before the tests began, in which a register may well say "not recent" of everyone."""
    if counts["recent"].notna().any() != counts["recency_tested"].notna().any():
        warnings.append("Recency tests are not used: they need both `recency_tested` and `recent`.")
    before = (
        (counts["recent"].fillna(0).cumsum() == 0) & (counts["recency_tested"] > 0) & counts["recent"].notna()
    )
    if counts["recency_tested"][before].sum() < 100:
        return counts[list(RECENCY)]
    warnings.append(
        f"No recency test of {spans(counts.index[before])} is recent, so those years' tests are not used. "
        "Count only people who had the test, and leave `recent` blank for the others."
    )
    return counts[list(RECENCY)].mask(before, axis=0)


def _includes_aids(counts: pd.DataFrame, options: DiagnosesOptions, warnings: list[str]) -> bool:
    if options.cd4_includes_aids is not None:
        return options.cd4_includes_aids
    banded = counts.dropna(subset=["hiv", *BANDS])
    if banded.empty or counts["hiv_with_aids"].notna().any():
        return False
    includes = bool(banded[list(BANDS)].sum().sum() > 0.97 * banded["hiv"].sum())
    warnings.append(
        "The CD4 bands hold nearly every diagnosis, so cd4_under200 is taken to include people with AIDS."
        if includes
        else "There is no hiv_with_aids column, and the CD4 bands are taken to leave out people with AIDS at "
        "diagnosis. If they do not, give --cd4-includes-aids."
    )
    return includes


def _check_parts(records: Records, counts: pd.DataFrame, includes_aids: bool) -> None:
    """No part of a year's diagnoses may exceed the whole, beyond the rounding of fractional counts."""
    whole, late = counts["hiv"] + 0.5, counts["hiv_with_aids"].fillna(0)
    banded = counts[list(BANDS)].sum(axis=1)
    faults = (
        (late, "the diagnoses with AIDS", "`hiv` must count all diagnoses."),
        (banded, "the CD4 bands", "`hiv` must count all diagnoses, and the bands people, not percentages."),
        (
            banded + (0 if includes_aids else late),
            "the CD4 bands and the diagnoses with AIDS",
            "Take people with AIDS out of the bands, or give --cd4-includes-aids.",
        ),
    )
    for less, more in (
        ("recent", "recency_tested"),
        ("recency_tested", "hiv"),
        ("suppressed", "on_art"),
        ("on_art", "living_diagnosed"),
        ("suppressed", "living_diagnosed"),
    ):
        if (over := counts[less] > counts[more] + 0.5).any():
            year = int(over.idxmax())
            message = (
                f"`{less}` is {counts[less][year]:g}, more than the {counts[more][year]:g} in `{more}`. It "
                "must count people among those."
            )
            raise _fault(records, year, less, message)
    for part, what, cure in faults:
        if (over := part > whole).any():
            year = int(over.idxmax())
            message = f"{what} come to {part[year]:g}, more than the {counts['hiv'][year]:g} in `hiv`. {cure}"
            raise _fault(records, year, "hiv", message)
