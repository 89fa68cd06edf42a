"""What a result warns of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.diagnoses import cascade
from hivbayes.diagnoses.baseline import Baseline
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.outputs import probability_falling
from hivbayes.diagnoses.reporting import falls_steeply
from hivbayes.diagnoses.years import spans

_CLAIM = 0.8  # the chance of falling that a reader takes for a decline
_POOR_FIT = 0.15  # overdispersion


def assumption_cautions(data: Surveillance, options: DiagnosesOptions, found: xr.Dataset) -> Iterator[str]:
    """On what the estimates owe to assumptions. `found` holds the posterior, or else the baseline."""
    yield from data.warnings
    typical = found.median([dim for dim in ("chain", "draw") if dim in found.dims])
    early = typical["diagnoses"].to_numpy()[data.years < data.first_fitted].sum()
    if early > 0.02 * typical["diagnoses"].sum():
        anchor = " So do people living with HIV and the undiagnosed share: give --diagnosed-before to anchor"
        yield (
            f"Counts begin in {data.first_fitted}, well into the epidemic. Estimates for "
            f"{spans(range(data.years[0], data.first_fitted))}, and so cumulative infections, rest mostly on "
            "assumed smoothness." + (f"{anchor} them." if options.diagnosed_before is None else "")
        )
    deaths = data.counts["deaths"]
    diagnosed = (typical["living_with_hiv"] - typical["undiagnosed"]).to_numpy()
    if np.nansum(diagnosed[deaths.isna()]) > 0.01 * np.nansum(diagnosed):
        yield (
            f"Deaths are not given for {spans(data.years[deaths.isna() & np.isfinite(diagnosed)])}. People "
            "living with HIV and the undiagnosed share rest on assumed death rates there (see "
            "--mortality). Infections and the number undiagnosed do not."
        )
    if deaths[diagnosed <= 0].sum() > 0.01 * typical["diagnoses"].sum():
        yield "More deaths are reported than people diagnosed. Check `deaths` before quoting living_with_hiv."
    if options.delay:
        yield (
            f"With diagnoses alone, everything rests on the delay of {options.delay:.3g} years. "
            "A lasting rise in testing will look like a rise in infections."
        )
    elif not data.has_cd4:
        yield "Without CD4 counts, only the diagnoses with AIDS tell more testing from more infections."
    yield from cascade.cautions(typical, data)
    yield from _late_reports(data, options, found)


def _late_reports(data: Surveillance, options: DiagnosesOptions, found: xr.Dataset) -> Iterator[str]:
    """A steep fall in the last year; or, with no word on late reports, any fall that is called a decline."""
    year, counts, share = data.last_whole, data.counts["hiv"], data.reporting.share
    before, last = (counts / share)[[year - 1, year]]
    steep = falls_steeply(before, counts[year], share[year]) and year not in (*data.dipped_years, *data.steps)
    infections = found["infections"].isel(time=~data.projected)
    claimed = "draw" in found.dims and any(
        probability_falling(infections, options.trend_years)[-1:] >= _CLAIM
    )
    which = f"in {year}" if data.part_year else "in the last year"
    if data.reporting.source and steep:
        yield (
            f"Diagnoses fall by {1 - last / before:.0%} {which}, even with the usual late reports "
            f"added. If that year is incomplete for another reason, give --end {year - 1}."
        )
    elif not data.reporting.source and (steep or (claimed and last < before)):
        yield (
            f"Diagnoses fall by {1 - last / before:.0%} {which}. If its reports are still coming "
            "in, the recent estimates are too low: allow for the delay with a column `reported_share` or a "
            f"list's `notification_date`, or give --end {year - 1}."
        )


def fit_cautions(
    data: Surveillance, baseline: Baseline, posterior: xr.Dataset | None, fitted: pd.DataFrame, level: float
) -> Iterator[str]:
    if not baseline.converged:
        yield "The spline baseline did not converge. Try fewer --knots before quoting it."
    if not data.settings.spline.lower().startswith("b"):
        yield "The settings ask for another kind of spline; the baseline uses cubic B-splines."
    if baseline.deviance > 3 * len(fitted):
        yield (
            f"The spline baseline fits poorly: its deviance is {baseline.deviance:,.0f}, for at most "
            f"{len(fitted)} counts."
        )
    if posterior is None:
        return
    outside = 1 - fitted["observed"].between(fitted["lower"] - 0.5, fitted["upper"] + 0.5).mean()
    spread = float(posterior["overdispersion"].median()) if "overdispersion" in posterior else 0
    if spread > _POOR_FIT or outside > 1 - level + 0.1:
        how = f"stray from it by {spread:.0%} beyond chance" if spread > _POOR_FIT else "often lie outside it"
        yield (
            f"The model fits poorly: counts {how}. Look in the figure of the fit for a change in reporting "
            "or testing, and see --steps, --dips, --diagnoses-from and --aids-until."
        )
