"""The PyMC model of one group: an epidemic curve, seen through sentinel sites and surveys."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from hivbayes.distributions.constants import constant
from hivbayes.distributions.priors import lognormal, normal
from hivbayes.national.epp import curves
from hivbayes.national.epp.coefficients import smooth_coefficients
from hivbayes.national.epp.course import Course
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.equations import INFECTIONS, PREVALENCE, totals
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.soft_uniform import soft_uniform
from hivbayes.ode.hiv_stages import stage_rate


def build_model(group: Group, options: EppOptions, prefix: str = "") -> pm.Model:
    """Inside another model, `prefix` goes before the names of the variables and dimensions."""
    course = Course.of(group, group.span, classic=options.curve == "classic")
    with pm.Model(prefix) as model:
        if options.survival_sd:
            survival = lognormal(group.survival_years, options.survival_sd).variable("survival_years")
        else:
            survival = pm.Deterministic("survival_years", constant(float(group.survival_years)))
        if options.curve == "classic":
            initial, constants, rate = _classic(group, stage_rate(survival), constant(group.entry[0]))
            arguments = initial, constants, constant(course.times), course.with_rates(rate[None], constant)
        else:
            if options.curve == "r-hybrid":
                _hybrid(group)
            else:
                _spline(group)
            log_seed = soft_uniform("log_seed", curves.outside, *curves.LOG_SEED_RANGE)
            rates = transmission(group, options, model.__getitem__)
            arguments = course.arguments(log_seed, rates, survival, pt, constant)
        solved = pt.dot(course.system.symbolic(*arguments), totals(course.system))
        _observe_sites(group, solved[:, PREVALENCE])
        _observe_surveys(group, solved[:, PREVALENCE], solved[:, INFECTIONS])
    return model


def transmission(group: Group, options: EppOptions, variable: Callable[[str], Any]) -> Any:
    """r in each year up to the group's last data, from the model's variables by name."""
    if options.curve == "r-spline":
        basis = constant(curves.spline_basis(group.span, group.splines))
        return curves.spline_transmission(variable("coefficients"), basis, pt)
    bases = [constant(matrix[: group.span]) for matrix in curves.hybrid_basis(group.years, group.lag)]
    return curves.hybrid_transmission(variable, constant(group.years[:-1] + 1.0), bases, pt)


def _hybrid(group: Group) -> None:
    for name, prior in curves.logistic_priors(group).items():
        prior.variable(name)
    _, pieces, splines = (range(matrix.shape[1]) for matrix in curves.hybrid_basis(group.years, group.lag))
    pm.Normal("walk_steps", 0, curves.HYBRID_SDS["walk_steps"], dims=_dimension("piece", pieces))
    pm.Normal("coefficients", 0, curves.HYBRID_SDS["coefficients"], dims=_dimension("spline", splines))


def _spline(group: Group) -> None:
    smooth_coefficients(
        "coefficients",
        curves.coefficient_means(group.splines),
        curves.COEFFICIENT_SD,
        curves.BEND_SCALE,
        curves.BEND_FREEDOM,
        dims=_dimension("spline", range(group.splines)),
    )


def _classic(group: Group, rate: Any, entry: Any) -> curves.Classic:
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


def _probit(share: Any) -> Any:
    return -np.sqrt(2) * pt.erfcinv(2 * pt.clip(share, 1e-100, 1 - 1e-9))


def effect_variance(group: Group, between: Any) -> Any:
    """Of each site's effect. That of a whole area's routine testing is its offset, and has its own prior."""
    return between * constant(1 - group.is_area) + constant(group.is_area * group.offset_sd**2)


def _observe_sites(group: Group, prevalence: Any) -> None:
    sites, (codes, names) = group.sites, pd.factorize(group.sites["site"])
    bias = normal(group.bias, group.bias_sd).variable("site_bias")
    routine = normal(0, group.offset_sd).variable("routine_offset")
    extra = pm.Exponential("extra_variance", scale=curves.EXTRA_VARIANCE_MEAN)
    census_extra = pm.Exponential("census_variance", scale=curves.EXTRA_VARIANCE_MEAN)
    uncut = pm.InverseGamma.dist(curves.SITE_VARIANCE_SHAPE, curves.SITE_VARIANCE_SCALE)
    between = pm.Truncated("site_variance", uncut, lower=0, upper=curves.MOST_SITE_VARIANCE)
    spread = pt.sqrt(effect_variance(group, between))
    effect = pm.Normal("site_effect", 0, spread, dims=_dimension("site", list(names)))

    pregnant = _probit(prevalence / constant(group.pregnant_ratio[: group.span + 1]))
    level, census = pregnant[_places(group, sites)], constant(group.tested("census"))
    pm.Normal(
        "sites",
        level + (1 - census) * bias + constant(group.tested("routine")) * routine + effect[constant(codes)],
        pt.sqrt(constant(sites["variance"]) + (1 - census) * extra + census * census_extra),
        observed=pm.Data("site_probit", sites["probit"].to_numpy(copy=True)),
        dims=_dimension("site_row", range(len(sites))),
    )


def _observe_surveys(group: Group, prevalence: Any, infections: Any) -> None:
    surveys, measured = group.surveys, group.measured_incidence
    pm.Normal(
        "surveys",
        _probit(prevalence[_places(group, surveys)]),
        constant(np.sqrt(surveys["variance"])),
        observed=pm.Data("survey_probit", surveys["probit"].to_numpy(float, copy=True)),
        dims=_dimension("survey_row", range(len(surveys))),
    )
    incidence = 100 * (infections[1:] - infections[:-1]) / (1 - prevalence[:-1])
    pm.Normal(
        "survey_incidence",
        pt.log(pt.maximum(incidence[_places(group, measured) - 1], 1e-100)),
        constant(measured["incidence_se_pct"] / measured["incidence_pct"]),
        observed=pm.Data("survey_log_incidence", np.log(measured["incidence_pct"].to_numpy(float))),
        dims=_dimension("incidence_row", range(len(measured))),
    )


def _places(group: Group, rows: pd.DataFrame) -> Any:
    return constant(rows["year"].astype(int) - group.years[0])


def _dimension(name: str, labels: Any) -> str:
    model = pm.modelcontext(None)
    model.add_coord(model.name_for(name), labels)
    return str(model.name_for(name))
