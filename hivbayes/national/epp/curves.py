"""The curves of the transmission rate, and the priors of their parameters.

Every function takes NumPy arrays, with leading axes of draws, or PyTensor variables: `xp` is the module.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from hivbayes.distributions.priors import Prior, lognormal, normal
from hivbayes.national.epp.data import KNOT_YEARS, Group
from hivbayes.national.epp.equations import CLASSIC, FIRST_STAGE
from hivbayes.ode.hiv_stages import STAGES

type Classic = tuple[Any, Any, Any]  # initial state, constants, transmission rate

_EDGE = 0.7

# sites
EXTRA_VARIANCE_MEAN = 0.015
SITE_VARIANCE_SHAPE, SITE_VARIANCE_SCALE, MOST_SITE_VARIANCE = 0.58, 1 / 93, 0.3

# r-hybrid
LOGISTIC = {
    "first_rate": lognormal(0.35, 0.5),
    "settled_rate": lognormal(0.09, 0.3),
    "turn_speed": lognormal(0.2, 0.5),
    "turn_year": normal(1993, 5),
}
WALK_START, PIECE_YEARS = 2003, 5
USUAL_ENTRY = 0.06  # the most without turnover
# The sd of the walk's steps, and of the coefficients of the spline by which ln r departs from EPP's curve.
HYBRID_SDS = {"walk_steps": 0.06, "coefficients": 0.25}

# r-spline
MOST_TRANSMISSION = 4.0
FIRST_COEFFICIENT, LAST_COEFFICIENT, COEFFICIENT_SD = -1.5, -3.75, 1.5
BEND_SCALE, BEND_FREEDOM = 0.6, 6.0
LOG_SEED_RANGE = float(np.log(1e-14)), float(np.log(0.0025))
DRIFT_SD = 0.06

# classic
CLASSIC_SEED = 0.0025
GROWTH_MEDIAN, GROWTH_SD = 0.5, 0.5
RECRUITMENT_MEAN, RECRUITMENT_SCALE = 100.0, 50.0


def outside(value: Any, low: Any, high: Any, xp: Any = np) -> Any:
    """A standard normal score that makes a uniform law with soft edges: near 0 within them, 1.3 at them."""
    return xp.logaddexp(0, 1 + (low - value) / _EDGE) + xp.logaddexp(0, 1 + (value - high) / _EDGE)


def coefficient_means(count: int) -> np.ndarray:
    """Before any data, r is expected to fall from about 0.7 to 0.1 as an epidemic matures."""
    return np.linspace(FIRST_COEFFICIENT, LAST_COEFFICIENT, count)


def logistic_priors(group: Group) -> dict[str, Prior]:
    """EPP's, moved by the group's lag. Under turnover an epidemic needs a rate that is higher by as much."""
    turnover = max(group.entry[: group.span].mean() - USUAL_ENTRY, 0)
    shifts = {"first_rate": turnover, "settled_rate": turnover, "turn_speed": 0, "turn_year": group.lag}
    return {name: replace(law, first=law.first + shifts[name]) for name, law in LOGISTIC.items()}


def hybrid_basis(years: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrices from the logistic curve, the walk's steps and the spline, to ln r at year ends.

    Over the five years from 2003, the changes of the walk gradually take the place of the logistic's.
    """
    ends, start = years[:-1] + 1.0, WALK_START + lag
    walking = np.clip((ends - 0.5 - start) / PIECE_YEARS, 0, 1) * (ends > ends[0])
    piece = np.maximum(ends - 0.5 - max(start, years[0]), 0) // PIECE_YEARS
    pieces = max(years[-1] - WALK_START - 1, 0) // PIECE_YEARS + 1  # the same for every lag
    changes = np.diff(np.eye(len(ends)), axis=0, prepend=0)
    steps = (piece[:, None] == np.arange(pieces)) * walking[:, None] / PIECE_YEARS**0.5
    knots = -(-len(ends) // KNOT_YEARS)
    spline = spline_basis(knots * KNOT_YEARS, knots + 3)[: len(ends)]
    return ((1 - walking)[:, None] * changes).cumsum(axis=0), steps.cumsum(axis=0), spline


def hybrid_values(scores: np.ndarray, group: Group, pieces: int) -> dict[str, np.ndarray]:
    """The parameters of `LOGISTIC` and of `HYBRID_SDS` that have these standard scores, on the last axis."""
    first, *others = np.split(scores, np.cumsum([len(LOGISTIC), pieces]), axis=-1)
    values = {name: sd * part for (name, sd), part in zip(HYBRID_SDS.items(), others, strict=True)}
    for (name, law), score in zip(logistic_priors(group).items(), first.T, strict=True):
        shift = law.second * score
        values[name] = law.first * np.exp(shift) if law.kind == "lognormal" else law.first + shift
    return values


def hybrid_transmission(value: Callable[[str], Any], ends: Any, basis: Sequence[Any], xp: Any = np) -> Any:
    """r at the `ends` of years. `value` gives a parameter by its name."""
    first, settled, speed, turn = (value(name)[..., None] for name in LOGISTIC)
    curve = xp.log(first) + xp.log(settled / first) * (1 + xp.tanh(speed * (ends - turn) / 2)) / 2
    terms = zip([curve, *map(value, HYBRID_SDS)], basis, strict=True)
    return xp.exp(sum(xp.dot(term, matrix.T) for term, matrix in terms))


def spline_basis(span: int, count: int) -> np.ndarray:
    """Evenly spaced cubic B-splines, at the middle of each of `span` years."""
    knots = np.arange(-3, count + 1) * span / (count - 3)
    return BSpline.design_matrix(np.arange(span) + 0.5, knots, 3).toarray()


def anchor_weights(group: Group) -> np.ndarray:
    """How far each year's growth carries into the data. These affect the sampler's speed, and nothing else.

    Where prevalence is high, growth saturates, and only the earliest data remember it.
    """
    years = group.sites["year"].to_numpy()
    level = group.sites["prevalence_pct"].mean() / 100
    later = (years > group.years[: group.span, None]).mean(axis=1)
    return later ** (1 + 40 * level)


def spline_transmission(coefficients: Any, basis: Any, xp: Any = np) -> Any:
    """r(t). The spline is on a logit scale, which is a log scale for all but explosive rates."""
    return MOST_TRANSMISSION / (1 + xp.exp(-xp.dot(coefficients, basis.T)))


def anchored_log_seed(anchor: Any, transmission: Any, weights: Any) -> Any:
    """The seed from which prevalence grows to about exp(`anchor`) by the time of the data.

    The data fix that level closely, and the seed and the early rates hardly at all. Sampling the level in
    place of the seed straightens the posterior; it is a shear, so the prior is unchanged.
    """
    removal = 0.045 + 0.17 / (1 + 3 * transmission) ** 2.5  # roughly; deaths lag behind fast growth
    return anchor - ((transmission - removal) * weights).sum(axis=-1)


def classic_start(takeoff: Any, growth: Any) -> Any:
    """t0, from the year in which unchecked growth would reach all at risk, which the data fix better."""
    return takeoff + np.log(CLASSIC_SEED) / growth


def classic_arguments(
    lead: Any, growth: Any, at_risk: Any, recruitment: Any, rate: Any, entry: Any, xp: Any = np
) -> Classic:
    """An epidemic that grows at the rate `growth` and has infected 0.25% of those at risk after `lead` years.

    It starts on that exponential path, so that t0 moves it smoothly. r follows from the Euler-Lotka equation.
    """
    leaving = growth + entry + rate
    stays = (rate / leaving)[..., None] ** np.arange(STAGES) / leaving[..., None]
    duration = stays.sum(axis=-1)
    seed = at_risk / (1 + xp.exp(growth * lead) / CLASSIC_SEED)
    initial = xp.dot(stays * (seed / duration)[..., None], np.eye(STAGES, CLASSIC.states, FIRST_STAGE))
    return initial, xp.stack([rate + 0 * at_risk, at_risk, recruitment], axis=-1), 1 / (duration * at_risk)
