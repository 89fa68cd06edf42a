"""The PyMC model of one group: an epidemic curve, seen through sentinel sites and surveys."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.distributions.priors import normal
from hivbayes.national.epp import curves
from hivbayes.national.epp.coefficients import smooth_coefficients
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import CLASSIC, SPLINE
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.soft_uniform import soft_uniform
from hivbayes.ode.hiv_stages import STAGES, stage_rate


def build_model(group: Group, options: EppOptions, prefix: str = "") -> pm.Model:
    """Inside another model, `prefix` goes before the names of the variables and dimensions."""
    span = group.span
    with pm.Model(prefix) as model:
        if options.survival_sd:
            survival = options.survival.variable("survival_years")
        else:
            survival = pm.Deterministic("survival_years", constant(float(options.survival_years)))
        rate, entry = stage_rate(survival), constant(group.entry[:span])
        if options.curve == "classic":
            system, (initial, constants, transmission) = CLASSIC, _classic(group, rate, entry[0])
        else:
            system, (initial, constants, transmission) = SPLINE, _spline(group, options.splines, rate)
        inputs = curves.yearly_inputs(transmission, entry, constant(group.coverage[:span]), pt)
        states = system.symbolic(initial, constants, constant(1.0 * group.years[: span + 1]), inputs)
        _observe(group, prevalence=pt.dot(states, np.arange(system.states) < STAGES))
    return model


def _spline(group: Group, count: int, rate: Any) -> curves.Arguments:
    coefficients = smooth_coefficients(
        "coefficients",
        curves.coefficient_means(count),
        curves.COEFFICIENT_SD,
        curves.BEND_SCALE,
        curves.BEND_FREEDOM,
        dims=_dimension("spline", range(count)),
    )
    log_seed = soft_uniform("log_seed", curves.outside, *curves.LOG_SEED_RANGE)
    basis = constant(curves.spline_basis(group.span, count))
    return curves.spline_arguments(log_seed, curves.spline_transmission(coefficients, basis, pt), rate, pt)


def _classic(group: Group, rate: Any, entry: Any) -> curves.Arguments:
    first = group.years[0] + 0.5
    start = soft_uniform("start_year", curves.outside, first, first + group.span)
    growth = pm.LogNormal("growth_rate", np.log(curves.GROWTH_MEDIAN), curves.GROWTH_SD)
    at_risk = pm.Uniform("at_risk_share", 0, 1)
    recruitment = pm.Logistic("recruitment", curves.RECRUITMENT_MEAN, curves.RECRUITMENT_SCALE)
    arguments = curves.classic_arguments(
        start - constant(first), growth, at_risk, recruitment, rate, entry, pt
    )
    pm.Deterministic("transmission_rate", arguments[2])
    return arguments


def _observe(group: Group, prevalence: Any) -> None:
    sites, surveys, start = group.sites, group.surveys, group.years[0]
    codes, names = pd.factorize(sites["site"])
    bias = normal(group.bias, group.bias_sd).variable("site_bias")
    extra = pm.Exponential("extra_variance", scale=curves.EXTRA_VARIANCE_MEAN)
    uncut = pm.InverseGamma.dist(curves.SITE_VARIANCE_SHAPE, curves.SITE_VARIANCE_SCALE)
    between = pm.Truncated("site_variance", uncut, lower=0, upper=curves.MOST_SITE_VARIANCE)
    effect = pm.Normal("site_effect", 0, pt.sqrt(between), dims=_dimension("site", list(names)))

    level = -np.sqrt(2) * pt.erfcinv(2 * pt.clip(prevalence, 1e-100, 1 - 1e-9))  # its probit
    pm.Normal(
        "sites",
        level[constant(sites["year"].astype(int) - start)] + bias + effect[constant(codes)],
        pt.sqrt(constant(sites["variance"]) + extra),
        observed=pm.Data("site_probit", sites["probit"].to_numpy(copy=True)),
        dims=_dimension("site_row", range(len(sites))),
    )
    pm.Normal(
        "surveys",
        level[constant(surveys["year"].astype(int) - start)],
        constant(np.sqrt(surveys["variance"])),
        observed=pm.Data("survey_probit", surveys["probit"].to_numpy(copy=True)),
        dims=_dimension("survey_row", range(len(surveys))),
    )


def _dimension(name: str, labels: Any) -> str:
    model = pm.modelcontext(None)
    model.add_coord(model.name_for(name), labels)
    return str(model.name_for(name))
