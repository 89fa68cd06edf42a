"""Curves fitted by least squares: the classical estimate, and the points from which chains start."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from hivbayes.national.epp import curves
from hivbayes.national.epp.course import Course
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import INFECTIONS, PREVALENCE
from hivbayes.ode.hiv_stages import stage_rate
from hivbayes.sampling.search import Residuals, minimise

# The variances, in probits squared, at which least squares holds what the posterior estimates.
SITE_VARIANCE, EXTRA_VARIANCE = 0.03, 0.01
RECRUITMENT_UNIT = 10.0
LAGS, LAG_PENALTY = (0, 10, 20), 6.0  # the penalty stands for prior odds of 1 to 20

type Mode = tuple[np.ndarray, float]  # a point, and its sum of squares


def _misfit(group: Group) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """A function from the solved totals and the bias to residuals that are independent with variance 1.

    The residuals of one site share its effect, and those of routine testing an offset. Both are taken
    out as in generalised least squares.
    """
    sites, surveys, start = group.sites, group.surveys, group.years[0]
    codes = pd.factorize(sites["site"])[0]
    scale = (sites["variance"].to_numpy() + EXTRA_VARIANCE) ** -0.5
    at_site = 1 - group.tested("census")
    precision = np.bincount(codes, scale**2)
    shrink = (
        1 - (1 + np.where(group.is_area, group.offset_sd**2, SITE_VARIANCE) * precision) ** -0.5
    ) / precision
    site_at, survey_at = (rows["year"].to_numpy() - start for rows in (sites, surveys))
    site_probit, survey_probit = sites["probit"].to_numpy(), surveys["probit"].to_numpy()
    survey_sd = np.sqrt(surveys["variance"].to_numpy())

    measured = group.measured_incidence
    rate, rate_se = measured[["incidence_pct", "incidence_se_pct"]].to_numpy(float).T / 100
    rate_at = measured["year"].to_numpy() - start

    def without_effects(gaps: np.ndarray) -> np.ndarray:
        effects = shrink * np.array([np.bincount(codes, row) for row in gaps * scale**2])
        return (gaps - effects[:, codes]) * scale

    offset = without_effects(group.offset_sd * group.tested("routine")[None])
    _, sizes, directions = np.linalg.svd(offset, full_matrices=False)

    def residuals(totals: np.ndarray, bias: np.ndarray) -> np.ndarray:
        prevalence, infections = totals[..., PREVALENCE], totals[..., INFECTIONS]
        seen = ndtri(np.clip(prevalence[:, site_at] / group.pregnant_ratio[site_at], 1e-100, 1 - 1e-9))
        gaps = without_effects(site_probit - seen - at_site * bias[:, None])
        incidence = (infections[:, rate_at] - infections[:, rate_at - 1]) / (1 - prevalence[:, rate_at - 1])
        parts = [
            gaps - (gaps @ directions.T * (1 - (1 + sizes**2) ** -0.5)) @ directions,
            (survey_probit - ndtri(np.clip(prevalence[:, survey_at], 1e-100, 1 - 1e-9))) / survey_sd,
            np.log(incidence.clip(1e-100) / rate) * rate / rate_se,
            (bias[:, None] - group.bias) / group.bias_sd,
        ]
        return np.nan_to_num(np.hstack(parts), nan=1e3)

    return residuals


def _classic(group: Group, points: np.ndarray) -> curves.Classic:
    """A point is the takeoff in years from the start, ln growth, logit f0, asinh(phi / 10), and the bias."""
    growth, at_risk = np.exp(points[:, 1]), expit(points[:, 2])
    lead, recruitment = curves.classic_start(points[:, 0], growth), RECRUITMENT_UNIT * np.sinh(points[:, 3])
    return curves.classic_arguments(
        lead, growth, at_risk, recruitment, stage_rate(group.survival_years), group.entry[0]
    )


def classic_totals(group: Group, points: np.ndarray, course: Course | None = None) -> np.ndarray:
    course = course or Course.of(group, len(group.entry), classic=True)
    initial, constants, transmission = _classic(group, points)
    return course.solve(initial, constants, course.times, course.with_rates(transmission[:, None]))


def classic_parameters(group: Group, point: np.ndarray) -> dict[str, float]:
    """t0, r, f0 and phi."""
    _, constants, transmission = _classic(group, point[None])
    return {
        "start_year": group.years[0] + 0.5 + curves.classic_start(point[0], np.exp(point[1])),
        "transmission_rate": transmission[0],
        "at_risk_share": constants[0, 1],
        "recruitment": constants[0, 2],
    }


def fit_classic(group: Group, *, priors: bool) -> np.ndarray:
    """The best point. Without `priors` only the bounds, and the prior of the bias, restrain it."""
    misfit, course = _misfit(group), Course.of(group, group.span, classic=True)

    def residuals(points: np.ndarray) -> np.ndarray:
        takeoff, growth, at_risk, recruitment, bias = points.T
        parts = [curves.outside(curves.classic_start(takeoff, np.exp(growth)), 0, group.span)]
        if priors:
            parts += [(growth - np.log(curves.GROWTH_MEDIAN)) / curves.GROWTH_SD, at_risk / 2]
            parts += [(recruitment - 3) / 1.5]
        return np.hstack([misfit(classic_totals(group, points, course), bias), np.transpose(parts)])

    low, high = np.array([(0, group.span + 60), (-3, 1), (-10, 6), (-3, 4.5), (-4, 4)]).T
    level = np.clip(group.sites["prevalence_pct"].mean() / 100, 1e-3, 0.7)
    centre, width = (
        [group.span / 2 + 4, -0.6, logit(level) + 0.5, 2, group.bias],
        [group.span / 2, 0.8, 1, 2.4, 0],
    )
    candidates = centre + width * np.random.default_rng(0).uniform(-1, 1, (300, 5))
    return minimise(residuals, candidates, (low, high))


def _fit_rates(group: Group, rates: Residuals, prior: Residuals, candidates: np.ndarray) -> Mode:
    """Near the posterior mode: a curve's parameters, the anchor and the bias. `prior` gives their scores."""
    misfit, course, weights = _misfit(group), Course.of(group, group.span), curves.anchor_weights(group)

    def residuals(points: np.ndarray) -> np.ndarray:
        transmission = rates(points[:, :-2])
        log_seed = curves.anchored_log_seed(points[:, -2], transmission, weights)
        totals = course.solve(*course.arguments(log_seed, transmission, np.array(group.survival_years)))
        seed = curves.outside(log_seed, *curves.LOG_SEED_RANGE)[:, None]
        return np.hstack([misfit(totals, points[:, -1]), prior(points[:, :-2]), seed])

    level = np.log(group.sites["prevalence_pct"].mean() / 100 + 1e-4)
    anchors = level + np.random.default_rng(1).uniform(-2, 1, len(candidates))
    with np.errstate(all="ignore"):
        starts = np.column_stack([candidates, anchors, np.full(len(anchors), group.bias)])
        best = minimise(residuals, starts, (-15, 15))
        return best, float((residuals(best[None]) ** 2).sum())


