"""The ECDC HIV Modelling Tool's estimator: a spline for infections, by Poisson maximum likelihood."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import xlogy

from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.ecdc.settings import Interval
from hivbayes.diagnoses.equations import MAX_RATE, Course, nodes, solve
from hivbayes.diagnoses.observations import Observations, bounded_means, observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import BANDS, rate_for_delay
from hivbayes.sampling.search import best_fit

YEARS_PER_KNOT = 6
_SIGNIFICANT = 3.84  # a rise in deviance, on one degree of freedom
_PENALTY = 30.0  # on infections below zero and rates out of range


@dataclass(frozen=True)
class Baseline:
    """`rates` (years, bands) are those of 1 January."""

    course: Course
    rates: np.ndarray
    deviance: float
    parameters: int
    knots: int
    converged: bool


def spline_basis(times: np.ndarray, span: int, knots: int) -> np.ndarray:
    """Cubic B-splines (times, knots + 4) with even interior knots on [0, span]."""
    places = np.pad(np.linspace(0, span, knots + 2), 3, mode="edge")
    return BSpline.design_matrix(times, places, 3).toarray()


def rate_basis(times: np.ndarray, intervals: tuple[Interval, ...], end: int) -> np.ndarray:
    """Diagnosis rates (times, bands, parameters) for a unit of each jump and each linear change."""
    columns = [np.zeros((len(times), len(BANDS), 0))]
    for interval, following in pairwise((*intervals, Interval(end))):
        bands = np.eye(len(BANDS)) if interval.by_band else np.ones((len(BANDS), 1))
        progress = (times - interval.start) / (following.start - interval.start)
        if interval.jump:
            columns.append((progress >= 0)[:, None, None] * bands)
        if interval.changing:
            columns.append(np.clip(progress, 0, 1)[:, None, None] * bands)
    return np.concatenate(columns, axis=2)


def deviance_residuals(course: Course, observations: Observations) -> np.ndarray:
    """Signed roots of each fitted cell's Poisson deviance."""
    mean, count = np.maximum(observations.means(course), 1e-9), observations.counts
    return np.sign(count - mean) * np.sqrt(2 * np.maximum(xlogy(count, count / mean) - count + mean, 0))


def choose_intervals(data: Surveillance) -> tuple[Interval, ...]:
    """Those of the settings; else a jump when testing starts, then a linear change about every six years."""
    end = data.years[-1] + 1
    stated = tuple(interval for interval in data.settings.intervals if interval.start < end)
    if any(interval.jump or interval.changing for interval in stated):
        return stated
    first = max(data.testing_start, data.first_diagnoses)
    turns = (
        np.linspace(first, end, max(1, round((end - first) / YEARS_PER_KNOT)) + 1)[:-1].round().astype(int)
    )
    dips = data.dipped_years
    jumps = {*data.steps, *dips, *(year + 1 for year in dips if year + 1 < end)}
    changes = {int(year) for year in turns if all(abs(year - jump) > 1 for jump in jumps)} | {*data.steps}
    return tuple(
        Interval(
            year,
            jump=year in jumps or year == data.testing_start,
            changing=year in changes and year not in dips and year < end - 1,
            by_band=data.has_cd4 and year not in jumps,
        )
        for year in sorted({data.testing_start} | jumps | changes)
    )


def fit_baseline(data: Surveillance, options: DiagnosesOptions) -> Baseline:
    """The best fit. Where counts begin late, early weights are set to 0 while that does not harm the fit."""
    span, knots = len(data.years), options.knots if options.knots is not None else data.settings.knots
    if knots is None:
        knots = max(1, round(span / YEARS_PER_KNOT) - 1)
    zeros = int(data.settings.starts_at_zero)
    best = _maximise(data, options, knots, zeros)
    while (zeros + 1) * span / (knots + 1) < data.first_fitted - data.years[0] and zeros < knots + 1:
        zeros += 1
        simpler = _maximise(data, options, knots, zeros)
        if simpler.deviance > best.deviance + _SIGNIFICANT:
            break
        best = simpler
    return best


def _maximise(data: Surveillance, options: DiagnosesOptions, knots: int, zeros: int) -> Baseline:
    observations, first, span = observe(data, as_tool=True), data.years[0], len(data.years)
    scale, weights = data.level, np.eye(knots + 4)
    if data.settings.ends_straight:
        weights = np.vstack([weights[:-1], 2 * weights[-2] - weights[-3]])[:, :-1]
    splines = scale * spline_basis(nodes(span), span, knots) @ weights[:, zeros:]

    times = np.concatenate([first + nodes(span), data.years])
    intervals = () if options.delay else choose_intervals(data)
    basis = rate_basis(times, intervals, first + span)
    fixed = np.outer(np.ones(len(times)), [0, 0, 0, data.settings.symptom_rate])
    tested = np.outer(times >= data.testing_start, np.ones(len(BANDS)))
    if options.delay:
        fixed = rate_for_delay(options.delay, options.history) * tested
    basis = basis.reshape(fixed.size, -1)
    size, inner = splines.shape[1], len(splines)

    def curves(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates = (points[..., size:] @ basis.T).reshape(*points.shape[:-1], *fixed.shape)
        return points[..., :size] @ splines.T, fixed + rates

    def residuals(points: np.ndarray) -> np.ndarray:
        infections, rates = curves(points)
        allowed = np.clip(rates, 0, MAX_RATE)
        course = solve(infections, allowed[..., :inner, :], options.history)
        beyond = (rates - allowed)[..., [*range(inner, len(times)), inner - 1], :]
        penalties = [np.minimum(infections[..., 2::3], 0) / scale, beyond.reshape(*points.shape[:-1], -1)]
        # A count that is known only within bounds costs nothing while its mean lies between them.
        bounded = bounded_means(course.flows, data)
        outside = 2 * (np.sqrt(np.clip(bounded, *data.bounds.to_numpy().T)) - np.sqrt(np.maximum(bounded, 0)))
        return np.concatenate(
            [deviance_residuals(course, observations), outside, *(_PENALTY * p for p in penalties)], -1
        )

    def jacobian(point: np.ndarray) -> np.ndarray:
        values = residuals(np.vstack([point, point + 1e-6 * np.eye(len(point))]))
        return (values[1:] - values[0]).T / 1e-6

    starts = (np.append(np.ones(size), np.linalg.lstsq(basis, (r * tested).ravel())[0]) for r in (0.1, 0.4))
    best = best_fit(residuals, starts, jac=jacobian, ftol=1e-6, max_nfev=150)
    infections, rates = curves(best.x)
    rates = np.clip(rates, 0, MAX_RATE)
    course = solve(np.maximum(infections, 0), rates[:inner], options.history)
    deviance = float(np.sum(deviance_residuals(course, observations) ** 2))
    return Baseline(course, rates[inner:], deviance, len(best.x), knots, best.status > 0)
