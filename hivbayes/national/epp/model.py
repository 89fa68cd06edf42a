"""The PyMC model of one group: an epidemic curve, seen through sentinel sites and surveys."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from hivbayes.national.epp import baseline, curves
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import CLASSIC, SPLINE
from hivbayes.national.epp.options import EppOptions
from hivbayes.ode.hiv_stages import STAGES, stage_rate

EXTRA_VARIANCE_MEAN = 0.015
SITE_VARIANCE_SHAPE, SITE_VARIANCE_SCALE, MOST_SITE_VARIANCE = 0.58, 1 / 93, 0.3


def constant(name: str, values: Any, kind: type = float) -> Any:
    """Data that the compiled code takes as an argument, so that it serves other data too."""
    return pm.Data(name, np.array(values, dtype=kind, order="C"))


def build(group: Group, options: EppOptions, prefix: str = "") -> pm.Model:
    """Inside another model, `prefix` goes before the names of the variables and dimensions."""
    span = group.span
    with pm.Model(prefix) as model:
        spread = constant("survival_sd", options.survival_sd) * pm.Normal("survival_score")
        survival = constant("median_survival", options.survival_years) * pt.exp(spread)
        rate = stage_rate(pm.Deterministic("survival_years", survival))
        entry = constant("entry_rate", group.entry[:span])
        if options.curve == "classic":
            system, start = CLASSIC, baseline.fit_classic(group, priors=True)
            initial, constants, transmission = _classic(group, start, rate, entry[0])
        else:
            system, start = SPLINE, baseline.fit_spline(group, options.splines)
            initial, constants, transmission = _spline(group, start, rate)
        inputs = curves.yearly_inputs(transmission, entry, constant("coverage", group.coverage[:span]), pt)
        states = system.symbolic(initial, constants, constant("years", group.years[: span + 1]), inputs)
        _observe(group, pt.dot(states, np.arange(system.states) < STAGES), start[-1])
    return model


def _dimension(name: str, labels: Any) -> str:
    model = pm.modelcontext(None)
    model.add_coord(model.name_for(name), labels)
    return str(model.name_for(name))


def _spline(group: Group, start: np.ndarray, rate: Any) -> curves.Arguments:
    count = len(start) - 2
    coefficients = pm.Normal(
        "coefficients",
        constant("coefficient_means", curves.coefficient_means(count)),
        curves.COEFFICIENT_SD,
        dims=_dimension("spline", range(count)),
        initval=constant("first_coefficients", start[:-2]),
    )
    # Normal second differences whose inverse-gamma variance is integrated out, which leaves no funnel.
    bends = pt.dot(constant("second_difference", np.diff(np.eye(count), 2, axis=0)), coefficients)
    roughness = pt.sum(bends**2) / (curves.BEND_FREEDOM * curves.BEND_SCALE**2)
    pm.Potential("smoothness", -0.5 * (curves.BEND_FREEDOM + bends.shape[0]) * pt.log1p(roughness))
    basis = constant("basis", curves.spline_basis(group.span, count))
    transmission = curves.spline_transmission(coefficients, basis, pt)
    anchor = pm.Flat("anchor", initval=constant("first_anchor", start[-2]))
    weights = constant("anchor_weights", curves.anchor_weights(group))
    log_seed = pm.Deterministic("log_seed", curves.spline_log_seed(anchor, transmission, weights))
    pm.Potential("seed_prior", -0.5 * curves.outside(log_seed, *curves.LOG_SEED_RANGE, xp=pt) ** 2)
    return curves.spline_arguments(log_seed, transmission, rate, pt)


def _classic(group: Group, start: np.ndarray, rate: Any, entry: Any) -> curves.Arguments:
    first = constant("first_point", start)
    growth = pm.LogNormal(
        "growth_rate", np.log(curves.GROWTH_MEDIAN), curves.GROWTH_SD, initval=pt.exp(first[1])
    )
    lead = curves.classic_start(pm.Flat("takeoff", initval=first[0]), growth)
    pm.Deterministic("start_year", lead + constant("first_year", group.years[0] + 0.5))
    pm.Potential("start_prior", -0.5 * curves.outside(lead, 0, constant("span", group.span), pt) ** 2)
    at_risk = pm.Uniform("at_risk_share", 0, 1, initval=pt.sigmoid(first[2]))
    # The curve responds to phi sharply near zero and hardly at all beyond 100, so its asinh is sampled.
    stretched = pm.Flat("recruitment_asinh", initval=first[3])
    recruitment = pm.Deterministic("recruitment", baseline.RECRUITMENT_UNIT * pt.sinh(stretched))
    prior = pm.Logistic.dist(curves.RECRUITMENT_MEAN, curves.RECRUITMENT_SCALE)
    pm.Potential("recruitment_prior", pm.logp(prior, recruitment) + pt.log(pt.cosh(stretched)))
    arguments = curves.classic_arguments(lead, growth, at_risk, recruitment, rate, entry, pt)
    pm.Deterministic("transmission_rate", arguments[2])
    return arguments


def probit(share: Any) -> Any:
    return -np.sqrt(2) * pt.erfcinv(2 * pt.clip(share, 1e-100, 1 - 1e-9))


def _observe(group: Group, prevalence: Any, first_bias: float) -> None:
    sites, surveys, start = group.sites, group.surveys, group.years[0]
    level = probit(prevalence)
    bias = pm.Normal(
        "site_bias",
        constant("bias_mean", group.bias),
        constant("bias_sd", group.bias_sd),
        initval=constant("first_bias", first_bias),
    )
    extra = pm.Exponential("extra_variance", scale=EXTRA_VARIANCE_MEAN)
    between = pm.Uniform("site_variance", 0, MOST_SITE_VARIANCE, initval=baseline.SITE_VARIANCE)
    inverse_gamma = -(SITE_VARIANCE_SHAPE + 1) * pt.log(between) - SITE_VARIANCE_SCALE / between
    pm.Potential("site_variance_prior", inverse_gamma)

    codes, names = pd.factorize(sites["site"])
    site, seen = constant("site_of_row", codes, int), constant("site_probit", sites["probit"])
    expected = level[constant("site_year", sites["year"] - start, int)] + bias
    variance = constant("sampling_variance", sites["variance"]) + extra
    # Given all else an effect is normal, with this mean and precision. Sampling its standard score leaves no
    # funnel whether a site has one row or thirty; the potential is the effect's prior and the Jacobian.
    by_site = _dimension("site", list(names))
    score = pm.Flat("site_score", dims=by_site)
    precision = pt.zeros_like(score)[site].inc(1 / variance) + 1 / between
    mean = pt.zeros_like(score)[site].inc((seen - expected) / variance) / precision
    effect = pm.Deterministic("site_effect", mean + score / pt.sqrt(precision), dims=by_site)
    pm.Potential("site_prior", -0.5 * pt.sum(effect**2 / between + pt.log(between * precision)))
    rows = _dimension("site_row", range(len(sites)))
    pm.Normal("sites", expected + effect[site], pt.sqrt(variance), observed=seen, dims=rows)
    pm.Normal(
        "surveys",
        level[constant("survey_year", surveys["year"] - start, int)],
        constant("survey_sd", np.sqrt(surveys["variance"])),
        observed=constant("survey_probit", surveys["probit"]),
        dims=_dimension("survey_row", range(len(surveys))),
    )
