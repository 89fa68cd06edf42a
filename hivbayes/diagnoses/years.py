"""Which years the model spans, in which each series is fitted, and when testing began."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hivbayes.diagnoses.ecdc.settings import ToolSettings
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.records import (
    Records,
)
from hivbayes.diagnoses.stages import BANDS, FIRST_TEST_YEAR, FIRST_TREATMENT_YEAR, FIRST_YEAR

MAX_YEARS = 100
MIN_YEARS = 5
LONG_LEAD_IN, SHORT_LEAD_IN = 20, 4
HINDSIGHT = 0.02  # of the most diagnoses before AIDS in a year: so few do not show that testing had begun


def spans(years: Iterable[int]) -> str:
    """Years for a sentence, as in 1984-1995, 2001."""
    ordered = np.array(sorted(years))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))


def fitted_years(
    counts: pd.DataFrame, settings: ToolSettings, options: DiagnosesOptions, warnings: list[str]
) -> pd.DataFrame:
    years, known = counts.index, counts.notna()
    fitted = known[["hiv", "hiv_with_aids", "aids"]].copy()
    fitted["cd4"] = (
        known["hiv"] & (known[list(BANDS)].sum(axis=1) > 1) & (counts[list(BANDS)].sum(axis=1) > 0)
    )
    inside = {name: years.isin(span) & (years >= settings.start) for name, span in settings.windows.items()}
    if options.aids_until or not inside:
        fitted["aids"] &= years <= (options.aids_until or FIRST_TREATMENT_YEAR - 1)
        fitted["hiv_with_aids"] &= ~fitted["aids"]  # they are among the AIDS cases
    else:
        fitted["aids"] &= inside["aids"]
    if inside:
        fitted["hiv"] &= inside["hiv"] | inside["cd4"]
        fitted["cd4"] &= inside["cd4"]
        fitted["hiv_with_aids"] &= inside["hiv_with_aids"]
    first = options.diagnoses_from
    if not (first or inside or options.survivors_until):
        first = _first_complete_year(counts, fitted["aids"], warnings)
    if first:
        fitted.loc[years < first, ["hiv", "cd4", "hiv_with_aids"]] = False
    return fitted


def _first_complete_year(counts: pd.DataFrame, aids_fitted: pd.Series, warnings: list[str]) -> int | None:
    """Look for early diagnoses that cannot be complete: zeros before a leap, or fewer than AIDS cases."""
    hiv, first = counts["hiv"].dropna(), None
    begun = int((hiv > 0).idxmax())
    if begun > max(hiv.index[0], FIRST_TEST_YEAR + 2) and hiv[begun] >= max(30, hiv.max() / 4):
        first, reason = begun, f"they leap from zero to {hiv[begun]:g}"
    both = counts.loc[aids_fitted & (counts.index >= (first or 0)), ["hiv", "aids"]].dropna().cumsum()
    short = both.index[both["aids"] - both["hiv"] > 2 * np.sqrt(both["aids"]) + 1]
    if short.size:
        first, reason = int(short[-1]) + 1, "they add up to fewer than the AIDS cases"
    if first:
        warnings.append(
            f"Diagnoses before {first} look incomplete ({reason}) and were not fitted. --diagnoses-from sets "
            "that year; --survivors-until suits a register that took in only those still alive."
        )
    return first


def check_enough(
    records: Records, counts: pd.DataFrame, fitted: pd.DataFrame, options: DiagnosesOptions
) -> None:
    used = counts.loc[fitted["hiv"], "hiv"]
    if len(used) < MIN_YEARS or used.sum() < 20:
        raise records.error(
            f"{len(used)} years with {used.sum():g} diagnoses can be fitted, and the model needs at least "
            f"{MIN_YEARS} years and 20 diagnoses. Add years or join groups, and check which years are fitted."
        )
    informed = (fitted["cd4"] | fitted["hiv_with_aids"] & fitted["hiv"]).any()
    if not informed and options.delay is None:
        raise records.error(
            "diagnoses alone cannot tell more infections from more testing. Add the CD4 bands "
            f"({', '.join(BANDS)}) or hiv_with_aids, or state the mean years to diagnosis, as in --delay 4."
        )
    if informed and options.delay is not None:
        raise records.error(
            "--delay is for diagnoses alone, and these CD4 counts or diagnoses with AIDS show the delay. "
            "Leave out --delay, or remove those columns."
        )


def first_year(counts: pd.DataFrame, fitted: pd.DataFrame) -> int:
    """A record that opens with many cases joins an epidemic that is well under way."""
    cases = counts[["hiv", "aids"]].where(fitted[["hiv", "aids"]]).max(axis=1).dropna()
    first = int(cases.index[0])
    lead = SHORT_LEAD_IN if cases.iloc[0] <= 0.02 * cases.max() else LONG_LEAD_IN
    return min(first, max(FIRST_YEAR, first - lead))


def check_span(records: Records, used: pd.DataFrame, years: np.ndarray) -> None:
    first = int((used["hiv"] > 0).idxmax())
    if not len(years) or years[0] > first:
        raise records.error(
            f"there are diagnoses in {first}, before the first year with infections. Give --start {first} or "
            "earlier, or leave those years out with --diagnoses-from."
        )
    if len(years) > MAX_YEARS:
        raise records.error(
            f"the model would run over {spans(years)}, and the limit is {MAX_YEARS} years. Check the years."
        )


def before_aids(counts: pd.DataFrame, fitted: pd.DataFrame) -> pd.Series:
    """Diagnoses without AIDS, in the years that show them."""
    early = (counts["hiv"] - counts["hiv_with_aids"]).where(fitted["hiv"])
    return early.fillna(counts[list(BANDS)].sum(axis=1, min_count=1).where(fitted["cd4"])).dropna()


def first_testing_year(
    records: Records, counts: pd.DataFrame, fitted: pd.DataFrame, options: DiagnosesOptions
) -> int:
    early = before_aids(counts, fitted)
    known = early.index
    early = early[(known >= (options.testing_start or FIRST_TEST_YEAR)) | (early > HINDSIGHT * early.max())]
    found = int((early > 0).idxmax()) if (early > 0).any() else None
    latest = int(counts.index[fitted["hiv"]][-2])
    if options.testing_start and options.testing_start > min(found or latest, latest):
        raise records.error(
            f"testing is to start in {options.testing_start}, but it was under way by {found or latest}. "
            "Give an earlier --testing-start, or leave early years out with --diagnoses-from."
        )
    moving = [interval.start for interval in records.settings.intervals if interval.jump or interval.changing]
    if options.testing_start or moving:
        return options.testing_start or min(moving[0], latest)
    if found and (found < FIRST_TEST_YEAR or counts.loc[known[known < found], "hiv"].sum() > 0):
        return min(found, latest)
    # A stated delay holds for all years, or the early diagnoses could not be explained.
    return int(counts.index[0]) if options.delay else min(FIRST_TEST_YEAR, latest)
