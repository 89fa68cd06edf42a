"""CPU time of one gradient of the eight-equation model, three ways, from the one definition of its equations.

The loss is a sum of squares of 17 yearly totals, and the gradient is for the seven rates that the paper fits.
Each way is a compiled PyTensor function called from Python.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from hivbayes.ode import System
from hivbayes.transmission.data import prepare, read
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.simulate import simulate, simulate_register

YEARS, STEPS = 17, 8
FITTED = ("maladaptation", "readaptation", "transmission_bridge", "transmission_drugs")
FITTED += ("mixing_general", "mixing_alcohol", "mixing_drugs")
DYNAMICS = Maladaptation()
INITIAL, RATES = DYNAMICS.arguments(simulate(0).values)
INITIAL, TIMES = INITIAL[:8], np.arange(YEARS + 1.0)


def equations(y, scales) -> list:
    """The eight rates of change, with each fitted rate multiplied by its scale."""
    rates = dict(zip(DYNAMICS.rate_names, RATES.tolist(), strict=True))
    rates |= {name: rates[name] * scales[i] for i, name in enumerate(FITTED)}
    return DYNAMICS.equations([y[i] for i in range(8)], list(rates.values()), detail=False)[:8]


def compiled(scales, **control):
    system = System(
        lambda t, y, p, u: equations(y, p), states=8, parameters=len(FITTED), floor=0.01, **control
    )
    return system.symbolic(INITIAL, scales, TIMES)[1:]


def with_drift(scales, pm_ode=False):
    """The default model's equations: also drift and a register, for a simulated region's typical values."""
    options = TransmissionOptions(start=1996, end=1995 + YEARS)
    problem = prepare(read(simulate_register(0).frame, options, ()), options).problem
    initial, rates, times, inputs = problem.course(problem.values(np.zeros(len(problem.free))))
    places = [problem.dynamics.constant_names.index(name) for name in FITTED]
    if not pm_ode:
        scaled = pt.as_tensor(rates)[places].set(rates[places] * scales)
        return problem.system.symbolic(initial, scaled, times, inputs)[1:, :8]

    def slopes(y, t, p):
        scaled = [rate * p[places.index(i)] if i in places else rate for i, rate in enumerate(rates.tolist())]
        growth = pt.as_tensor(inputs[:, 0])[pt.clip(t, 0, YEARS - 1).astype(int)]
        return problem.dynamics.equations([y[i] for i in range(len(initial))], scaled, False, [growth])

    system = pm.ode.DifferentialEquation(slopes, times[1:], n_states=len(initial), n_theta=len(FITTED))
    return system(initial, [scales[i] for i in range(len(FITTED))])[:, :8]


def with_scan(scales):
    def step(y, scales):
        def slope(at):
            return pt.stack(equations(at, scales)) / STEPS

        first = slope(y)
        second = slope(y + first / 2)
        third = slope(y + second / 2)
        return y + (first + 2 * second + 2 * third + slope(y + third)) / 6

    start = pt.as_tensor(INITIAL)
    states = pytensor.scan(
        step, outputs_info=start, non_sequences=scales, n_steps=YEARS * STEPS, return_updates=False
    )
    return states[STEPS - 1 :: STEPS]


def with_pm_ode(scales):
    system = pm.ode.DifferentialEquation(
        lambda y, t, p: equations(y, p), TIMES[1:], n_states=8, n_theta=len(FITTED)
    )
    return system(INITIAL, [scales[i] for i in range(len(FITTED))])


def measure(solve: Callable) -> tuple[float, float, np.ndarray]:
    """CPU seconds to compile and for one call (the best of five half-second batches), and the gradient."""
    began, scales, point = time.process_time(), pt.dvector(), np.ones(len(FITTED))
    loss = (pt.log(solve(scales)[:, 4:].sum(axis=1)) ** 2).sum()
    function = pytensor.function([scales], pytensor.grad(loss, scales), trust_input=True)
    gradient, compiling, batches = function(point), time.process_time() - began, []
    for _ in range(5):
        began, calls = time.process_time(), 0
        while time.process_time() - began < 0.5:
            function(point)
            calls += 1
        batches.append((time.process_time() - began) / calls)
    return compiling, min(batches), gradient


def main() -> None:
    compare(
        {
            f"hivbayes, {STEPS} steps a year": lambda scales: compiled(scales, steps=STEPS, tolerance=None),
            "hivbayes, error control": lambda scales: compiled(scales, steps=2, tolerance=1e-4),
            "pm.ode.DifferentialEquation": with_pm_ode,
            f"pytensor.scan, {STEPS} steps a year": with_scan,
        }
    )
    compare({"hivbayes, with drift": with_drift, "pm.ode, with drift": partial(with_drift, pm_ode=True)})


def compare(ways: dict[str, Callable]) -> None:
    found = []
    for name, solve in ways.items():
        began = time.perf_counter()
        found.append(measure(solve))
        (compiling, call, gradient), (_, ours, reference) = found[-1], found[0]
        gap = np.abs(gradient - reference).max() / np.abs(reference).max()
        print(
            f"{name}: {1e6 * call:,.0f} us of CPU a gradient, {call / ours:,.1f} times the first; gap to its "
            f"gradient {gap:.1e}; compiling {compiling:.0f} s of CPU; {time.perf_counter() - began:.0f} s of "
            "wall time",
            flush=True,
        )


if __name__ == "__main__":
    main()