def fit_hybrid(group: Group) -> Mode:
    """The curve's parameters are the standard scores of `curves.hybrid_values`."""
    basis, ends = curves.hybrid_basis(group.years, group.lag), group.years[:-1] + 1.0

    def rates(scores: np.ndarray) -> np.ndarray:
        values = curves.hybrid_values(scores, group, basis[1].shape[1])
        return curves.hybrid_transmission(values.__getitem__, ends, basis)[:, : group.span]

    logistic = np.random.default_rng(0).normal(size=(300, len(curves.LOGISTIC)))
    others = np.zeros((300, basis[1].shape[1] + basis[2].shape[1]))
    return _fit_rates(group, rates, np.asarray, np.hstack([logistic, others]))


def with_lag(group: Group) -> Group:
    """EPP's curve turns in the 1990s. It is moved later only where the data clearly ask for that."""
    moved = [replace(group, lag=lag) for lag in LAGS]
    return min(moved, key=lambda each: fit_hybrid(each)[1] + LAG_PENALTY * (each.lag > 0))


def fit_spline(group: Group) -> Mode:
    count, random = group.splines, np.random.default_rng(0)
    basis = curves.spline_basis(group.span, count)

    def prior(coefficients: np.ndarray) -> np.ndarray:
        scores = (coefficients - curves.coefficient_means(count)) / curves.COEFFICIENT_SD
        return np.hstack([scores, np.diff(coefficients, 2) / curves.BEND_SCALE])

    trends = np.linspace(random.uniform(-3, -1, 300), random.uniform(-4.5, -2, 300), count).T
    return _fit_rates(group, lambda values: curves.spline_transmission(values, basis), prior, trends)
