"""Curves fitted by least squares: the classical estimate, and the points from which chains start."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from hivbayes.national.epp import curves
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import CLASSIC, SPLINE
from hivbayes.ode.hiv_stages import STAGES
from hivbayes.sampling.search import minimise

# The variances, in probits squared, at which least squares holds what the posterior estimates.
SITE_VARIANCE, EXTRA_VARIANCE = 0.03, 0.01
RECRUITMENT_UNIT = 10.0


def _misfit(group: Group) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """A function from states and bias to residuals that are independent with variance 1.

    The residuals of one site share its effect, which is taken out as in generalised least squares.
    """
    sites, surveys, start = group.sites, group.surveys, group.years[0]
    codes = pd.factorize(sites["site"])[0]
    scale = (sites["variance"].to_numpy() + EXTRA_VARIANCE) ** -0.5
    precision = np.bincount(codes, scale**2)
    shrink = (1 - (1 + SITE_VARIANCE * precision) ** -0.5) / precision
    site_at, survey_at = (rows["year"].to_numpy() - start for rows in (sites, surveys))
    site_probit, survey_probit = sites["probit"].to_numpy(), surveys["probit"].to_numpy()
    survey_sd = np.sqrt(surveys["variance"].to_numpy())

    def residuals(states: np.ndarray, bias: np.ndarray) -> np.ndarray:
        level = ndtri(np.clip(states[..., :STAGES].sum(axis=-1), 1e-100, 1 - 1e-9))
        gaps = site_probit - level[:, site_at] - bias[:, None]
        effects = shrink * np.array([np.bincount(codes, row) for row in gaps * scale**2])
        parts = [
            (gaps - effects[:, codes]) * scale,
            (survey_probit - level[:, survey_at]) / survey_sd,
            (bias[:, None] - group.bias) / group.bias_sd,
        ]
        return np.nan_to_num(np.hstack(parts), nan=1e3)

    return residuals


def _classic(group: Group, points: np.ndarray) -> curves.Arguments:
    """A point is the takeoff in years from the start, ln growth, logit f0, asinh(phi / 10), and the bias."""
    growth, at_risk = np.exp(points[:, 1]), expit(points[:, 2])
    lead, recruitment = curves.classic_start(points[:, 0], growth), RECRUITMENT_UNIT * np.sinh(points[:, 3])
    return curves.classic_arguments(lead, growth, at_risk, recruitment, group.stage_rate, group.entry[0])


def classic_states(group: Group, points: np.ndarray) -> np.ndarray:
    initial, constants, transmission = _classic(group, points)
    inputs = curves.yearly_inputs(transmission[:, None], group.entry, group.coverage)
    return CLASSIC.solve(initial, constants, group.years, inputs, strict=False)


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
    misfit = _misfit(group)

    def residuals(points: np.ndarray) -> np.ndarray:
        takeoff, growth, at_risk, recruitment, bias = points.T
        parts = [curves.outside(curves.classic_start(takeoff, np.exp(growth)), 0, group.span)]
        if priors:
            parts += [(growth - np.log(curves.GROWTH_MEDIAN)) / curves.GROWTH_SD, at_risk / 2]
            parts += [(recruitment - 3) / 1.5]
        return np.hstack([misfit(classic_states(group, points), bias), np.transpose(parts)])

    low, high = np.array([(0, group.span + 60), (-3, 1), (-10, 6), (-3, 4.5), (-4, 4)]).T
    level = np.clip(group.sites["prevalence_pct"].mean() / 100, 1e-3, 0.7)
    centre, width = (
        [group.span / 2 + 4, -0.6, logit(level) + 0.5, 2, group.bias],
        [group.span / 2, 0.8, 1, 2.4, 0],
    )
    candidates = centre + width * np.random.default_rng(0).uniform(-1, 1, (300, 5))
    return minimise(residuals, candidates, (low, high))


def fit_spline(group: Group, count: int) -> np.ndarray:
    """Near the posterior mode: the spline's coefficients, the anchor and the bias."""
    misfit, span = _misfit(group), group.span
    basis, weights = curves.spline_basis(span, count), curves.anchor_weights(group)

    def residuals(points: np.ndarray) -> np.ndarray:
        coefficients, anchor, bias = points[:, :-2], points[:, -2], points[:, -1]
        transmission = curves.spline_transmission(coefficients, basis)
        log_seed = curves.spline_log_seed(anchor, transmission, weights)
        initial, constants, _ = curves.spline_arguments(log_seed, transmission, group.stage_rate)
        inputs = curves.yearly_inputs(transmission, group.entry[:span], group.coverage[:span])
        states = SPLINE.solve(initial, constants, group.years[: span + 1], inputs, strict=False)
        priors = [
            (coefficients - curves.coefficient_means(count)) / curves.COEFFICIENT_SD,
            np.diff(coefficients, 2) / curves.BEND_SCALE,
            curves.outside(log_seed, *curves.LOG_SEED_RANGE)[:, None],
        ]
        return np.hstack([misfit(states, bias), *priors])

    random = np.random.default_rng(0)
    trends = np.linspace(random.uniform(-3, -1, 300), random.uniform(-4.5, -2, 300), count).T
    anchors = np.log(group.sites["prevalence_pct"].mean() / 100 + 1e-4) + random.uniform(-2, 1, 300)
    return minimise(residuals, np.column_stack([trends, anchors, np.full(300, group.bias)]), (-15, 15))
