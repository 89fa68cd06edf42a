"""Classical Runge-Kutta steps and their exact reverse sweep.

This file is a template. `compiling` appends one system's generated functions to its text and imports the
result, so that each system is ordinary Numba code, with fixed sizes, which Numba caches on disk.
"""

# ruff: noqa: F821 (the names declared below are defined by the appended text)

import math
from collections.abc import Callable

import numpy as np
from numba import njit

STATES: int
PARAMETERS: int
INPUTS: int
rates: Callable[..., None]
rates_pullback: Callable[..., None]
diagonal: Callable[..., None]

MOST_STEPS = 8192
# A compartmental Jacobian has its eigenvalues in the disc of centre -d and radius d, where d is the largest
# rate of leaving a state. The scheme is stable on that disc while step * d stays below this number.
STABLE = 1.39

compiled = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
inner = njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)


@inner
def step(t: float, h: float, y: np.ndarray, p: np.ndarray, u: np.ndarray, work: tuple) -> None:
    """Advance y in place. `work` brings the first slope and takes the stages and the last slope away."""
    slope, total, second, third, fourth = work
    for i in range(STATES):
        total[i] = slope[i]
        second[i] = y[i] + 0.5 * h * slope[i]
    rates(t + 0.5 * h, second, p, u, slope)
    for i in range(STATES):
        total[i] += 2.0 * slope[i]
        third[i] = y[i] + 0.5 * h * slope[i]
    rates(t + 0.5 * h, third, p, u, slope)
    for i in range(STATES):
        total[i] += 2.0 * slope[i]
        fourth[i] = y[i] + h * slope[i]
    rates(t + h, fourth, p, u, slope)
    for i in range(STATES):
        y[i] += h / 6.0 * (total[i] + slope[i])


@compiled
def forward(
    initial: np.ndarray,
    p: np.ndarray,
    times: np.ndarray,
    inputs: np.ndarray,
    least: int,
    tolerance: float,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The states at `times`, and the number of equal steps that each interval took.

    The error of a step is estimated as h (k4 - k5) / 6, with k5 the slope at its end: the gap to an embedded
    third-order scheme. From an interval that cannot meet the tolerance on, states are NaN and steps 0.
    """
    intervals = len(times) - 1
    if len(initial) != STATES or len(p) != PARAMETERS or inputs.shape != (intervals, INPUTS):
        raise ValueError("The initial state, the parameters or the inputs have the wrong shape.")
    states = np.empty((intervals + 1, STATES))
    counts = np.empty(intervals, np.int64)
    scratch = np.empty((7, STATES))
    y, slope, ahead = scratch[0], scratch[1], scratch[2]
    work = (slope, scratch[3], scratch[4], scratch[5], scratch[6])
    controlled = tolerance < math.inf
    for i in range(STATES):
        states[0, i] = y[i] = initial[i]

    alive = True
    for k in range(intervals):
        u, span, count = inputs[k], times[k + 1] - times[k], least
        if not span >= 0.0:
            raise ValueError("The times must not decrease.")
        if controlled:
            diagonal(times[k], y, p, u, ahead)
            for i in range(STATES):
                while count <= MOST_STEPS and abs(ahead[i]) * span > STABLE * count:
                    count += (count + 1) // 2
        done = False
        while alive and not done:
            h = span / count
            for i in range(STATES):
                y[i] = states[k, i]
            rates(times[k], y, p, u, slope)
            done = True
            for j in range(count):
                step(times[k] + j * h, h, y, p, u, work)
                rates(times[k] + (j + 1) * h, y, p, u, ahead)
                for i in range(STATES):
                    done &= h * abs(slope[i] - ahead[i]) < 6.0 * tolerance * (abs(y[i]) + floor)
                    done &= abs(y[i]) < math.inf
                    slope[i] = ahead[i]
                if not done:
                    count *= 2
                    alive = controlled and count <= MOST_STEPS
                    break
        counts[k] = count if alive else 0
        for i in range(STATES):
            states[k + 1, i] = y[i] if alive else math.nan
    return states, counts


@compiled
def backward(
    states: np.ndarray,
    counts: np.ndarray,
    p: np.ndarray,
    times: np.ndarray,
    inputs: np.ndarray,
    cotangent: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradient of sum(cotangent * states) for the initial state, the parameters and the inputs.

    Each interval's steps are taken again from its stored start and then undone one by one, which solves the
    adjoint equations on the very steps that gave the states.
    """
    intervals, longest = len(counts), 0
    if cotangent.shape != states.shape:
        raise ValueError("The cotangent must have the shape of the states.")
    dp, dinputs, adjoint = np.zeros(PARAMETERS), np.zeros((intervals, INPUTS)), np.zeros(STATES)
    for k in range(intervals):
        longest = max(longest, counts[k])
        if counts[k] == 0:
            for i in range(STATES):
                adjoint[i] = math.nan
            for i in range(PARAMETERS):
                dp[i] = math.nan
            for j in range(intervals):
                for i in range(INPUTS):
                    dinputs[j, i] = math.nan
            return adjoint, dp, dinputs
    tape = np.empty((longest, 4, STATES))
    scratch = np.empty((6, STATES))
    y, slope, total = scratch[0], scratch[1], scratch[2]
    seed, pulled, stage = scratch[3], scratch[4], scratch[5]
    work = (slope, total, seed, pulled, stage)

    for k in range(intervals - 1, -1, -1):
        u, du, h = inputs[k], dinputs[k], (times[k + 1] - times[k]) / counts[k]
        for i in range(STATES):
            adjoint[i] += cotangent[k + 1, i]
            y[i] = states[k, i]
        for j in range(counts[k]):
            for i in range(STATES):
                tape[j, 0, i] = y[i]
            rates(times[k] + j * h, y, p, u, slope)
            step(times[k] + j * h, h, y, p, u, work)
            for i in range(STATES):
                tape[j, 1, i], tape[j, 2, i], tape[j, 3, i] = seed[i], pulled[i], stage[i]
        for j in range(counts[k] - 1, -1, -1):
            for i in range(STATES):
                total[i] = pulled[i] = 0.0
            for s in range(3, -1, -1):
                weight = h / 3.0 if 0 < s < 3 else h / 6.0
                reach = h if s == 2 else 0.5 * h
                for i in range(STATES):
                    seed[i] = weight * adjoint[i] + reach * pulled[i]
                    stage[i] = tape[j, s, i]
                rates_pullback(times[k] + (j + 0.5 * ((s + 1) // 2)) * h, stage, p, u, seed, pulled, dp, du)
                for i in range(STATES):
                    total[i] += pulled[i]
            for i in range(STATES):
                adjoint[i] += total[i]
    for i in range(STATES):
        adjoint[i] += cotangent[0, i]
    return adjoint, dp, dinputs


@compiled
def slope_at(t: float, y: np.ndarray, p: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The equations' value, for SciPy's solvers."""
    out = np.empty(STATES)
    rates(t, y, p, u, out)
    return out
