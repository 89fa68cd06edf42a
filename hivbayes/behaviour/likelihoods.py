"""The distributions of the model that PyMC lacks. Each function adds one variable to the current model."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from hivbayes.behaviour.data import Answer
from hivbayes.behaviour.habits import Habit
from hivbayes.behaviour.process import Process
from hivbayes.behaviour.shapes import Shape, gauss_rule, limits, place, room, span_quadrature, weigh
from hivbayes.distributions.constants import at_size, constant

SPAN_NODES = 8
_CANDIDATES = 32


def _locate(intervals: Any, bounds: Any) -> tuple[Any, Any]:
    """How far through its stated bounds each episode lies, and how far through the room that is left it."""
    time = pt.cumsum(intervals, axis=0)
    origin, least, most = room(time - intervals, bounds, pt)
    shares = (time - origin) / bounds[1], (time - least) / (most - least)
    return pt.where(bounds[4], shares[0], 0.5), pt.where(bounds[4], shares[1], 0.5)


class _InOrder(Transform):
    """Each episode as the logit of its position in the room that its bounds and the order leave."""

    name, ndim_supp = "inorder", 2  # PyMC takes an underscore for the end of the variable's name

    def __init__(self, depth: int) -> None:
        self.depth = depth

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pm.math.logit(_locate(value, inputs[-1])[1])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return place(pt.sigmoid(value), inputs[-1], self.depth, pt)[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        position = pt.sigmoid(value)
        return pt.log(place(position, inputs[-1], self.depth, pt)[1] * position * (1 - position)).sum()


def true_intervals(name: str, answers: Sequence[Answer], shape: Shape) -> Any:
    """The days from each episode to the one before, and 0 beyond those that an answer names.

    Each episode has the error shape between its stated bounds, given that all keep their order. The density
    omits the chance of that order, a constant. A draw is chosen by weight among ordered candidates.
    """
    known = limits([answer.reading for answer in answers])
    depth = known.shape[1]

    def logp(value: Any, bounds: Any) -> Any:
        position = _locate(value, bounds)[0]
        inside = (abs(position - 0.5) < 0.5 + 1e-6) & (value >= 0)
        return pt.switch(inside, pt.log(shape.density(position, pt)), -np.inf).sum()

    def random(bounds: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        intervals, weights = weigh(rng.random((depth, len(answers), _CANDIDATES)), bounds[..., None], shape)
        chosen = (weights / rng.standard_exponential(weights.shape)).argmax(axis=1)
        return intervals[:, range(len(answers)), chosen]

    pm.modelcontext(None).add_coord("episode", range(1, depth + 1))
    return pm.CustomDist(
        name,
        constant(known),
        logp=logp,
        random=random,
        support_point=lambda _rv, _size, bounds: place(np.full(depth, 0.5), bounds, depth, pt)[0],
        signature="(k,e,a)->(e,a)",
        default_transform=_InOrder(depth),
        dims=("episode", "answer"),
    )


def two_lognormals(name: str, *parameters: Any, dims: str) -> Any:
    """A mixture of two log-normal laws, by the mean and sd of its log, `separation` and `high_share`.

    On the log scale both have one sd, and lie `separation` of it apart. At 0 the mixture is log-normal.
    """

    def logp(value: Any, mean: Any, spread: Any, separation: Any, high: Any) -> Any:
        own = spread / pt.sqrt(1 + separation**2 * high * (1 - high))
        score = (pt.log(value) - mean) / own + separation * high
        lower = pt.log((1 - high) / (own * np.sqrt(2 * np.pi))) - pt.log(value) - score**2 / 2
        return lower + pt.softplus(pt.log(high / (1 - high)) + separation * (score - separation / 2))

    def random(*values: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        mean, spread, separation, high = values
        score = rng.standard_normal(size) + separation * ((rng.random(size) < high) - high)
        return np.exp(mean + spread * score / np.sqrt(1 + separation**2 * high * (1 - high)))

    return pm.CustomDist(
        name,
        *parameters,
        logp=logp,
        random=random,
        support_point=lambda _rv, size, mean, *_: at_size(pt.exp(mean), size),
        default_transform=pm.distributions.transforms.log,
        dims=dims,
    )


def observe_episodes(
    name: str, process: Process, answers: Sequence[Answer], logp: Callable[..., Any], *latent: Any
) -> Any:
    """The number of each answer's episodes, with the density `logp(number, process, *latent)`.

    A draw is the number that the same question would bring: within its period, and no more than it asks for.
    """
    fields = {
        field: value for field, value in process._asdict().items() if field == "rate" or process.has(field)
    }
    recall, most = np.array([(answer.recall, answer.most) for answer in answers]).T

    def own(values: Sequence[Any]) -> Process:
        return Process(**dict(zip(fields, values, strict=False)))

    def random(*values: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        drawn = np.empty(size)  # a row at a time, which spares a large survey's memory
        for row in np.ndindex(drawn.shape[:-1]):
            process = own([np.broadcast_to(value, drawn.shape)[row] for value in values[: len(fields)]])
            drawn[row] = process.draw_named(rng, len(answers), recall, most)
        return drawn

    return pm.CustomDist(
        name,
        *fields.values(),
        *latent,
        logp=lambda count, *values: logp(count, own(values), *values[len(fields) :]),
        random=random,
        observed=constant([float(answer.episodes) for answer in answers]),
        dims="answer",
    )


def episodes(name: str, rate: Any, days: Any, answers: Sequence[Answer], log_factor: Any = None) -> Any:
    """lambda^nu exp(-lambda tau), for a Poisson process."""

    def logp(count: Any, process: Process, days: Any) -> Any:
        rate = process.rate
        return count * pt.log(rate) - rate * days + (log_factor(rate) if log_factor else 0)

    return observe_episodes(name, Process(rate), answers, logp, days)


def episodes_over_spans(name: str, rate: Any, answers: Sequence[Answer], shape: Shape) -> Any:
    """`episodes` averaged over the true intervals, by Gaussian quadrature of tau about its mean."""
    quadrature = cache(lambda reading: span_quadrature(reading, shape))
    rules = []
    for answer in answers:
        spans, chances = quadrature(answer.reading)
        days, which = np.unique(answer.watched(spans), return_inverse=True)
        rules.append(gauss_rule(days, np.bincount(which, chances), SPAN_NODES))
    nodes, weights = np.transpose(rules, (1, 2, 0))
    mean, least = (nodes * weights).sum(axis=0), nodes.min(axis=0)
    weight, excess, lead = map(constant, (weights, nodes - least, mean - least))

    def log_factor(rate: Any) -> Any:
        return rate * lead + pt.log((weight * pt.exp(-rate * excess)).sum(axis=0))

    return episodes(name, rate, constant(mean), answers, log_factor)


def habits(name: str, rate: Any, said: Sequence[Habit], recalled: int) -> Any:
    """The chance of the usual, shortest and longest intervals: see `Habit.likelihood`.

    What is observed is the days of each habit's `leading` interval. Its bounds are in proportion to it.
    """
    kinds, days = map(np.array, zip(*(habit.leading for habit in said), strict=True))
    parts = zip(*(habit.likelihood(recalled) for habit in said), strict=True)
    power, inner, log_weights, spans, gaps = (constant(np.array(part, dtype=float).T) for part in parts)
    observed = constant(days)

    def logp(value: Any, rate: Any) -> Any:
        rate = rate * value / observed
        nodes = log_weights + inner * pt.log(-pt.expm1(-rate * gaps)) - rate * spans
        return power * pt.log(rate) + pt.logsumexp(nodes, axis=0)

    def random(rate: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        mean = rng.gamma(np.where(kinds == "usual", recalled, 1), 1 / recalled, size)
        return np.where(kinds == "longest", -np.log(rng.beta(1, recalled, size)), mean) / rate

    return pm.CustomDist(name, rate, logp=logp, random=random, observed=constant(days), dims="habit")
