"""The likelihood of the last episodes under a `Process` with routines, bursts or stopping."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.behaviour.answers import Reading
from hivbayes.behaviour.chain import Chain, tail_table
from hivbayes.behaviour.data import Answer
from hivbayes.behaviour.likelihoods import observe_episodes
from hivbayes.behaviour.process import Process
from hivbayes.behaviour.shapes import Shape, gauss_rule, interval_quadrature
from hivbayes.distributions.constants import constant

NODES = 2
"""For each interval. Every further node would add half to the time that a large survey takes."""
_INSTANT = 1e-9
_SHORTEST = 1e-3
"""Days. Episodes that a discrete shape puts at one moment are this far apart."""


class Times(NamedTuple):
    """By answer, the `days` and `weights` of the nodes of each interval in turn, and last the quiet days."""

    days: Any
    weights: Any
    depth: int


def _chances(process: Process, times: Times, answers: Sequence[Answer], count: Any) -> tuple[Any, Any]:
    """The log chance of each answer, and the chance that its respondent practises the behaviour."""
    named = [answer.reading.episodes for answer in answers]
    closed = [bool(answer.quiet_until or answer.quiet_after) for answer in answers]
    facts = constant(np.array([named, closed, [answer.episodes for answer in answers]], dtype=float))
    active = pt.sigmoid(process.practising_odds) if process.has("practising_odds") else 1.0
    never, stopped = ((1 - active) * share for share in (process.never_share, 1 - process.never_share))
    shape = pt.as_tensor(process.regularity, dtype="float64")
    own = process.rate * active, never, stopped, process.between, process.within
    log_factor = shape * pt.log(shape) - pt.gammaln(shape)
    shared = process.stop_days, shape, pt.log(shape), log_factor, *chain(*process.runs(times.depth))
    table = constant(tail_table() if process.has("regularity") else [])
    logs, practising, *_ = Chain()(_rows(own), _rows(shared), times.days, times.weights, facts, table)
    counted = any(answer.unnamed for answer in answers)
    return logs + (count - facts[0]) * pt.log(process.rate) if counted else logs, practising


def _rows(parts: Sequence[Any]) -> Any:
    """A matrix with a column for each answer, or one for all."""
    parts = [pt.as_tensor(part).astype("float64") for part in parts]
    if all(all(part.broadcastable) for part in parts):
        return pt.stack([part.squeeze() for part in parts])[:, None]
    first = next(part for part in parts if not all(part.broadcastable))
    return pt.stack([pt.full_like(first, part) if all(part.broadcastable) else part for part in parts])


def episodes(name: str, process: Process, answers: Sequence[Answer], times: Times) -> Any:
    """lambda S(t_1) f(t_2) ... f(t_nu) S(quiet days), where f and S are those of an interval.

    Which intervals lie within a burst is summed out. For someone who has stopped, the density of the time
    since then stands for lambda S(t_1). Whether they have is summed out too, and its chance given their
    answer is kept as `chance_practising`.
    """
    latent = [] if times.days.owner is None else [times.days[place] for place in range(times.depth + 1)]

    def logp(count: Any, process: Process, *sampled: Any) -> Any:
        own = times._replace(days=pt.stack(sampled)) if sampled else times
        return _chances(process, own, answers, count)[0]

    variable = observe_episodes(name, process, answers, logp, *latent)
    if process.has("practising_odds"):
        pm.Deterministic("chance_practising", _chances(process, times, answers, 0)[1], dims="answer")
    return variable


def sampled_times(intervals: Any, quiet: Any, depth: int, answers: int) -> Times:
    """Intervals that are variables of the model have one node each."""
    days = pt.stack([*(intervals[place] for place in range(depth)), quiet]) + _INSTANT
    return Times(days, constant(np.ones((depth + 1, answers))), depth)


def summed_times(answers: Sequence[Answer], shape: Shape) -> Times:
    """Gaussian quadrature of the log of each interval, whose errors are taken as independent."""
    depth = max(1, *(answer.reading.episodes for answer in answers))

    @cache
    def rules(reading: Reading) -> tuple[np.ndarray, np.ndarray]:
        logs, weights = np.zeros((depth, NODES)), np.full((depth, NODES), 1 / NODES)
        for place, (days, chances) in enumerate(interval_quadrature(reading, shape)):
            values, which = np.unique(np.log(np.maximum(days, _SHORTEST)).round(9), return_inverse=True)
            logs[place], weights[place] = gauss_rule(values, np.bincount(which, chances), NODES)
        return np.exp(logs), weights

    nodes, weights = np.transpose([rules(answer.reading) for answer in answers], (1, 2, 3, 0))
    means = (nodes * weights).sum(axis=1)
    spans = [means[: answer.reading.episodes, place].sum() for place, answer in enumerate(answers)]
    quiet = [answer.watched(span) - span for answer, span in zip(answers, spans, strict=True)]
    days = np.vstack([*nodes, quiet]) + _INSTANT
    return Times(constant(days), constant(np.vstack([*weights, np.ones(len(answers))])), depth)
