"""The likelihood of the last episodes under a `Process` with routines, bursts or stopping."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivbayes.behaviour.answers import Reading
from hivbayes.behaviour.data import Answer
from hivbayes.behaviour.gamma_tails import log_tail
from hivbayes.behaviour.likelihoods import observe_episodes
from hivbayes.behaviour.process import Process
from hivbayes.behaviour.shapes import Shape, gauss_rule, interval_quadrature
from hivbayes.distributions.constants import constant

NODES = 2
"""For each interval. Every further node would add half to the time that a large survey takes."""
_INSTANT = 1e-9
_SHORTEST = 1e-3
"""Days. Episodes that a discrete shape puts at one moment are this far apart."""
_IMPOSSIBLE = -1e6


def _log_add(one: Any, other: Any) -> Any:
    """`logaddexp` of finite values, with a cheaper gradient."""
    return one + pt.softplus(other - one)


class Times(NamedTuple):
    """Each answer's intervals, and the `quiet` days beyond them. Summed ones have weighted nodes first."""

    intervals: Sequence[Any]
    quiet: Any
    log_weights: Sequence[Any] = ()

    def mean(self, place: int, log_value: Any) -> Any:
        """The log of the mean over the interval at `place`."""
        if not self.log_weights:
            return log_value
        terms = self.log_weights[place] + log_value
        return reduce(_log_add, (terms[node] for node in range(NODES)))


def _log_density(process: Process, days: Any) -> Any:
    """Of an interval between two episodes."""
    shape, between = process.regularity, process.between
    if not process.has("regularity"):
        return pt.log(between) - between * days
    gamma = shape * (pt.log(shape * between) - between * days) + (shape - 1) * pt.log(days)
    gamma -= pt.gammaln(shape)
    if not process.has("burst_share"):
        return gamma
    burst = pt.log(process.burst_share * process.within) - process.within * days
    return _log_add(burst, pt.log1p(-process.burst_share) + gamma)


def _log_quiet(process: Process, days: Any, unanchored: Any = 0) -> Any:
    """The chance of no episode in `days` next to an episode; or where `unanchored` is 1, in any so many."""
    if not process.has("regularity"):
        return -process.rate * days
    gamma = log_tail(process.regularity, pt.log(process.between) + pt.log(days), unanchored)
    if not process.has("burst_share"):
        return gamma
    share = process.burst_share * (1 + unanchored * (process.rate / process.within - 1))
    return _log_add(pt.log(share) - process.within * days, pt.log1p(-share) + gamma)


def _log_chances(
    process: Process, times: Times, answers: Sequence[Answer], count: Any
) -> tuple[Any, Any, Any]:
    """Of all that lies before the last episode; and of the time since, if practising and if not."""
    episodes = np.array([answer.reading.episodes for answer in answers])
    named, seen, log_rate = constant(episodes), constant(episodes > 0), pt.log(process.rate)
    latest, *gaps = (
        days + constant(np.where(episodes > n, _INSTANT, 1)) for n, days in enumerate(times.intervals)
    )

    closed = np.flatnonzero([answer.quiet_until or answer.quiet_after for answer in answers])
    rows, days = constant(closed), times.quiet[constant(closed)] + _INSTANT
    few = Process(*(part if all(getattr(part, "broadcastable", ())) else part[rows] for part in process))
    quiet = pt.zeros_like(times.quiet)[rows].set(_log_quiet(few, days, constant(1 * (episodes[closed] == 0))))

    earlier = seen * quiet + (count - named) * log_rate
    for place, gap in enumerate(gaps, 1):
        earlier += constant(episodes > place) * times.mean(place, _log_density(process, gap))
    practising = pt.switch(seen, log_rate + times.mean(0, _log_quiet(process, latest)), quiet)
    if not process.has("practising_odds"):
        return earlier, practising, None
    stopped, silent = _IMPOSSIBLE, 0
    if process.has("stop_days"):
        never, median = process.never_share, process.stop_days
        stopped = times.mean(0, pt.log(2 * (1 - never) * latest / (median + latest**2 / median) ** 2))
        silent = pt.log(few.never_share + (1 - few.never_share) / (1 + (days / few.stop_days) ** 2))
    silent = pt.switch(count, _IMPOSSIBLE, pt.full_like(times.quiet, _IMPOSSIBLE)[rows].set(silent))
    return earlier, practising + process.practising_odds, pt.switch(seen, stopped, silent)


def episodes(name: str, process: Process, answers: Sequence[Answer], times: Times) -> Any:
    """lambda S(t_1) f(t_2) ... f(t_nu) S(quiet days), where f and S are those of an interval.

    For someone who has stopped, the density of the time since then stands for lambda S(t_1). Whether they
    have is summed out, and its chance given their answer is kept as `chance_practising`.
    """
    latent = () if times.log_weights else (times.quiet, *times.intervals)

    def logp(count: Any, process: Process, *sampled: Any) -> Any:
        own = Times(sampled[1:], sampled[0]) if sampled else times
        earlier, practising, other = _log_chances(process, own, answers, count)
        if other is None:
            return earlier + practising
        return earlier + _log_add(other, practising) - pt.softplus(process.practising_odds)

    variable = observe_episodes(name, process, answers, logp, *latent)
    if process.has("practising_odds"):
        _, practising, other = _log_chances(
            process, times, answers, constant([1.0 * a.episodes for a in answers])
        )
        pm.Deterministic("chance_practising", pt.sigmoid(practising - other), dims="answer")
    return variable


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
    return Times([*map(constant, nodes)], constant(quiet), [*map(constant, np.log(weights + 1e-300))])
