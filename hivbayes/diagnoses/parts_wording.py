"""What a result says of the optional parts: which were used, how, and what rests on their priors."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import expit

from hivbayes.diagnoses import dips, migration, quarters, recency, reporting, testing
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.effects import SCATTER
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.records import MOVES, STOCKS
from hivbayes.diagnoses.years import spans
from hivbayes.results import describe


def parts_used(parts: Parts) -> list[str]:
    data, fitted = parts.data, not parts.options.baseline_only
    given = data.counts.notna().any()
    used = {
        "reporting delay": bool(data.reporting.source),
        "earlier diagnoses": given["previously_diagnosed"],
        "emigrants": given["emigrated"],
        "place of birth": fitted and bool(data.origins),
        "dates of arrival": fitted and data.origins is not None and data.origins.stays.any(),
        "recency tests": fitted and bool(parts.recency),
        "a part-year": bool(data.part_year),
        "diagnoses by quarter": fitted and bool(parts.dips),
        "year-end counts": given[list(STOCKS)].any(),
    }
    return [name for name, is_used in used.items() if is_used]


def summary(last: xr.Dataset, data: Surveillance, level: float) -> Iterator[str]:
    """`last` is the posterior of the last year."""
    year = last["time"].item()
    if "arrivals" in last:
        yield (
            f"Those infections were acquired in the country. People who arrived with HIV in {year}: "
            f"{describe(last['arrivals'], level)}, of whom undiagnosed: "
            f"{describe(last['undiagnosed_arrivals'], level)}."
        )
    if data.reporting.source == "notification_date" and data.reporting.doubt[data.last_whole]:
        share = describe(100 * last["reported_share"], level, "%")
        yield (
            f"Diagnoses of {year} that had been reported when the list closed, in {data.reporting.closed}: "
            f"{share}."
        )


def methods(parts: Parts) -> Iterator[str]:
    data, options = parts.data, parts.options
    if data.reporting.source == "reported_share":
        yield "Each year's expected counts were multiplied by its stated share of diagnoses reported."
    elif data.reporting.source:
        yield (
            f"Each year's expected counts were multiplied by the share notified by {data.reporting.closed}, "
            f"from the reverse-time product-limit estimate over the last {reporting.RECENT_YEARS} years of "
            "notifications (Lagakos et al. 1988)."
        )
        if not options.baseline_only:
            yield (
                "The logarithm of that share had a log-normal error, of its sampling error and a further "
                f"SD of {reporting.DRIFT_SD}."
            )
    if part := data.part_year:
        yield (
            f"The counts to the end of {part.last} were taken to be {part.share:.1%} of that year's, going "
            f"by the same quarters of up to {quarters.SEASON_YEARS} earlier years"
            + (" and by the late reports" if data.reporting.source else "")
            + ("." if options.baseline_only else f" (log SD about {-part.doubt * np.log(part.share):.2f}).")
        )
    counts = data.counts.notna().any()
    yield (
        "People living with HIV are the undiagnosed and the diagnosed"
        + (", with those who arrived with a diagnosis" if counts["previously_diagnosed"] else "")
        + ", less reported deaths"
        + (" and emigrants" if counts["emigrated"] else "")
        + ("." if data.origins or counts[list(MOVES)].any() else "; migration was not modelled.")
    )
    if counts["living_diagnosed"]:
        yield (
            "The diagnosed were those counted alive in "
            f"{spans(data.counts['living_diagnosed'].dropna().index)}."
        )
    if options.baseline_only:
        return
    if parts.migration:
        yield from _migration(parts.migration)
    if parts.recency:
        yield (
            "The share of recency tests that were recent followed the year's infections, through a window "
            f"that was {recency.WINDOW.words} in years and drifted (log SD {recency.STEP_SD} in "
            f"{recency.STEP_YEARS} years). The false-recent rate was {options.false_recent:.1%} (logit SD "
            f"{recency.FALSE_RECENT_SD})."
        )
    if parts.dips:
        graded = f", and a graded part of log SD {parts.dips.graded_sd}" if parts.dips.graded_sd else ""
        yield (
            f"Diagnosis rates could be out of line in {', '.join(map(str, parts.dips.given.quarters))} (log "
            f"SD {dips.DEPTH * testing.DIP_SD}{graded}), and each quarter's share of its year's diagnoses "
            "was fitted."
        )
    if parts.tables:
        yield (
            "Such shares were fitted given each year's total, with an extra coefficient of variation of "
            f"{SCATTER}."
        )


def _migration(part: migration.Migration) -> Iterator[str]:
    singles = migration.SINGLES
    yield (
        "The prior of infections held for all who entered the undiagnosed. Their foreign-born share, and "
        "the share of those who were infected before arrival (95% prior range "
        f"{part.options.infected_abroad.replace('..', ' to ')}), were random walks on the logit scale (SD "
        f"{migration.FOREIGN_STEP_SD} and {migration.BEFORE_STEP_SD} in {migration.STEP_YEARS} years), and "
        f"each year's arrivals had a further log SD of {migration.ARRIVALS_SD}. The foreign-born had a "
        f"factor on the diagnosis rates (log SD {singles['testing'][1]}). Arrivals entered the CD4 bands in "
        f"shares near {', '.join(f'{share:g}' for share in migration.ARRIVAL_BANDS)}, and about "
        f"{expit(singles['found on arrival'][0]):.0%} (logit SD {singles['found on arrival'][1]}) were "
        "diagnosed at once. Places of birth were taken to be missing at random, given the year and stage."
    )
    if part.origins.stays.any():
        yield (
            "The calendar years from arrival to diagnosis were fitted too, with a Weibull stay before "
            f"infection whose scale was near {np.exp(singles['stay'][0]):.0f} years (log SD "
            f"{singles['stay'][1]})."
        )


def cautions(parts: Parts) -> Iterator[str]:
    data, options = parts.data, parts.options
    if options.baseline_only:
        if data.origins:
            yield (
                "The spline fit does not use `born`: its `infections` include those acquired before arrival."
            )
        if parts.recency:
            yield "The spline fit does not use recency tests."
    elif data.origins and data.origins.stays.sum() < 100:
        yield (
            f"{data.origins.abroad_share:.0%} of the diagnosed were born abroad, and few or none have a "
            "date of arrival. How many were infected before they came rests mostly on its prior "
            f"({options.infected_abroad.replace('..', ' to ')}), and so do `infections` and `arrivals`, "
            "though not their sum. Give dates of arrival, or a range from a study with --infected-abroad."
        )
    if data.counts["previously_diagnosed"].sum() > 0 and not data.origins:
        yield (
            "People arrive with a diagnosis, so others will arrive without one. Without places of birth in "
            "`born`, those count among the `infections`."
        )
    for name in MOVES:
        given = data.counts[name].dropna().index
        blank = data.counts[name].isna() & ~data.projected
        if len(given) and len(gaps := data.years[(data.years > given[0]) & blank]):
            yield f"`{name}` is not given for {spans(gaps)}, and counts as 0 there."
