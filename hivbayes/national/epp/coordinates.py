"""Where the chains of `epp` start, and the coordinates that make them fast."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit

from hivbayes.distributions.constants import constant
from hivbayes.distributions.priors import lognormal
from hivbayes.national.epp import baseline, curves
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.model import effect_variance, transmission
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.scores import score_change
from hivbayes.sampling import Change, Coordinates
from hivbayes.sampling.graphs import substitute


def choose_coordinates(groups: Mapping[str, Group], options: EppOptions, model: pm.Model) -> Coordinates:
    """Each group's key begins the names of its variables. Chains start near the posterior's mode."""
    start: dict[str, Any] = {}
    changes = []
    for prefix, group in groups.items():
        if options.curve == "classic":
            point = baseline.fit_classic(group, priors=True)
            own = {"growth_rate": np.exp(point[1]), "at_risk_share": expit(point[2])}
            changes.append(Change(point[[0, 3]], _takeoff(group, model, prefix)))
        else:
            if options.curve == "r-spline":
                point, _ = baseline.fit_spline(group)
                own = {"coefficients": point[:-2]}
            else:
                point, _ = baseline.fit_hybrid(group)
                own = curves.hybrid_values(point[:-2], group, len(model.coords[f"{prefix}piece"]))
                changes += [
                    _scaled(prefix + name, own.pop(name), sd) for name, sd in curves.HYBRID_SDS.items()
                ]
            changes.append(Change(point[-2], _anchor(group, options, model, prefix)))
        own |= {"site_bias": point[-1], "site_variance": baseline.SITE_VARIANCE}
        start |= {prefix + name: value for name, value in own.items()}
        changes.append(Change(np.zeros(group.sites["site"].nunique()), _site_scores(group, model, prefix)))
        if options.survival_sd:
            survival = lognormal(group.survival_years, options.survival_sd)
            changes.append(score_change({f"{prefix}survival_years": survival}, np.zeros(1)))
    return Coordinates(start, changes)


def _scaled(name: str, start: np.ndarray, sd: float) -> Change:
    return Change(start / sd, lambda scores: ({name: sd * scores}, np.log(sd) * pt.ones_like(scores)))


def _anchor(group: Group, options: EppOptions, model: pm.Model, prefix: str) -> Callable:
    rates = transmission(group, options, lambda name: model[prefix + name])
    weights = constant(curves.anchor_weights(group))
    return lambda anchor: ({f"{prefix}log_seed": curves.anchored_log_seed(anchor, rates, weights)}, 0)


def _takeoff(group: Group, model: pm.Model, prefix: str) -> Callable:
    """The curve responds to phi sharply near zero and hardly at all beyond 100, so its asinh is sampled."""

    def apply(point: Any) -> tuple[dict[str, Any], Any]:
        lead = curves.classic_start(point[0], model[f"{prefix}growth_rate"])
        values = {
            f"{prefix}start_year": constant(group.years[0] + 0.5) + lead,
            f"{prefix}recruitment": baseline.RECRUITMENT_UNIT * pt.sinh(point[1]),
        }
        return values, pt.log(baseline.RECRUITMENT_UNIT * pt.cosh(point[1]))

    return apply


def _site_scores(group: Group, model: pm.Model, prefix: str) -> Callable:
    """Given all else an effect is normal. Its standard score has no funnel, with one row or with thirty."""
    sites, effect, between = (model[prefix + name] for name in ("sites", "site_effect", "site_variance"))
    site, seen = constant(pd.factorize(group.sites["site"])[0]), constant(group.sites["probit"])

    def apply(score: Any) -> tuple[dict[str, Any], Any]:
        zero = pt.zeros_like(score)
        expected, sd = substitute(sites.owner.op.dist_params(sites.owner), {effect: zero})
        precision = zero[site].inc(sd**-2) + 1 / effect_variance(group, between)
        mean = zero[site].inc((seen - expected) / sd**2) / precision
        return {effect.name: mean + score / pt.sqrt(precision)}, -pt.log(precision) / 2

    return apply
