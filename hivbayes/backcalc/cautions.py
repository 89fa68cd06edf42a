"""Signs that a fit, however well it converged, answers the wrong question."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from hivbayes.backcalc.baseline import Baseline
from hivbayes.backcalc.data import Cases
from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.backcalc.problem import Problem
from hivbayes.results import rounded
from hivbayes.sampling import Fit
from hivbayes.tables import Period

TREATMENT_YEAR = 1996
# Under this chance of having shown as a case, a period's infections are mostly the prior's continuation.
SEEN_SHARE = 0.05


def of_counts(problem: Problem) -> Iterator[str]:
    cases = problem.cases
    places, reported, _ = cases.totals
    periods = [cases.periods[place] for place in places]
    yield from of_lead_in(cases)
    if len(cases.delays):
        yield from [*delay_cautions(cases), *treatment_caution(periods[-1], problem.options)]
    else:
        yield from series_cautions(periods, reported, problem.options)


def of_lead_in(cases: Cases) -> Iterator[str]:
    if cases.joins_late:
        first, before = cases.labels[cases.first], cases.labels[cases.first - 1]
        yield (
            f"The counts begin in {first}, when the epidemic was well under way. They show roughly how many "
            f"had been infected and were not yet ill, but not when: the lead-in, {cases.labels[0]} to "
            f"{before}, rests on the prior, and so do cumulative infections. Add earlier counts, or give a "
            "--start that you can defend."
        )


def of_fits(fit: Fit | None, baselines: Sequence[Baseline], options: BackcalcOptions) -> Iterator[str]:
    if fit and options.likelihood == "poisson":
        yield from _overdispersion(fit.tree)
    yield from (text for baseline in baselines for text in baseline.warnings)


def series_cautions(periods: Sequence[Period], counts: np.ndarray, options: BackcalcOptions) -> Iterator[str]:
    """What the total `counts` of `periods` call for, before any fit."""
    if short := cut_short(counts, periods[0].frequency):
        which = str(periods[-1]) if short == 1 else f"{periods[-short]} to {periods[-1]}"
        yield (
            f"The end of the series ({which}) looks cut short by reporting delay: the count falls from "
            f"{rounded(counts[-short - 1])} to {rounded(counts[-1])}. If so, recent infections are far too "
            f"low. Stop earlier, with --end {periods[-short - 1]} or before, or give a reporting triangle."
        )
    yield from _jumps(periods, counts)
    yield from treatment_caution(periods[-1], options)


def delay_cautions(cases: Cases) -> Iterator[str]:
    """A likelihood-ratio test, at 1% and allowing for extra scatter, of a trend in reporting delay."""
    if cases.totals[2].min() > 0.999:
        yield (
            "No cell of the triangle is incomplete, so every period is taken as fully reported. If zeros "
            "stand for delays that have not yet passed, mark them in a column incomplete, or leave them "
            "blank."
        )
    if cases.delay_trend or len(cases.delays) < 2:
        return
    changing = cases.fit_delay(trend=True)
    if 2 * (changing.log_likelihood - cases.delay.log_likelihood) / changing.scatter > 6.63:
        change, error = ("shortened", "high") if changing.trend < 0 else ("lengthened", "low")
        yield (
            f"Reporting delay has {change} over time, and the model takes it as constant. Recent cases and "
            f"infections are then too {error}. Use --delay-trend."
        )


def treatment_caution(last: Period, options: BackcalcOptions) -> Iterator[str]:
    if last.year > TREATMENT_YEAR and not options.treatment:
        yield (
            f"The counts run past {TREATMENT_YEAR}, and the incubation law is taken to be that before "
            "treatment. Where effective treatment was available, it delayed AIDS, and these infections are "
            f"too low. Stop at --end {TREATMENT_YEAR}, state the slowing with --treatment, or use `hivbayes "
            "diagnoses`."
        )


def cut_short(counts: np.ndarray, frequency: int) -> int:
    """How many of the last counts, within a year or two, lie well below the course of those before them.

    That course is the earlier counts' exponential trend if they fall, and their last level if they rise.
    The last count must miss it by a fifth, and by more than their own scatter explains.
    """
    window = max(4, frequency)
    for short in range(min(max(2, frequency), len(counts) - 3), 0, -1):
        earlier, tail = counts[:-short][-window:], counts[-short:]
        time = np.arange(1 - len(earlier), 1)
        growth, level = np.polyfit(time, np.log(earlier + 0.5), 1, w=np.sqrt(earlier + 0.5))
        fitted = np.exp(level + growth * time)
        scatter = max(1.0, ((earlier - fitted) ** 2 / fitted).sum() / (len(earlier) - 2))
        course = min(fitted[-1], earlier.max()) * np.exp(min(growth, 0) * np.arange(1, short + 1))
        shortfall = 2 * (np.sqrt(course) - np.sqrt(tail)) / np.sqrt(scatter)
        if tail[-1] < 0.8 * course[-1] and shortfall[-1] > 3.5 and (shortfall > 1).all():
            return short
    return 0


def _jumps(periods: Sequence[Period], counts: np.ndarray) -> Iterator[str]:
    """A year whose total grows much faster than those on either side, which no incubation law allows."""
    years, index, sizes = np.unique(
        [period.year for period in periods], return_inverse=True, return_counts=True
    )
    totals = np.where(sizes == periods[0].frequency, np.bincount(index, counts) + 0.5, np.nan)
    growth = np.where(np.diff(years) == 1, np.diff(np.log(totals)), np.nan)
    for place in range(1, len(growth) - 1):
        excess = growth[place] - np.maximum(np.maximum(growth[place - 1], growth[place + 1]), 0)
        if excess > max(np.log(1.4), 4 * np.sqrt(4 / totals[place] + 2 / totals[place + 1])):
            yield (
                f"Cases jump in {years[place + 1]}, far more than in the years on either side. That looks "
                "like a change in reporting or in the case definition, which the model takes for a wave of "
                "infections. State it with a --detection table, or stop before it with --end."
            )


def _overdispersion(tree: xr.DataTree) -> Iterator[str]:
    """A posterior predictive check of Pearson's chi-square, about each count's predicted mean."""
    observed = tree["observed_data"]["counts"].to_numpy().ravel()
    repeated = tree["posterior_predictive"]["counts"].to_numpy().reshape(-1, len(observed))
    mean = repeated.mean(axis=0)
    # Counts that are expected to be nearly zero would let chance decide the sum.
    weights = 1 / np.maximum(mean, 1)
    found, chance = (observed - mean) ** 2 @ weights, (repeated - mean) ** 2 @ weights
    # The predictive spread holds the fit's own uncertainty, which residuals lack; both are taken out.
    noise = mean @ weights
    expected = max(2 * noise - chance.mean(), noise / 4)
    margin = 2.6 * chance.std() * np.sqrt(expected / max(chance.mean(), 1e-12))
    if found > 1.3 * expected > 0 and found > expected + margin:
        yield (
            f"The counts are overdispersed: they scatter about the fit with {found / expected:.1f} times the "
            "Poisson variance, so these intervals are too narrow. Leave out --likelihood poisson."
        )


def marks(cases: Cases, unseen: int) -> dict[str, object]:
    """The details by which figures hatch the periods of which the data say little."""
    lead_in = {"lead_in_until": cases.labels[cases.first]} if cases.joins_late else {}
    return {"unseen_from": cases.labels[unseen], "frequency": cases.frequency, **lead_in}


def first_unseen(kernel: np.ndarray, detection: np.ndarray) -> int:
    """The place from which on infections have hardly begun to show as cases; at the latest, the last."""
    seen = np.flatnonzero((kernel / detection[:, None]).sum(axis=0) >= SEEN_SHARE)
    return min(int(seen[-1]) + 1 if len(seen) else 0, kernel.shape[1] - 1)
