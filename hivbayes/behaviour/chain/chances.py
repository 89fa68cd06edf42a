"""An answer is a chain of stretches: the time since the last episode, the intervals, and any quiet days.

Each stretch lies in a long interval or a short one. The sum over these choices runs backwards along the
chain, and a pass forwards then gives the chance of each choice, which weights its part of the gradient.
"""

import math

import numpy as np
from numba import float64, njit

from hivbayes.behaviour.chain.tails import inner, log_tail

ACTIVE, NEVER, STOPPED, BETWEEN, WITHIN = range(5)
"""The rows of `own`: the rate times the chance of practising; the chances of never having practised, and of
having stopped; and one over the mean of a long interval, and of a short one.
"""
STOP_DAYS, SHAPE, LOG_SHAPE, LOG_FACTOR, RUNS = range(5)
"""The rows of `shared`. The factor is that of the gamma density, shape^shape / Gamma(shape). From `RUNS` on
lie the two lists of `Process.runs`. The whole slope in the shape is given to its log.
"""
_LONG, _SHORT, _ONWARD, _BEFORE = range(4)
_BY_TIME, _BY_SHAPE = 2, 3
_TINY = 1e-300
_FIXED = float64[:, :].copy(readonly=True)


@inner
def _rows(place: int, named: int, nodes: int, depth: int) -> range:
    """The nodes of the stretch at `place`. That beyond the `named` episodes is the quiet days."""
    first = place * nodes if place < named else depth * nodes
    return range(first, first + (nodes if place < named else 1))


@inner
def _long(
    shared: np.ndarray,
    column: int,
    time: float,
    log_time: float,
    ended: bool,
    integrated: int,
    table: np.ndarray,
) -> tuple[float, float, float]:
    """For intervals of mean 1, the log density of a log time, or unless `ended` the log tail at that time.

    With it come its slopes in the log time and the log shape.
    """
    if not len(table):
        return ended * log_time - time, ended - time, 0.0
    if not ended:
        return log_tail(table, shared[LOG_SHAPE, column], log_time, integrated)
    shape = shared[SHAPE, column]
    return (
        shared[LOG_FACTOR, column] + shape * (log_time - time),
        shape * (1 - time),
        shape * (log_time - time),
    )


@inner
def _run(shared: np.ndarray, column: int, row: int, first: int, end: int, sums: np.ndarray) -> float:
    """The chance of the stretches from `first` on, summed over how many short ones come before a long one."""
    total = shared[row + end - first, column]
    for place in range(end - 1, first - 1, -1):
        exactly = shared[row + place - first, column] - shared[row + place - first + 1, column]
        total = exactly * sums[_LONG, place] * sums[_ONWARD, place] + sums[_SHORT, place] * total
    return total


@inner
def _run_forwards(
    shared: np.ndarray,
    column: int,
    row: int,
    first: int,
    end: int,
    sums: np.ndarray,
    weight: float,
    slopes: np.ndarray,
    answer: int,
) -> None:
    """Add what `weight` times that `_run` gives to the slopes, and to the weight before each long stretch."""
    for place in range(first, end):
        at, slope = row + place - first, weight * sums[_LONG, place] * sums[_ONWARD, place]
        sums[_BEFORE, place] += weight * (shared[at, column] - shared[at + 1, column])
        slopes[at, answer] += slope
        slopes[at + 1, answer] -= slope
        weight *= sums[_SHORT, place]
    slopes[row + end - first, answer] += weight


