"""A normal approximation to the posterior. It guides the sampler, and never changes what is sampled."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.special import xlogy

from hivbayes.diagnoses import growth, testing
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.effects import SCATTER
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.stages import vary

_ROUNDS, _NUDGE = 80, 1e-6
HISTORY = 10  # the two paces and the errors of eight constants


@dataclass(frozen=True)
class Approximation:
    """The mode of growth shocks, natural history (the log paces, then errors) and testing effects, in a row.

    `blocks` are those three parts, and `variance` is the prior's at the `scales`: the step, the surges and
    the testing noise. `jacobian` holds the slopes of ln(1 + means), and `weights` the cells' precisions on
    that scale. `kernel` holds the means' slopes in each year's infections.

    The effects of the optional `Parts` end the second block, and their tables follow the counts in `means`.
    """

    mode: np.ndarray
    blocks: tuple[slice, slice, slice]
    variance: np.ndarray
    scales: np.ndarray
    overdispersion: float
    means: np.ndarray
    jacobian: np.ndarray
    weights: np.ndarray
    kernel: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return np.linalg.inv(self.information + np.diag(1 / self.variance))

    @property
    def information(self) -> np.ndarray:
        return (self.jacobian.T * self.weights) @ self.jacobian


def approximate(data: Surveillance, options: DiagnosesOptions) -> Approximation:
    """Gauss-Newton steps alternate with updates of the scales towards their marginal posterior's mode."""
    model, curve, rates = Parts(data, options), growth.growth_prior(data), testing.rate_prior(data, options)
    variation, size = testing.VARIATIONS[options.testing], len(data.years)
    counts = np.concatenate([model.cells.counts, *map(model.counts, model.tables)])
    own = np.arange(len(counts)) < len(model.cells.counts)  # the counts that have the overdispersion
    end = size + HISTORY + len(model.spreads)
    shocks, history, effects = slice(size), slice(size, end), slice(end, None)
    paces = (options.pace_prior, options.diagnosed_pace_prior)
    doubts = [np.log(pace.value(1.0, *pace.coefficients) / pace.median) for pace in paces]
    spreads = np.maximum([*doubts, *8 * [options.constants_sd], *model.spreads], 1e-4)
    fixed = np.concatenate([curve.fixed, spreads**2, rates.variance])
    priors = [growth.STEP, *len(curve.knots) * [growth.SURGE], variation.noise, variation.overdispersion]
    typical, doubt = np.array([(prior.first, prior.second) for prior in priors]).T

    def infected(points: np.ndarray) -> np.ndarray:
        return curve.level * np.exp(points[..., shocks] @ curve.paths.T)

    def means(points: np.ndarray) -> np.ndarray:
        logs, optional = np.split(points[..., history], [HISTORY], axis=-1)
        pace, diagnosed_pace, factors = np.split(np.exp(logs), [1, 2], axis=-1)
        constants = np.concatenate([vary(options.history, pace, factors), diagnosed_pace / pace], axis=-1)
        named = model.split(optional)
        found = model.expect(
            infected(points), model.with_dips(rates.rates(points[..., effects]), named), constants, named
        )
        return np.maximum(np.concatenate(list(found.means.values()), axis=-1), 1e-9)

    def cost(point: np.ndarray, mean: np.ndarray, variance: np.ndarray, extra: np.ndarray) -> float:
        misfit = (counts + 1 / extra) * np.log1p(extra * mean) - xlogy(counts, mean)
        return misfit.sum() + (point**2 / variance).sum() / 2

    point, scales = np.zeros(len(fixed)), np.maximum(typical, 0.15)
    point[0] = np.log(data.level / curve.level)
    for _ in range(_ROUNDS):
        usual, surging = growth.variance_parts(scales[0], scales[1:-2], curve.later, curve.blend)
        noise = rates.noisy * scales[-2] ** 2
        extra = np.where(own, max(options.overdispersion * scales[-1] ** 2, 1e-10), SCATTER**2)
        variance = fixed + np.concatenate([usual + surging, 0 * spreads, noise])
        nearby = means(point + _NUDGE * np.eye(len(point) + 1, len(point), -1))
        mean, slopes = nearby[0], (nearby[1:] - nearby[0]).T / _NUDGE
        precision = 1 / (mean + extra * mean**2)
        fisher = (slopes.T * precision) @ slopes
        covariance = cho_solve(cho_factor(fisher + np.diag(1 / variance)), np.eye(len(point)))
        force = slopes.T @ (precision * (counts - mean)) - point / variance
        move, before = covariance @ force, cost(point, mean, variance, extra)
        found = Approximation(
            point, (shocks, history, effects), variance, scales[:-1], extra[0] ** 0.5, mean,
            slopes / (1 + mean[:, None]), precision * (1 + mean) ** 2,
            np.maximum(slopes[own, shocks] @ np.linalg.inv(curve.paths), 0) / infected(point),
        )  # fmt: skip
        with np.errstate(all="ignore"):
            trials = (point + move / 2**halvings for halvings in range(30))
            point = next((to for to in trials if cost(to, means(to), variance, extra) <= before), point)
        if move @ force > len(counts):
            continue
        # Each scale moves towards where its standardised squares match their degrees of freedom.
        shares = block_diag(np.vstack([usual, curve.blend.T * surging]), np.zeros((0, len(spreads))), noise)
        parts, beyond = shares / variance, own * extra * mean**2 * precision
        unexplained = 1 - precision * ((slopes @ covariance) * slopes).sum(axis=1)
        squares = np.append(parts @ (point**2 / variance), beyond @ (precision * (counts - mean) ** 2))
        freedom = np.append(parts @ (1 - np.diag(covariance) / variance), beyond @ unexplained)
        change = (squares - freedom - np.log(scales / typical) / doubt**2) / (squares + freedom + doubt**-2)
        scales = scales * np.exp(np.clip(change, -0.5, 0.5))
        if move @ force < 0.1 and np.abs(change).max() < 0.02:
            break
    return found