@njit((*[float64[:, ::1]] * 3, _FIXED, _FIXED, _FIXED.copy(ndim=1)), cache=True, error_model="numpy")
def chances(
    own: np.ndarray,
    shared: np.ndarray,
    days: np.ndarray,
    weights: np.ndarray,
    facts: np.ndarray,
    table: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Each answer's log chance, the chance of practising, and the slopes in `own`, `shared` and `days`.

    Columns are answers, and one column of `shared` may serve all. The rows of `days` and `weights` are the
    nodes of each interval in turn, and last the quiet days. `facts` are the number of episodes named, whether
    quiet days follow, and the number known of. With an empty `table`, long intervals are exponential.
    """
    answers, depth = own.shape[1], (len(shared) - RUNS) // 2 - 1
    nodes, fresh, begun = (len(days) - 1) // depth, RUNS, RUNS + depth + 1
    logs, practising = np.zeros(answers), np.ones(answers)
    by_own, by_shared, by_days = np.zeros(own.shape), np.zeros((len(shared), answers)), np.zeros(days.shape)
    terms, sums = np.zeros((4, len(days))), np.zeros((4, depth + 1))
    for answer in range(answers):
        column, named = min(answer, shared.shape[1] - 1), int(facts[0, answer])
        end, share = named + int(facts[1, answer]), shared[begun, column]
        if not end:  # only a usual interval is given, by someone who therefore practises
            active = 1 - own[NEVER, answer] - own[STOPPED, answer]
            logs[answer] = math.log(active)
            by_own[NEVER, answer] = by_own[STOPPED, answer] = -1 / active
            continue
        between, within = own[BETWEEN, answer], own[WITHIN, answer]
        log_between, log_within = math.log(between), math.log(within) if share else 0.0

        # Someone who has stopped: the log-logistic density of the time since, or its tail.
        median, lapse, by_median = shared[STOP_DAYS, column], 0.0, 0.0
        never, stopped = own[NEVER, answer] * (not facts[2, answer]), own[STOPPED, answer]
        for row in _rows(0, named, nodes, depth):
            ratio = days[row, answer] / median
            tail = 1 / (1 + ratio * ratio)
            term = weights[row, answer] * (2 * ratio * tail * tail / median if named else tail)
            term *= named > 0 or not facts[2, answer]
            slope = term * ((4 * tail - 3) if named else (2 * tail - 2))
            lapse, by_median = lapse + term, by_median - slope - term * (named > 0)
            by_days[row, answer] = stopped * slope / days[row, answer]
        other = never + stopped * lapse

        # Each stretch if long and if short, over a scale that keeps the likelier from underflowing.
        for place in range(end):
            ended, integrated, scale = 0 < place < named, int(not named), -np.inf
            for row in _rows(place, named, nodes, depth):
                time = days[row, answer]
                log_time = math.log(time) if len(table) or ended else 0.0
                value, terms[_BY_TIME, row], terms[_BY_SHAPE, row] = _long(
                    shared, column, between * time, log_between + log_time, ended, integrated, table
                )
                terms[_LONG, row] = value - ended * log_time - integrated * log_between
                terms[_SHORT, row] = (ended - integrated) * log_within - within * time if share else -np.inf
                scale = max(scale, terms[_LONG, row], terms[_SHORT, row])
            scale = 0.0 if other and not place else scale
            logs[answer] += scale
            sums[_BEFORE, place] = 0.0
            for kind in (_LONG, _SHORT):
                sums[kind, place] = _TINY
                for row in _rows(place, named, nodes, depth):
                    terms[kind, row] = weights[row, answer] * math.exp(terms[kind, row] - scale)
                    sums[kind, place] += terms[kind, row]

        for place in range(end - 1, -1, -1):
            sums[_ONWARD, place] = _run(shared, column, fresh, place + 1, end, sums)
        active, onward = own[ACTIVE, answer], sums[_ONWARD, 0]
        if_long = (1 - share) * sums[_LONG, 0] * onward
        if_short = sums[_SHORT, 0] * _run(shared, column, begun, 1, end, sums)
        total = active * (if_long + if_short) + other * onward
        logs[answer] += math.log(total)
        practising[answer] = active * (if_long + if_short) / total

        by_own[ACTIVE, answer] = (if_long + if_short) / total
        by_own[NEVER, answer] = (not facts[2, answer]) / total
        by_own[STOPPED, answer] = lapse * onward / total
        by_shared[STOP_DAYS, answer] = stopped * by_median / median * onward / total
        by_shared[begun, answer] = -active * sums[_LONG, 0] * onward / total
        _run_forwards(
            shared, column, begun, 1, end, sums, active * sums[_SHORT, 0] / total, by_shared, answer
        )
        sums[_BEFORE, 0] = active * (1 - share) / total
        for place in range(end):
            ended, integrated = 0 < place < named, int(not named)
            weight = sums[_BEFORE, place] * sums[_LONG, place] + (not place) * other / total
            _run_forwards(shared, column, fresh, place + 1, end, sums, weight, by_shared, answer)
            is_short = (1 - weight * sums[_ONWARD, place]) if share else 0.0
            for row in _rows(place, named, nodes, depth):
                long = sums[_BEFORE, place] * terms[_LONG, row] * sums[_ONWARD, place]
                short, time = is_short * terms[_SHORT, row] / sums[_SHORT, place], days[row, answer]
                by_own[BETWEEN, answer] += long * (terms[_BY_TIME, row] - integrated) / between
                by_own[WITHIN, answer] += short * ((ended - integrated) / within - time)
                by_shared[LOG_SHAPE, answer] += long * terms[_BY_SHAPE, row]
                by_shared[LOG_FACTOR, answer] += long * ended
                by_days[row, answer] *= onward / total
                by_days[row, answer] += long * (terms[_BY_TIME, row] - ended) / time - short * within
    return logs, practising, by_own, by_shared, by_days
